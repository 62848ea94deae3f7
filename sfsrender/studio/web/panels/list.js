// The list of the things in the setup.

import { choose, select } from "../edits.js";
import { byId, html, icon, setChildren } from "../shared/dom.js";
import { allNotices, chosenProgramme, state, update, watch } from "../store.js";
import { LISTENER, allIds, labelOf, ownerOf, tablesOf } from "../things.js";

/** @typedef {{id: string, picture: string, detail?: string}} Row */

/** @type {Record<string, string>} By the thing's list. */
const PICTURES = {
  loudspeakers: "loudspeaker",
  quiet: "direction",
  panels: "panel",
  placement: "placement",
};

/** @param {Thing} thing @returns {Row} */
function rowOf(thing) {
  const { id } = thing;
  if (thing.kind === "group") {
    const last = thing.first + thing.points.length - 1;
    return {
      id,
      picture: thing.pattern === "grid" ? "grid-array" : (thing.pattern ?? "loudspeaker"),
      detail: last > thing.first ? `${thing.first}–${last}` : `${last}`,
    };
  }
  if (!id.startsWith("zones/"))
    return {
      id,
      picture: PICTURES[id.split("/")[0]],
      detail: "surface" in thing ? thing.surface : undefined,
    };
  const detail = chosenProgramme()?.bright.includes(id) ? "bright" : "quiet";
  return { id, picture: thing.kind === "zone" && thing.front ? "head" : detail, detail };
}

/** Panels come last, since there may be many. @param {Drawing} drawing @returns {Row[]} */
function rowsOf(drawing) {
  const things = drawing.things
    .filter(({ id }) => id !== "room" && ownerOf(drawing, id) === id)
    .map(rowOf);
  const programmes = drawing.listed ? drawing.programmes : [];
  return [
    ...things.filter(({ picture }) => picture !== "panel"),
    ...programmes.map(({ id }, index) => ({
      id,
      picture: "programme",
      detail: `input ${index + 1}`,
    })),
    ...tablesOf(drawing).map((id) => ({ id, picture: id })),
    ...things.filter(({ picture }) => picture === "panel"),
  ];
}

function show() {
  const drawing = state.setup?.drawing;
  if (!drawing) return;
  const known = [...allIds(drawing), ...(state.listener ? [LISTENER] : [])];
  if (!state.selection.every((id) => known.includes(id)))
    return update({ selection: state.selection.filter((id) => known.includes(id)) });
  const owner = (/** @type {string | null} */ id) => id && ownerOf(drawing, id);
  const rows = rowsOf(drawing).map((row) => ({
    ...row,
    label: labelOf(drawing, row.id),
    selected: state.selection.some((id) => owner(id) === row.id),
    trouble: allNotices().find(({ id, level }) => owner(id) === row.id && level !== "note")?.level,
  }));
  byId("add").classList.toggle("primary", !drawing.things.length);
  const list = byId("things");
  if (list.dataset.rows === JSON.stringify(rows)) return;
  list.dataset.rows = JSON.stringify(rows);
  const focused =
    list.contains(document.activeElement) && document.activeElement?.getAttribute("data-id");
  const buttons = rows.map(({ id, picture, detail, label, selected, trouble }) =>
    html(
      "button",
      {
        "data-id": id,
        "aria-pressed": selected,
        class: picture,
        click: (event) => pick(id, event.shiftKey),
      },
      icon(picture),
      html("span", { class: "name" }, label),
      trouble &&
        html("span", { class: trouble, role: "img", "aria-label": trouble }, icon("warning")),
      detail && html("span", { class: "faint" }, detail),
    ),
  );
  setChildren(list, ...buttons);
  buttons
    .find((_, index) => rows[index].selected)
    ?.scrollIntoView({ block: "nearest", inline: "nearest" });
  buttons.find((button) => button.dataset.id === focused)?.focus();
}

/** @param {string} id @param {boolean} adding */
function pick(id, adding) {
  select(id, adding);
  if (id.startsWith("programmes/")) choose({ programme: id });
}

export function startList() {
  watch(["setup", "selection", "choice", "scores", "activity", "listener"], show);
}
