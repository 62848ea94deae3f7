// What lies over the things: handles, warnings, tracked listeners and the headphones.

import { svg } from "../shared/dom.js";
import { allNotices, state } from "../store.js";
import { FLOOR_PLAN, LISTENER, anchorOf, drawn, extentOf, middleOf } from "../things.js";
import { head } from "./shapes.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */

const TURN_HANDLE_GAP = 30; // pixels beyond the selection
const LISTENER_RADIUS = 13;

/** The point round which the selection turns, if it can. @param {Drawing} drawing */
export function pivotOf(drawing) {
  const { selection, listener } = state;
  if (selection.includes(LISTENER)) return listener?.position;
  const anchors = selection.map((id) => anchorOf(drawing, id)).filter((anchor) => !!anchor);
  const thing = selection.length === 1 && drawn(drawing).find(({ id }) => id === selection[0]);
  const fixed =
    thing &&
    (["direction", "room", "wall", "region"].includes(thing.kind) ||
      (thing.kind === "zone" && !thing.front && !thing.points));
  return anchors.length && !fixed ? middleOf(anchors) : undefined;
}

/** @param {Drawing} drawing @param {Viewport} view */
export function handles(drawing, view) {
  const things = drawn(drawing).filter(({ id }) => state.selection.includes(id));
  const element = svg("g", { class: "handles" });
  for (const [index, handle] of (state.selection.length === 1
    ? (things[0]?.handles ?? [])
    : []
  ).entries()) {
    if (!view.isPlan && ["radius", "corner"].includes(handle.kind)) continue;
    const [x, y] = view.pixel(handle.at);
    const r = handle.kind === "point" ? 11 : 4.5; // a line's end rings its loudspeaker
    element.append(
      svg("circle", { class: `handle ${handle.kind}`, "data-handle": index, cx: x, cy: y, r }),
    );
  }
  const pivot = view.isPlan && pivotOf(drawing);
  if (pivot) {
    const [x, y] = view.pixel(pivot);
    const edge = Math.max(
      x + LISTENER_RADIUS,
      x +
        (state.selection.includes(FLOOR_PLAN)
          ? (view.scale * (drawing.floorPlan?.width ?? 0)) / 2
          : 0),
      ...things.flatMap(extentOf).map((point) => view.pixel(point)[0]),
    );
    const picture = svg("use", { href: "web/icons.svg#turn", x: -7, y: -7, width: 14, height: 14 });
    const transform = `translate(${edge + TURN_HANDLE_GAP} ${y})`;
    element.append(
      svg(
        "g",
        { class: "turn", "data-handle": "turn", transform },
        svg("circle", { r: 11 }),
        picture,
      ),
    );
  }
  return element;
}

/** A mark at each thing that a warning or an error is about. @param {Drawing} drawing @param {Viewport} view */
export function badges(drawing, view) {
  return allNotices().map(({ id, level, text }) => {
    const anchor = id && level !== "note" && anchorOf(drawing, id);
    if (!anchor) return null;
    const zone = drawn(drawing).find((thing) => thing.id === id);
    const reach =
      zone?.kind === "zone" ? view.axes.map((axis) => 0.75 * zone.half[axis] * view.scale) : [6, 6];
    const [x, y] = view.pixel(anchor);
    const transform = `translate(${x - reach[0] - 7} ${y + reach[1] + 7})`;
    return svg(
      "g",
      { class: `badge ${level}`, "data-id": id, transform },
      svg("title", {}, text),
      svg("circle", { r: 9 }),
      svg("path", { d: "M0 -4.5V0.5M0 4V4.1" }),
    );
  });
}

/** The drawing with each tracked zone where its listener is now. @param {Drawing} drawing @returns {Drawing} */
export function withTracked(drawing) {
  const things = drawing.things.map((thing) => {
    const pose = Object.hasOwn(state.tracked, thing.label) && state.tracked[thing.label];
    if (thing.kind !== "zone" || !pose) return thing;
    const angle = ((pose.facing ?? 0) * Math.PI) / 180;
    const front = pose.facing === null ? thing.front : [Math.cos(angle), Math.sin(angle), 0];
    return { ...thing, centre: pose.position, front: thing.front && front, handles: [] };
  });
  return { ...drawing, things };
}

/** @param {Viewport} view */
export function listenerMark(view) {
  if (!state.listener) return null;
  const [x, y] = view.pixel(state.listener.position);
  return svg(
    "g",
    {
      class: `listener${state.selection.includes(LISTENER) ? " selected" : ""}`,
      "data-id": LISTENER,
    },
    head(x, y, LISTENER_RADIUS, view.isPlan ? -state.listener.facing : null, true),
    svg("use", { href: "web/icons.svg#headphones", x: x - 8, y: y - 8, width: 16, height: 16 }),
    svg("text", { class: "label", x, y: y + LISTENER_RADIUS + 19 }, state.listenerLevel),
  );
}
