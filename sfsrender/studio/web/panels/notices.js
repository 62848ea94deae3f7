// The errors, warnings and notes about the setup and its design.

import { select } from "../edits.js";
import { byId, html, icon, setChildren } from "../shared/dom.js";
import { toast } from "../shared/toast.js";
import { allNotices, state, update, watch } from "../store.js";
import { showLine } from "./text.js";

/** @param {Notice} notice @param {() => void} [click] */
export function noticeElement({ level, text }, click) {
  const picture = icon(level === "note" ? "note" : "warning");
  return html(
    click ? "button" : "div",
    { class: `notice ${level}`, title: click ? null : text, click },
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

/** @type {string[]} */
let remarked = [];

/** The list of notices may be out of view, so a new remark shows at the foot of the page too. */
function announceRemarks() {
  const remarks = state.setup?.remarks ?? [];
  const news = remarks.filter((remark) => !remarked.includes(remark));
  remarked = remarks;
  if (news.length) toast(news.join("\n"));
}

export function startNotices() {
  watch(["setup"], announceRemarks);
  watch(["setup", "scores", "activity", "sound"], () => {
    const problem = state.sound?.problem;
    /** @type {Notice[]} */
    const urgent = [...(problem ? [problem] : []), ...(state.setup?.remarks ?? [])].map((text) => ({
      level: "warning",
      text,
      id: null,
      key: null,
      line: null,
    }));
    const notices = [...urgent, ...allNotices()];
    const list = byId("notices");
    const shown = JSON.stringify([notices, !state.scores, state.setup?.valid]);
    if (list.dataset.shown === shown) return;
    list.dataset.shown = shown;
    // Warnings come and go during a drag, so they stand under the figures, which then keep still.
    const place = (/** @type {Notice} */ notice) =>
      notice.level === "error" || !state.scores || !state.setup?.valid || urgent.includes(notice)
        ? "notices"
        : `${notice.level}s`;
    for (const id of ["notices", "warnings", "notes"]) {
      const own = notices.filter((notice) => place(notice) === id);
      setChildren(byId(id), ...own.map((notice) => noticeElement(notice, wayTo(notice))));
    }
  });
}
