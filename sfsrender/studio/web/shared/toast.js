// Short messages at the foot of the page.

import { byId, html } from "./dom.js";

const LEAST_MS = 3500;
const MS_PER_LETTER = 60;

/** @param {string} text */
export function toast(text, level = "note") {
  const element = html("div", { class: `toast ${level}` }, text);
  element.addEventListener("click", () => element.remove());
  byId("toasts").replaceChildren(element);
  setTimeout(() => element.remove(), Math.max(LEAST_MS, MS_PER_LETTER * text.length));
}

/** @param {unknown} error */
export function showError(error) {
  toast(error instanceof Error ? error.message : String(error), "error");
}
