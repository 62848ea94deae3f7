// Clicking points on the plan: the corners of a room or a region, or the ends of a length.

import { byId, decimal, svg } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { state, update, watch } from "../store.js";
import { cornersOf, polygon } from "./surfaces.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */

const NEAR_PIXELS = 9; // within which a point closes the outline, or lines up with another

/** @param {Sketch["shape"]} shape @param {string} hint @param {Sketch["finish"]} finish */
export function sketch(shape, hint, finish) {
  update({ sketch: { shape, hint, finish, points: [] } });
  byId("plan").focus();
}

export const cancelSketch = () => update({ sketch: null });

/** @param {Sketch} sketch */
const isEnough = ({ shape, points }) => points.length >= (shape === "outline" ? 3 : 2);

export function finishSketch() {
  const { sketch } = state;
  if (!sketch || !isEnough(sketch)) return;
  cancelSketch();
  Promise.resolve(sketch.finish(sketch.points)).catch(showError);
}

/** A length is taken exactly. Corners snap to the grid, and line up with earlier ones. @param {Sketch} sketch @param {Viewport} view @param {number[]} pixel @param {boolean} snap */
function pointAt({ shape, points }, view, pixel, snap) {
  const point = view.point(pixel, [0, 0, 0]);
  if (shape === "length" || !snap) return point;
  return point.map((value, axis) => {
    const inLine = points.findLast(
      (other) => Math.abs(other[axis] - value) * view.scale < NEAR_PIXELS,
    );
    return inLine?.[axis] ?? Math.round(value / view.snapStep) * view.snapStep;
  });
}

/** @param {Viewport} view @param {number[]} pixel @param {boolean} snap */
export function addPoint(view, pixel, snap) {
  const { sketch } = state;
  if (!sketch) return;
  const isNear = (/** @type {Point | undefined} */ point) =>
    point && Math.hypot(...view.pixel(point).map((at, axis) => at - pixel[axis])) < NEAR_PIXELS;
  if (isNear(sketch.points[0]) || isNear(sketch.points.at(-1))) return finishSketch();
  update({ sketch: { ...sketch, points: [...sketch.points, pointAt(sketch, view, pixel, snap)] } });
  if (sketch.shape !== "outline") finishSketch();
}

/** The points so far, and the stretch up to the pointer. @param {Viewport} view @param {number[] | null} pointer */
export function sketchMark(view, pointer) {
  const { sketch } = state;
  if (!sketch?.points.length || !view.isPlan) return null;
  const points = [
    ...sketch.points,
    ...(pointer ? [pointAt(sketch, view, pointer, state.snap)] : []),
  ];
  const [last, end = last] = points.slice(-2);
  const pixels = points.map((point) => view.pixel(point));
  const d =
    sketch.shape === "rectangle"
      ? polygon(cornersOf(last, end, view), view)
      : `M${pixels.join("L")}`;
  const [x, y] = view.pixel(end);
  const length = `${decimal(Math.hypot(end[0] - last[0], end[1] - last[1]), 2)} m`;
  return svg(
    "g",
    { class: "sketch" },
    svg("path", { d }),
    ...pixels.map(([cx, cy]) => svg("circle", { cx, cy, r: 4 })),
    sketch.shape === "outline" && svg("text", { class: "label", x, y: y - 12 }, length),
  );
}

export function startSketching() {
  byId("sketch").addEventListener("pointerdown", (event) => event.stopPropagation());
  byId("sketch-done").addEventListener("click", finishSketch);
  byId("sketch-cancel").addEventListener("click", cancelSketch);
  watch(["sketch"], () => {
    const { sketch } = state;
    byId("sketch").hidden = !sketch;
    byId("plan").classList.toggle("sketching", !!sketch);
    byId("sketch-hint").textContent = sketch?.hint ?? "";
    byId("sketch-done").hidden = !sketch || !isEnough(sketch);
  });
}
