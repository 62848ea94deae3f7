// The figures of the design, beside its baselines and the pinned design.

import { command } from "../edits.js";
import { byId, decimal, html, setChildren, signed } from "../shared/dom.js";
import { chosenProgramme, chosenScores, state, watch } from "../store.js";
import { showCharts } from "./charts.js";
import { showDetails } from "./details.js";

const LABELS = {
  array: "This design",
  pinned: "Pinned",
  delay_and_sum: "Delay-and-sum",
  single: "One loudspeaker",
};
const ACTIVITIES = {
  designing: "Designing",
  refining: "Draft, refining",
  done: "",
  failed: "No design",
};

/** @typedef {Figure & {pinned: number | null}} Compared */

/** Every headline is better when it is higher, but for the amplitude error. @param {Compared} figure */
function changeFromPinned({ name, array, pinned }) {
  if (array === null || pinned === null)
    return html("span", { class: "change none" }, "not in the pinned design");
  const gain = Number((array - pinned).toFixed(1)) * (name === "amplitude_error_db" ? -1 : 1);
  const kind = gain < 0 ? "loss" : gain > 0 ? "gain" : "none";
  return html("span", { class: `change ${kind}` }, `${signed(array - pinned)} from pinned`);
}

/** @param {Compared} figure The first of a programme. */
function headline(figure) {
  const sides = /** @type {(keyof typeof LABELS)[]} */ (Object.keys(LABELS)).filter(
    (side) => figure[side] !== null,
  );
  const longest = Math.max(...sides.map((side) => Math.abs(figure[side] ?? 0)), 1);
  const bar = (/** @type {keyof typeof LABELS} */ side) =>
    html(
      "div",
      { class: `comparison ${side}` },
      html("span", {}, LABELS[side]),
      html("i", { style: `--share: ${Math.max(figure[side] ?? 0, 0) / longest}` }),
      html("span", {}, decimal(figure[side] ?? 0)),
    );
  return [
    html("p", { class: "meaning", title: figure.help }, figure.label),
    html(
      "p",
      { class: "figure" },
      html("b", { "data-figure": figure.name }, shown(figure.array)),
      figure.unit,
      state.pinned && changeFromPinned(figure),
    ),
    ...sides.map(bar),
  ];
}

/** @param {number | null} value */
const shown = (value) => (value === null ? "–" : decimal(value));

/** @param {Compared[]} figures */
function table(figures) {
  /** @type {(keyof typeof LABELS)[]} */
  const sides = state.pinned ? ["array", "pinned", "delay_and_sum"] : ["array", "delay_and_sum"];
  const row = (/** @type {Compared} */ figure) =>
    html(
      "tr",
      { title: figure.help },
      html(
        "th",
        { scope: "row" },
        figure.label,
        html("span", { class: "faint" }, ` ${figure.unit}`),
      ),
      ...sides.map((side) =>
        html("td", { "data-figure": side === "array" ? figure.name : null }, shown(figure[side])),
      ),
    );
  const head = html(
    "tr",
    {},
    html("td"),
    ...sides.map((side) => html("th", { scope: "col" }, LABELS[side])),
  );
  return [html("thead", {}, head), html("tbody", {}, ...figures.map(row))];
}

/** @type {string | undefined} */
let shownName;

function showScores() {
  shownName = chosenProgramme()?.name;
  const { scores, pinned } = state;
  const [programme, earlier] = [scores, pinned].map(chosenScores);
  byId("scores").hidden = !programme;
  byId("pin").setAttribute("aria-pressed", String(!!pinned));
  byId("pin-label").textContent = pinned ? "Unpin" : "Pin";
  if (!scores || !programme) return;
  const [first, ...others] = programme.figures.map((figure) => ({
    ...figure,
    pinned: earlier?.figures.find(({ name }) => name === figure.name)?.array ?? null,
  }));
  setChildren(byId("headline"), ...headline(first));
  setChildren(byId("figures"), ...table(others));
  showDetails(scores, programme);
  byId("bank").textContent = scores.bank;
  // Drawing the curves takes longer than a frame, which would make a drag stutter.
  if (!scores.draft) showCharts(programme.charts, earlier?.charts ?? []);
}

function showActivity() {
  const { state: now = "designing", step = "", fraction = 0 } = state.activity ?? {};
  const valid = !!state.setup?.valid;
  const element = byId("activity");
  const text = valid ? ACTIVITIES[now] : ACTIVITIES.failed;
  setChildren(
    element,
    text,
    valid && step && html("progress", { value: fraction, "aria-hidden": true }),
  );
  element.title = step;
  byId("step").textContent = valid && step && !state.scores ? `${step}…` : "";
  byId("results").dataset.state = valid ? now : "failed";
  byId("pin", HTMLButtonElement).disabled = !state.pinned && !(valid && now === "done");
}

export const togglePin = () => command("pin", { pinned: !state.pinned });

export function startResults() {
  byId("pin").addEventListener("click", togglePin);
  watch(["scores", "pinned", "advice"], showScores);
  watch(["choice"], () => chosenProgramme()?.name !== shownName && showScores());
  watch(["setup", "activity", "scores", "pinned"], showActivity);
}
