// The map of levels: a slice from the server, interpolated to the screen, with contour lines.

import { bytesOf, html } from "../shared/dom.js";

/** @typedef {{low: number, high: number, contour: number}} Range In dB re the bright zone's target. */

/** @type {Range[]} */
export const RANGES = [
  { low: -30, high: 12, contour: 6 },
  { low: -60, high: 10, contour: 10 },
];
const MOST_PIXELS = 500_000;
const SHADES = 256;
const CONTOUR_LIGHTNESS = 0.16;

export class FieldPicture {
  canvas = html("canvas", { hidden: true });
  /** @type {Slice | null} */
  slice = null;
  levels = new Float32Array();
  range = RANGES[0];

  /** @param {Slice | null} slice @param {string[]} ramp @param {Range} range @param {import("./viewport.js").Viewport} view */
  show(slice, ramp, range, view) {
    if (slice && (slice !== this.slice || range !== this.range)) {
      this.range = range;
      this.levels = Float32Array.from(
        new Int16Array(bytesOf(slice.bytes).buffer),
        (steps) => steps * slice.step,
      );
      const shrink = Math.min(Math.sqrt(MOST_PIXELS / (view.width * view.height)), 1);
      const [width, height] = [view.width, view.height].map((size) =>
        Math.max(Math.round(size * shrink), 2),
      );
      const picture = coloured(
        enlarged(this.levels, slice, width, height),
        width,
        height,
        ramp,
        range,
      );
      Object.assign(this.canvas, { width, height }).getContext("2d")?.putImageData(picture, 0, 0);
    }
    this.slice = slice;
    this.canvas.hidden = !slice;
    if (!slice) return;
    const { low } = view.corners;
    const [width, height] = [0, 1].map((axis) => (slice.high[axis] - slice.low[axis]) * view.scale);
    const left = (slice.low[0] - low[0]) * view.scale;
    const top = view.height - (slice.high[1] - low[1]) * view.scale;
    for (const [name, pixels] of Object.entries({ left, top, width, height }))
      this.canvas.style.setProperty(name, `${pixels}px`);
  }

  /** In dB, or null outside the map. @param {Point} point */
  levelAt(point) {
    if (!this.slice) return null;
    const { axes, low, high, columns, rows } = this.slice;
    const shares = axes.map(
      (axis, index) => (point[axis] - low[index]) / (high[index] - low[index]),
    );
    if (shares.some((share) => share < 0 || share > 1)) return null;
    const [across, up] = [taps(shares[0], columns), taps(shares[1], rows)];
    let level = 0;
    for (const [row, rowWeight] of up)
      for (const [column, weight] of across)
        level += rowWeight * weight * this.levels[row * columns + column];
    return level;
  }
}

/**
 * Indices and Catmull-Rom weights for a place between the first of `count` samples and the last.
 * @param {number} share @param {number} count
 */
function taps(share, count) {
  const index = Math.floor(share * (count - 1));
  const t = share * (count - 1) - index;
  const weights = [
    ((2 - t) * t - 1) * t,
    (3 * t - 5) * t * t + 2,
    ((4 - 3 * t) * t + 1) * t,
    (t - 1) * t * t,
  ];
  return weights.map((weight, tap) => [
    Math.min(Math.max(index + tap - 1, 0), count - 1),
    weight / 2,
  ]);
}

/** Rows from the top. @param {Float32Array} levels @param {Slice} slice @param {number} width @param {number} height */
function enlarged(levels, { columns, rows }, width, height) {
  const wide = new Float32Array(rows * width);
  for (let x = 0; x < width; x++)
    for (const [column, weight] of taps((x + 0.5) / width, columns))
      for (let row = 0; row < rows; row++)
        wide[row * width + x] += weight * levels[row * columns + column];
  const result = new Float32Array(height * width);
  for (let y = 0; y < height; y++)
    for (const [row, weight] of taps(1 - (y + 0.5) / height, rows))
      for (let x = 0; x < width; x++) result[y * width + x] += weight * wide[row * width + x];
  return result;
}

/** @param {Float32Array} levels @param {number} width @param {number} height @param {string[]} ramp @param {Range} range */
function coloured(levels, width, height, ramp, { low, high, contour }) {
  const shades = shadesOf(ramp);
  const picture = new ImageData(width, height);
  const { data } = picture;
  for (let y = 0, index = 0; y < height; y++) {
    const below = y + 1 < height ? width : -width;
    for (let x = 0; x < width; x++, index++) {
      const level = levels[index];
      const shade =
        3 * Math.min(Math.max(((level - low) / (high - low)) * SHADES, 0) | 0, SHADES - 1);
      const slope =
        Math.abs(levels[index + (x + 1 < width ? 1 : -1)] - level) +
        Math.abs(levels[index + below] - level);
      const offset = Math.abs(level - contour * Math.round(level / contour));
      const light =
        offset < slope && level > low + 1 ? CONTOUR_LIGHTNESS * (1 - offset / slope) : 0;
      for (let colour = 0; colour < 3; colour++)
        data[4 * index + colour] = shades[shade + colour] * (1 - light) + 255 * light;
      data[4 * index + 3] = 255;
    }
  }
  return picture;
}

/** Red, green and blue of each shade. @param {string[]} ramp Colours as #rrggbb. */
function shadesOf(ramp) {
  return Uint8Array.from({ length: 3 * SHADES }, (_, index) => {
    const place = (Math.floor(index / 3) / SHADES) * (ramp.length - 1);
    const start = 1 + 2 * (index % 3);
    const [from, to] = [0, 1].map((next) =>
      parseInt(ramp[Math.floor(place) + next].slice(start, start + 2), 16),
    );
    return from + (to - from) * (place % 1);
  });
}
