// A peak meter for each loudspeaker.

import { html, setChildren } from "./dom.js";

const FLOOR_DB = -72; // the safe gain leaves music far under full scale
const HOT_DB = -3;

/** @param {HTMLElement} element @param {number[]} peaks In dB re full scale. */
export function showMeters(element, peaks) {
  if (element.children.length !== peaks.length) {
    const meter = (/** @type {number} */ number) =>
      html(
        "div",
        { class: "meter", title: `Loudspeaker ${number}`, "data-number": number },
        html("i"),
      );
    setChildren(element, ...peaks.map((_, index) => meter(index + 1)));
    element.style.setProperty("--count", String(peaks.length));
  }
  peaks.forEach((peak, index) => {
    const meter = /** @type {HTMLElement} */ (element.children[index]);
    meter.style.setProperty("--level", Math.min(Math.max(1 - peak / FLOOR_DB, 0), 1).toFixed(2));
    meter.classList.toggle("hot", peak > HOT_DB);
  });
}
