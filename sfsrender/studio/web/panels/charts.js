// Curves against frequency, drawn by the report's own script.

/* global drawChart */

import { byId, html, setChildren } from "../shared/dom.js";
import { showError } from "../shared/toast.js";

const LAYOUT = {
  margin: { l: 32, r: 6, t: 4, b: 24, pad: 4 },
  showlegend: false,
  dragmode: false,
};

/** @type {Promise<unknown> | undefined} */
let loading;

/** @param {string} name */
const loadScript = (name) =>
  new Promise((load, fail) => {
    const error = () => fail(new Error("The curves could not be loaded."));
    document.head.append(html("script", { src: `web/${name}`, load, error }));
  });

/** @param {string} side */
const colourOf = (side) => getComputedStyle(byId("charts")).getPropertyValue(`--${side}`).trim();

/** The first series of each chart is the design's. @param {Chart[]} charts @param {Chart[]} pinned */
export async function showCharts(charts, pinned) {
  const holder = byId("charts");
  const names = String(charts.map(({ title }) => title));
  if (holder.dataset.names !== names) {
    holder.dataset.names = names;
    const figure = (/** @type {Chart} */ { title }) =>
      html("figure", {}, html("figcaption", {}, title), html("div"));
    setChildren(holder, ...charts.map(figure));
  }
  // Plotly is large, so it waits until the plan and the figures are there.
  await (loading ??= loadScript("plotly.js")
    .then(() => loadScript("charts.js"))
    .catch(showError));
  if (holder.dataset.names !== names || typeof drawChart === "undefined") return;
  charts.forEach((chart, index) => {
    const earlier = pinned.find(({ name }) => name === chart.name);
    const series = [...chart.series];
    if (earlier) series.splice(1, 0, { ...earlier.series[0], label: "Pinned", colour: "pinned" });
    const ends = [...chart.y_range, ...(earlier?.y_range ?? [])];
    const y_range = [Math.min(...ends), Math.max(...ends)];
    const coloured = series.map((line) => ({ ...line, colour: colourOf(line.colour) })).reverse();
    const element = /** @type {HTMLElement} */ (holder.children[index].lastChild);
    drawChart(element, { ...chart, series: coloured, y_range }, LAYOUT);
  });
}
