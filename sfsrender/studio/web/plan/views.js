// The plan and the side view together: their bars, and the map that they ask the server for.

import { choose } from "../edits.js";
import { newestOnly, request } from "../shared/connection.js";
import { byId, html, setChildren, setOptions, signed } from "../shared/dom.js";
import { state, update, watch } from "../store.js";
import { RANGES } from "./field.js";
import { Stage } from "./stage.js";

export const ZOOM_STEP = 1.3;
const SOURCES = [
  ["array", "This design"],
  ["delay_and_sum", "Delay-and-sum"],
  ["single", "One loudspeaker"],
];

const sendView = newestOnly();
export const plan = new Stage(byId("plan"), [0, 1], askForMap);
export const side = new Stage(byId("side"), [0, 2], askForMap);

function askForMap() {
  sendView(async () => {
    if (!state.connected) return;
    const shown = [plan, side].filter((stage) => stage.visible && stage.view.width > 1);
    const slices = Object.fromEntries(shown.map(({ element, view }) => [element.id, view.plane]));
    const { band, source } = state;
    await request("view", { slices, band, source });
  });
}

export function fitViews() {
  plan.fit();
  side.fit();
}

/** @param {Stage} stage @param {number} factor */
export function zoom(stage, factor) {
  stage.view.zoom(factor);
  stage.viewChanged();
}

function showChoices() {
  const programmes = state.setup?.drawing.programmes ?? [];
  const list = byId("programme", HTMLSelectElement);
  if (state.source === "pinned" && !state.pinned) update({ source: "array" });
  list.hidden = byId("together-label").hidden = programmes.length < 2;
  byId("together", HTMLInputElement).checked = state.choice.together;
  setOptions(
    list,
    programmes.map(({ id, name }, index) => [id, `Input ${index + 1}: ${name}`]),
    state.choice.programme,
  );
  const sources = state.pinned ? [...SOURCES, ["pinned", "Pinned design"]] : SOURCES;
  setOptions(byId("source", HTMLSelectElement), sources, state.source);
}

function showScale() {
  const { bands = [], ramp = [] } = state.facts ?? {};
  const name = (/** @type {number} */ hertz) =>
    hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
  setOptions(byId("band", HTMLSelectElement), [
    ["", `${state.map?.weighting ?? "A"}-weighted`],
    ...bands.map((hertz) => [String(hertz), name(hertz)]),
  ]);
  byId("ramp").style.background = `linear-gradient(to right, ${ramp})`;
  const ticks = [];
  const { low, high, contour } = RANGES[state.range];
  const ranges = RANGES.map((range, index) => [
    String(index),
    `Down to ${signed(range.low, 0)} dB`,
  ]);
  setOptions(byId("range", HTMLSelectElement), ranges, String(state.range));
  for (let level = low; level <= high; level += contour)
    ticks.push(html("span", {}, signed(level, 0) + (level ? "" : " dB")));
  setChildren(byId("ramp-ticks"), ...ticks);
}

let rangeChosen = false;

/** Once for each setup: the deeper scale if its quiet zones would otherwise be black. */
function chooseRange() {
  const contrast = state.scores?.programmes[0].figures[0].array ?? 0;
  if (state.scores && !rangeChosen) update({ range: Number(contrast > -RANGES[0].low) });
  rangeChosen = !!state.scores;
}

function showLower() {
  for (const tab of byId("lower-bar").querySelectorAll("button"))
    tab.setAttribute("aria-pressed", String(tab.dataset.lower === state.lower));
  side.element.hidden = state.lower === "text";
  byId("text").hidden = state.lower !== "text";
  side.view.axes = [state.lower === "y" ? 1 : 0, 2];
  side.fit();
}

export function startViews() {
  /** @param {string} id @param {(value: string) => Parameters<typeof update>[0]} changes */
  const onChoice = (id, changes) =>
    byId(id).addEventListener("change", () => update(changes(byId(id, HTMLSelectElement).value)));
  const [programme, together] = [
    byId("programme", HTMLSelectElement),
    byId("together", HTMLInputElement),
  ];
  programme.addEventListener("change", () => choose({ programme: programme.value }));
  together.addEventListener("change", () => choose({ together: together.checked }));
  onChoice("band", (value) => ({ band: value ? Number(value) : null }));
  onChoice("range", (value) => ({ range: Number(value) }));
  onChoice("source", (source) => ({ source }));
  byId("snap").addEventListener("click", () => {
    update({ snap: !state.snap });
    byId("snap").setAttribute("aria-pressed", String(state.snap));
  });
  byId("zoom-in").addEventListener("click", () => zoom(plan, ZOOM_STEP));
  byId("zoom-out").addEventListener("click", () => zoom(plan, 1 / ZOOM_STEP));
  byId("fit").addEventListener("click", fitViews);
  for (const tab of byId("lower-bar").querySelectorAll("button"))
    tab.addEventListener("click", () => update({ lower: tab.dataset.lower }));
  watch(["setup", "pinned", "choice"], showChoices);
  watch(["facts", "map", "range"], showScale);
  watch(["scores"], chooseRange);
  watch(["lower"], showLower);
  watch(["connected", "band", "source"], askForMap);
  showLower();
}
