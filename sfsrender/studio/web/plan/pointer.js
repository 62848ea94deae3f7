// Mouse and touch on a view: selecting, dragging, panning and zooming.

import { select } from "../edits.js";
import { state, update } from "../store.js";
import { FLOOR_PLAN, groupOf } from "../things.js";
import { handleDrag, moveDrag, turnDrag } from "./drags.js";
import { addPoint } from "./sketch.js";

const DRAG_PIXELS = 3; // less than this is a click
const ZOOM_PER_PIXEL = 0.0015; // of the wheel
const MOST_WHEEL_PIXELS = 150;

/** @param {import("./stage.js").Stage} stage */
export function followPointer(stage) {
  const { element, view } = stage;
  /** @type {Map<number, number[]>} The pixel of each pointer that is down. */
  const down = new Map();
  /** @type {{start: number[], drag: import("./drags.js").Drag | null, moved: boolean, click: () => void} | null} */
  let press = null;

  /** @param {MouseEvent} event */
  function pixelOf({ clientX, clientY }) {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  function abandon() {
    if (press?.moved) press.drag?.to(press.start, true);
    press?.drag?.end();
    press = null;
  }

  element.addEventListener("pointerdown", (event) => {
    const drawing = state.setup?.drawing;
    if (!drawing || event.button > 1) return;
    const start = pixelOf(event);
    down.set(event.pointerId, start);
    element.setPointerCapture(event.pointerId);
    if (down.size > 1) return abandon();
    const target = event.button ? null : /** @type {Element} */ (event.target);
    const handle = target?.closest("[data-handle]")?.getAttribute("data-handle");
    const id = target?.closest("[data-id]")?.getAttribute("data-id");
    const held = target && heldAt(event, id, view.isPlan);
    press = { start, drag: null, moved: false, click: () => handle || update({ selection: [] }) };
    if (state.sketch && view.isPlan)
      press.click = () => target && addPoint(view, start, state.snap !== event.altKey);
    else if (handle === "turn") press.drag = turnDrag(drawing, view, start);
    else if (handle) press.drag = handleDrag(drawing, view, start, Number(handle));
    else if (held && held !== id && !event.shiftKey) {
      press.drag = moveDrag(drawing, view, start, held);
      if (id) press.click = () => select(groupOf(drawing, id)?.group.id ?? id);
    } else if (id) {
      const { grabbed, click } = grab(drawing, id, event.shiftKey);
      Object.assign(press, { click, drag: moveDrag(drawing, view, start, grabbed) });
    }
  });

  element.addEventListener("pointermove", (event) => {
    const pixel = pixelOf(event);
    const last = down.get(event.pointerId);
    stage.point(pixel);
    if (state.sketch) stage.redraw();
    if (!last) return;
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    if (press && !press.moved && distance(pixel, press.start) < DRAG_PIXELS) return;
    down.set(event.pointerId, pixel);
    if (press) press.moved = true;
    if (press?.drag) return press.drag.to(pixel, state.snap !== event.altKey);
    if (other) view.zoom(distance(pixel, other) / Math.max(distance(last, other), 1), other);
    else view.pan(pixel[0] - last[0], pixel[1] - last[1]);
    stage.viewChanged();
  });

  element.addEventListener("pointerup", (event) => {
    down.delete(event.pointerId);
    if (press?.moved) press.drag?.end();
    else press?.click();
    press = null;
  });
  element.addEventListener("pointercancel", (event) => {
    down.delete(event.pointerId);
    abandon();
  });
  element.addEventListener("pointerleave", () => stage.point(null));
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !press) return;
    event.stopPropagation();
    abandon();
    down.clear();
  });
  element.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaMode ? Math.sign(event.deltaY) * MOST_WHEEL_PIXELS : event.deltaY;
      view.zoom(
        Math.exp(
          -ZOOM_PER_PIXEL * Math.min(Math.max(pixels, -MOST_WHEEL_PIXELS), MOST_WHEEL_PIXELS),
        ),
        pixelOf(event),
      );
      stage.viewChanged();
    },
    { passive: false },
  );
}

/**
 * What is dragged although it is not on top: a selected zone under a ceiling array, or the floor plan.
 * @param {MouseEvent} event @param {string | null | undefined} topmost @param {boolean} isPlan
 */
function heldAt({ clientX, clientY }, topmost, isPlan) {
  if (!topmost) return isPlan && state.selection.includes(FLOOR_PLAN) ? FLOOR_PLAN : null;
  const zones = document
    .elementsFromPoint(clientX, clientY)
    .map((element) => element.closest(".zone.selected"));
  return topmost.startsWith("channel/") ? zones.find(Boolean)?.getAttribute("data-id") : null;
}

/** @param {number[]} a @param {number[]} b */
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/**
 * Select what a press on `id` means. A loudspeaker stands for its group, until a click on the
 * selected group picks it out. `click` is for a press that does not become a drag.
 * @param {Drawing} drawing @param {string} id @param {boolean} adding
 */
function grab(drawing, id, adding) {
  if (id.startsWith("walls/") && state.selection.includes("room"))
    return { grabbed: "room", click: () => select(id) };
  const group = groupOf(drawing, id)?.group;
  const picking = state.selection.some((other) => groupOf(drawing, other)?.group === group);
  const grabbed = group && !picking ? group.id : id;
  if (!state.selection.includes(grabbed)) {
    select(grabbed, adding);
    return { grabbed, click() {} };
  }
  return {
    grabbed,
    click: () => select(adding || group?.points.length === 1 ? grabbed : id, adding),
  };
}
