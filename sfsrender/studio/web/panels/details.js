// What a design's figures rest on: the room and its leaks, speech, a calibration, and advice.

import { byId, decimal, html, setChildren } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { state } from "../store.js";
import { leakLabel, mainLeaks } from "../things.js";
import { add } from "./additions.js";

/** @typedef {import("../shared/dom.js").Child} Child */

/** @param {string} id @param {string} title @param {Child[]} content */
const part = (id, title, ...content) => html("section", { id }, html("h3", {}, title), ...content);

/** @param {Headline} headline */
const sentence = ({ figure, meaning, detail, poor }) =>
  html(
    "p",
    { class: poor ? "poor" : null },
    html("b", {}, figure),
    ` ${meaning}`,
    html("span", { class: "faint" }, detail),
  );

/** @param {Leak} leak */
const leakBar = (leak) =>
  html(
    "div",
    { class: `comparison ${leak.place ? "reflection" : "single"}` },
    html("span", {}, leakLabel(leak)),
    html("i", { style: `--share: ${leak.share}` }),
    html("span", {}, `${decimal(100 * leak.share, 0)}%`),
  );

/** @param {number} contrast */
const indoors = (contrast) =>
  part(
    "indoors",
    "Indoors",
    html(
      "p",
      {},
      "These figures assume no walls. An ordinary room would leave about ",
      html("b", {}, `${decimal(contrast, 0)} dBA`),
      ".",
    ),
    html("button", { click: () => add("room").catch(showError) }, "Add the room"),
  );

/** @param {Section} section */
function table({ title, table: { header, rows }, words }) {
  const row = (/** @type {string[]} */ [name, ...cells], /** @type {"th" | "td"} */ tag) =>
    html("tr", {}, html("th", {}, name), ...cells.map((cell) => html(tag, {}, cell)));
  const element = html(
    "table",
    {},
    html("thead", {}, row(header, "th")),
    html("tbody", {}, ...rows.map((cells) => row(cells, "td"))),
  );
  return html(
    "section",
    {},
    html("h3", {}, title),
    html("div", { class: "scrolling" }, element),
    html("p", { class: "faint" }, words),
  );
}

/** @param {Scores} scores @param {ProgrammeScores} programme */
export function showDetails({ serial, room, sections, calibration }, programme) {
  const advice = state.advice?.serial === serial && state.advice.lines.length > 0 && state.advice;
  const leaks = mainLeaks(programme.leaks);
  setChildren(
    byId("details"),
    programme.indoors !== null && indoors(programme.indoors),
    room &&
      part(
        "leaks",
        leaks.length ? "Where the sound leaks" : "The room",
        ...leaks.map(leakBar),
        html("p", { class: "faint" }, room),
      ),
    advice &&
      part(
        "advice",
        advice.title,
        ...advice.lines.map(sentence),
        html("p", { class: "faint" }, advice.words),
      ),
    programme.speech.length > 0 && part("speech", "Speech", ...programme.speech.map(sentence)),
    calibration &&
      part(
        "calibration",
        "What the calibration found",
        ...calibration.findings.map((text) => html("p", {}, text)),
      ),
    ...sections.map(table),
  );
}
