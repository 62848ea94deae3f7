// What a design has found, on the plan: reflecting places, and the array as it was calibrated.

import { decimal, svg } from "../shared/dom.js";
import { chosenScores, state } from "../store.js";
import { drawn, mainLeaks } from "../things.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */

const LEAK_RADII = [5, 22]; // pixels, for a share of 0 and of 1
const LETTER_WIDTH = 6.5; // pixels
const LINE_HEIGHT = 13;

/** They are of this design, so not shown over another's map or a setup with a mistake. @param {Drawing} drawing @param {Viewport} view */
export function findings(drawing, view) {
  if (!state.setup?.valid || !state.scores) return null;
  const label = labeller(drawing, view);
  const leaks = state.source === "array" ? mainLeaks(chosenScores(state.scores)?.leaks ?? []) : [];
  const { calibration } = state.scores;
  return svg(
    "g",
    { class: "findings" },
    ...leaks.map((leak) => reflectingPlace(leak, view, label)),
    calibration && calibrated(calibration, view, label),
  );
}

/**
 * Makes labels that keep clear of zones' names, of loudspeakers and of each other. One that is `needed` moves down until
 * it does, and any other is left out.
 * @param {Drawing} drawing @param {Viewport} view
 */
function labeller(drawing, view) {
  const taken = drawn(drawing)
    .filter((thing) => thing.kind === "zone")
    .map(({ centre, half, label }) => {
      const [x, y] = view.pixel(centre);
      const above = half[view.axes[1]] * view.scale + LINE_HEIGHT; // where its name stands
      return { x, y: y - above, half: (LETTER_WIDTH * (label.length + 2)) / 2 };
    });
  const loudspeakers = drawn(drawing).flatMap((thing) =>
    thing.kind === "group" ? thing.points : [],
  );
  for (const [x, y] of loudspeakers.map((at) => view.pixel(at)))
    taken.push({ x, y: y + 4, half: 4 });
  return (
    /** @type {string} */ text,
    /** @type {number} */ x,
    /** @type {number} */ y,
    /** @type {boolean} */ needed,
  ) => {
    const half = (LETTER_WIDTH * text.length) / 2;
    while (
      taken.some((o) => Math.abs(o.x - x) < o.half + half && Math.abs(o.y - y) < LINE_HEIGHT)
    ) {
      if (!needed) return null;
      y += LINE_HEIGHT;
    }
    taken.push({ x, y, half });
    return svg("text", { class: "channel", x, y }, text);
  };
}

/** @param {Leak} leak @param {Viewport} view @param {ReturnType<typeof labeller>} label */
function reflectingPlace({ name, share, place }, view, label) {
  if (!place) return null;
  const [cx, cy] = view.pixel(place);
  const r = LEAK_RADII[0] + (LEAK_RADII[1] - LEAK_RADII[0]) * Math.sqrt(share);
  return svg(
    "g",
    { class: "leak" },
    svg("circle", { cx, cy, r }),
    label(`${name}: ${decimal(100 * share, 0)}%`, cx, cy + r + 12, false),
  );
}

/** @param {Calibration} calibration @param {Viewport} view @param {ReturnType<typeof labeller>} label */
function calibrated({ microphones, loudspeakers }, view, label) {
  const crosses = microphones.map((at) => `M${view.pixel(at)}m-4 -4l8 8m0 -8l-8 8`);
  const shifts = loudspeakers.map(
    ({ drawn, found }) => `M${view.pixel(drawn)}L${view.pixel(found)}`,
  );
  const labels = loudspeakers.map(({ found, label: text }, index) => {
    const [x, y] = view.pixel(found);
    const words = `${index + 1}: ${text}`;
    return (
      text && view.isPlan && label(words, x + 14 + (LETTER_WIDTH * words.length) / 2, y + 4, true)
    );
  });
  return svg(
    "g",
    { class: "calibrated" },
    svg("path", { class: "microphones", d: crosses.join("") }),
    svg("path", { d: shifts.join("") }),
    ...loudspeakers
      .map(({ found }) => view.pixel(found))
      .map(([cx, cy]) => svg("circle", { cx, cy, r: 2.5 })),
    ...labels,
  );
}
