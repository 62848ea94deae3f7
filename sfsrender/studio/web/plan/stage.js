// One view of the setup, plan or side: the map, the backdrop and the things, drawn once a frame.

import { decimal, html, setChildren, signed, svg } from "../shared/dom.js";
import { chosenProgramme, state, watch } from "../store.js";
import { roomOf, wholeExtent } from "../things.js";
import { boundaries, floorPlanCorners, grid, placeFloorPlan } from "./backdrop.js";
import { FieldPicture, RANGES } from "./field.js";
import { findings } from "./findings.js";
import { badges, handles, listenerMark, withTracked } from "./markers.js";
import { placedSoFar } from "./placing.js";
import { followPointer } from "./pointer.js";
import { shapes } from "./shapes.js";
import { sketchMark } from "./sketch.js";
import { isOverFloor } from "./surfaces.js";
import { Viewport } from "./viewport.js";

const [FIT_MARGIN, FRAMED_MARGIN] = [0.17, 0.125]; // of the view's shorter side
const LEAST_MARGIN = 36; // pixels
const GROUND_MARGIN = 28; // pixels

export class Stage {
  field = new FieldPicture();
  walls = svg("svg", { class: "overlay", "aria-hidden": true });
  floorPlan = html("img", { class: "floor-plan", alt: "", hidden: true });
  overlay = svg("svg", { class: "overlay", "aria-hidden": true });
  caption = html("div", { class: "chip caption" });
  readout = html("div", { class: "chip readout", hidden: true });
  /** @type {number[] | null} */
  pointer = null;
  /** Whether the user has panned or zoomed since the view was fitted. */
  adjusted = false;
  frame = 0;

  /** @param {HTMLElement} element Its id names its slice of the map. @param {Axes} axes @param {() => void} onView */
  constructor(element, axes, onView) {
    this.element = element;
    this.view = new Viewport(axes);
    this.onView = onView;
    element.prepend(
      this.field.canvas,
      this.walls,
      this.floorPlan,
      this.overlay,
      this.caption,
      this.readout,
    );
    this.floorPlan.addEventListener("load", () => this.adjusted || this.fit());
    new ResizeObserver(() => this.resize()).observe(element);
    followPointer(this);
    watch(
      [
        "setup",
        "dragged",
        "selection",
        "choice",
        "sketch",
        "placing",
        "source",
        "map",
        "range",
        "scores",
        "activity",
        "listener",
        "listenerLevel",
        "tracked",
      ],
      () => this.redraw(),
    );
  }

  get visible() {
    return this.element.clientWidth > 0;
  }

  resize() {
    if (!this.visible) return this.onView();
    Object.assign(this.view, {
      width: this.element.clientWidth,
      height: this.element.clientHeight,
    });
    if (this.adjusted) this.viewChanged();
    else this.fit();
  }

  fit() {
    const drawing = state.setup?.drawing;
    const points = drawing ? wholeExtent(drawing) : [];
    if (drawing?.floorPlan && this.view.isPlan && !roomOf(drawing))
      points.push(...floorPlanCorners(this.floorPlan, drawing.floorPlan));
    if (points.length && drawing && drawing.ground !== null)
      points.push([points[0][0], points[0][1], drawing.ground]);
    const { width, height } = this.view;
    // A room or a floor plan frames all that there is to see.
    const framed = drawing && (roomOf(drawing) || drawing.floorPlan);
    const margin = (framed ? FRAMED_MARGIN : FIT_MARGIN) * Math.min(width, height);
    this.view.fit(points, Math.max(margin, LEAST_MARGIN));
    if (!this.view.isPlan && drawing && drawing.ground !== null)
      // nothing lies under the ground
      this.view.pan(
        0,
        Math.max(height - GROUND_MARGIN - this.view.pixel([0, 0, drawing.ground])[1], 0),
      );
    this.viewChanged();
    this.adjusted = false;
  }

  viewChanged() {
    this.adjusted = true;
    this.redraw();
    this.onView();
  }

  /** @param {number[] | null} pixel Where the pointer is. */
  point(pixel) {
    this.pointer = pixel;
    this.readout.hidden = !pixel;
    if (!pixel) return;
    const point = this.view.point(pixel, Array(3).fill(this.field.slice?.at ?? 0));
    const room = state.setup && roomOf(state.setup.drawing);
    const level = room && !isOverFloor(room, point) ? null : this.field.levelAt(point);
    const digits = this.view.scale > 20 ? 2 : 1;
    const place = this.view.axes.map((axis) => `${"xyz"[axis]} ${decimal(point[axis], digits)}`);
    const unit = state.band === null ? `dB${state.map?.weighting}` : "dB";
    setChildren(
      this.readout,
      level !== null && html("b", {}, `${signed(level)} ${unit}`),
      `${place.join(", ")} m`,
    );
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.visible && state.setup) this.draw(state.dragged ?? withTracked(state.setup.drawing));
    });
  }

  /** @param {Drawing} drawing */
  draw(drawing) {
    const { view } = this;
    const given = state.map?.slices[this.element.id];
    const slice = given && String(given.axes) === String(view.axes) ? given : null;
    this.field.show(slice, state.facts?.ramp ?? [], RANGES[state.range], view);
    this.element.classList.toggle(
      "outdated",
      !state.setup?.valid || state.activity?.state === "failed",
    );
    this.element.dataset.map = state.map?.fine ? "fine" : "coarse";
    placeFloorPlan(this.floorPlan, drawing.floorPlan, view);
    const bright = chosenProgramme()?.bright ?? [];
    setChildren(this.walls, boundaries(drawing, view, slice?.at));
    setChildren(
      this.overlay,
      grid(view),
      ...shapes(drawing, view, {
        selection: state.selection,
        bright,
        labels: true,
        cut: slice?.at,
      }),
      findings(drawing, view),
      placedSoFar(view),
      listenerMark(view),
      handles(drawing, view),
      ...badges(drawing, view),
      sketchMark(view, this.pointer),
    );
    const across = "xyz"[3 - view.axes[0] - view.axes[1]];
    const where = slice ? ` at ${across} = ${decimal(slice.at, 2)} m` : "";
    const note = view.isPlan && state.map?.note ? `. ${state.map.note}` : "";
    this.caption.textContent = `${view.isPlan ? "Plan" : "Section"}${where}${note}`;
    this.point(this.pointer);
  }
}
