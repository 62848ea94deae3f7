// The errors, warnings and notes about the setup and its design.

import { select } from "../edits.js";
import { byId, html, icon, setChildren } from "../shared/dom.js";
import { allNotices, state, update, watch } from "../store.js";
import { showLine } from "./text.js";

/** @param {Notice} notice @param {() => void} [click] */
export function noticeElement({ level, text }, click) {
  const picture = icon(level === "note" ? "note" : "warning");
  return html(
    click ? "button" : "div",
    { class: `notice ${level}`, click },
    picture,
    html("span", {}, text),
  );
}

/** A way to the cause of a notice, if it is known. @param {Notice} notice */
function wayTo({ id, line }) {
  if (id) return () => select(id);
  if (!line) return undefined;
  return () => {
    update({ lower: "text" });
    showLine(line);
  };
}

export function startNotices() {
  watch(["setup", "scores", "activity", "sound"], () => {
    const problem = state.sound?.problem;
    /** @type {Notice[]} */
    const playing = problem
      ? [{ level: "warning", text: problem, id: null, key: null, line: null }]
      : [];
    const notices = [...playing, ...allNotices()];
    const list = byId("notices");
    if (list.dataset.shown === JSON.stringify(notices)) return;
    list.dataset.shown = JSON.stringify(notices);
    const elements = (/** @type {boolean} */ notes) =>
      notices
        .filter(({ level }) => (level === "note") === notes)
        .map((notice) => noticeElement(notice, wayTo(notice)));
    setChildren(list, ...elements(false));
    setChildren(byId("notes"), ...elements(true));
  });
}
