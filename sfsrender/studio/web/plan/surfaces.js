// The room's walls and panels, and the regions, as SVG in the pixels of a view.

import { svg } from "../shared/dom.js";
import { boundsOf, drawn, extentOf } from "../things.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */

/** @param {Point[]} corners @param {Viewport} view */
export const polygon = (corners, view) => `M${corners.map((at) => view.pixel(at)).join("L")}Z`;

/**
 * From where to where along `axis` the room reaches, on the line at `cut` of the other level axis.
 * @param {RoomThing} room @param {number} axis @param {number} cut
 */
function spansOf({ points }, axis, cut) {
  const crossings = points.flatMap((start, index) => {
    const [end, across] = [points[(index + 1) % points.length], 1 - axis];
    if (start[across] < cut === end[across] < cut) return [];
    const share = (cut - start[across]) / (end[across] - start[across]);
    return [start[axis] + share * (end[axis] - start[axis])];
  });
  crossings.sort((a, b) => a - b);
  return crossings.flatMap((from, index) => (index % 2 ? [] : [[from, crossings[index + 1]]]));
}

/** @param {RoomThing} room @param {Point} point */
export const isOverFloor = (room, [x, y]) =>
  spansOf(room, 0, y).some(([from, to]) => from <= x && x <= to);

/** The floor on the plan; in a section, each part of the room that it cuts. @param {RoomThing} room @param {Viewport} view @param {number} [cut] */
export function roomOutlines(room, view, cut) {
  if (view.isPlan) return [room.points];
  const [[axis], [low, high]] = [view.axes, boundsOf(extentOf(room))];
  const spans = cut === undefined ? [] : spansOf(room, axis, cut);
  return (spans.length ? spans : [[low[axis], high[axis]]]).map(([from, to]) =>
    cornersOf([from, from, low[2]], [to, to, high[2]], view),
  );
}

/** Of a box, as a view shows it. @param {Point} low @param {Point} high @param {Viewport} view */
export const cornersOf = (low, high, { axes: [across, up] }) => [
  low,
  low.with(across, high[across]),
  high,
  low.with(up, high[up]),
];

/** They lie under all else, and are grabbed by their edges. @param {Drawing} drawing @param {Viewport} view @param {string[]} selection */
export function surfaces(drawing, view, selection) {
  return drawn(drawing).map((thing) => {
    const selected = selection.includes(thing.id);
    if (thing.kind === "wall" && view.isPlan)
      return shape(thing, thing.points, view, selected || selection.includes("room"));
    if (thing.kind === "panel") return shape(thing, thing.points, view, selected);
    if (thing.kind !== "region") return null;
    const hidden = thing.stated === false && !selected && !selection.includes(thing.zone ?? "");
    const [low, high] = boundsOf(extentOf(thing));
    return hidden ? null : shape(thing, cornersOf(low, high, view), view, selected);
  });
}

/** @param {DrawnThing} thing @param {Point[]} corners @param {Viewport} view @param {boolean} selected */
function shape({ kind, id, label }, corners, view, selected) {
  const [a, b, c = a] = corners.map((corner) => view.pixel(corner));
  const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  const edgeOn = Math.abs(area) < view.scale ** 2 * 1e-3;
  const classes = [kind, selected && "selected", edgeOn && "edge-on"].filter(Boolean);
  const d = polygon(corners, view);
  return svg(
    "g",
    { class: classes.join(" "), "data-id": id },
    svg("title", {}, label),
    svg("path", { class: "target", d }),
    svg("path", { class: "outline", d }),
  );
}
