// Between metres and the pixels of one view. Both of its axes have the same scale.

import { boundsOf } from "../things.js";

const SCALES = [0.02, 20000]; // pixels per metre
const LEAST_EXTENT = 0.6; // metres that a fitted view shows
const GRID_PIXELS = 64; // at least, between grid lines
const SNAP_PIXELS = 7;
// From this many pixels per metre a room is in view, whose walls need steps of so many metres.
const [ROOM_SCALE, ROOM_STEP] = [25, 0.1];

export class Viewport {
  width = 1;
  height = 1;
  scale = 100;
  centre = [0, 0, 0];

  /** @param {Axes} axes Those of the setup that run rightwards and upwards. */
  constructor(axes) {
    this.axes = axes;
  }

  get isPlan() {
    return this.axes[1] === 1;
  }

  /** @param {Point} point */
  pixel(point) {
    const [across, up] = this.axes;
    return [
      this.width / 2 + (point[across] - this.centre[across]) * this.scale,
      this.height / 2 - (point[up] - this.centre[up]) * this.scale,
    ];
  }

  /** The point at a pixel. @param {number[]} pixel @param {Point} depth Gives the third coordinate. */
  point([x, y], depth = this.centre) {
    const [across, up] = this.axes;
    const point = [...depth];
    point[across] = this.centre[across] + (x - this.width / 2) / this.scale;
    point[up] = this.centre[up] - (y - this.height / 2) / this.scale;
    return point;
  }

  /** The low and the high corner of what is in view, along the two axes. */
  get corners() {
    const [low, high] = [this.point([0, this.height]), this.point([this.width, 0])];
    return { low: this.axes.map((axis) => low[axis]), high: this.axes.map((axis) => high[axis]) };
  }

  /** As the server takes it, for a map. */
  get plane() {
    return { axes: this.axes, ...this.corners, pixels: this.width * this.height };
  }

  get gridStep() {
    return roundStep(GRID_PIXELS / this.scale, [1, 2, 5, 10]);
  }

  get snapStep() {
    const step = roundStep(SNAP_PIXELS / this.scale, [1, 5, 10]);
    return this.scale < ROOM_SCALE ? step : Math.min(step, ROOM_STEP);
  }

  /** @param {Point[]} points @param {number} margin In pixels. */
  fit(points, margin) {
    const [low, high] = boundsOf(
      points.length
        ? points
        : [
            [-2, -1.5, 0],
            [2, 1.5, 2.4],
          ],
    );
    this.centre = low.map((value, axis) => (value + high[axis]) / 2);
    const scales = [this.width, this.height].map((pixels, index) => {
      const extent = high[this.axes[index]] - low[this.axes[index]];
      return Math.max(pixels - 2 * margin, pixels / 3) / Math.max(extent, LEAST_EXTENT);
    });
    this.scale = Math.min(...scales);
  }

  /** @param {number} factor @param {number[]} pixel The one that stays where it is. */
  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const point = this.point(pixel);
    this.scale = Math.min(Math.max(this.scale * factor, SCALES[0]), SCALES[1]);
    const [x, y] = this.pixel(point);
    this.pan(pixel[0] - x, pixel[1] - y);
  }

  /** Move the picture. @param {number} right @param {number} down */
  pan(right, down) {
    this.centre = this.point([this.width / 2 - right, this.height / 2 - down]);
  }
}

/** The first of the multiples of a power of ten that reaches `least`. @param {number} least @param {number[]} multiples */
function roundStep(least, multiples) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * (multiples.find((multiple) => multiple * power >= least) ?? 10);
}
