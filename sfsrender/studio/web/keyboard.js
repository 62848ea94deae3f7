// Keys. None of them starts sound.

import {
  TURN_STEP,
  deleteSelection,
  duplicateSelection,
  moveSelection,
  select,
  step,
  turnSelection,
} from "./edits.js";
import { save } from "./panels/files.js";
import { ask } from "./panels/popups.js";
import { togglePin } from "./panels/results.js";
import { cancelSketch, finishSketch } from "./plan/sketch.js";
import { ZOOM_STEP, fitViews, plan, side, zoom } from "./plan/views.js";
import { byId, html } from "./shared/dom.js";
import { setMuted } from "./shared/mute.js";
import { showError } from "./shared/toast.js";
import { state, update } from "./store.js";
import { LISTENER, allIds, anchorOf, drawn } from "./things.js";

const HELP = [
  ["[  ]", "Select the previous or the next thing, single loudspeakers included"],
  ["← ↑ → ↓", "Move it by a snapping step; with Shift, by five. With nothing selected, pan"],
  ["PgUp  PgDn", "Raise or lower it"],
  ["R", `Turn it left by ${TURN_STEP}°; with Shift, right`],
  ["Enter", "From the plan, go to its form"],
  ["Ctrl+A", "Select all loudspeakers and zones, and the room"],
  ["Ctrl+D  Del", "Duplicate, delete"],
  ["Esc", "Select nothing, abandon a drag or a drawing, or cancel what is typed in a field"],
  ["Ctrl+Z  Ctrl+Y", "Undo, redo"],
  ["Ctrl+S", "Save"],
  ["+  −  0", "Zoom in, zoom out, show everything"],
  ["P", "Pin or unpin the design"],
  ["M", "Mute"],
];
const PAN_PIXELS = 40;
const LONG_STEP = 5;

export function showKeys() {
  const row = (/** @type {string[]} */ [keys, meaning]) =>
    html(
      "tr",
      {},
      html("th", {}, ...keys.split("  ").map((key) => html("kbd", {}, key))),
      html("td", {}, meaning),
    );
  const pointer =
    "Drag to move, and hold Alt to do so without snapping. Click a selected group to pick one loudspeaker. Shift adds to the selection.";
  ask("Keys", [html("table", { class: "keys" }, ...HELP.map(row)), html("p", {}, pointer)]);
}

/** @param {Drawing} drawing @param {number} direction */
function selectNext(drawing, direction) {
  const ids = [...allIds(drawing), ...(state.listener ? [LISTENER] : [])];
  const index = ids.indexOf(state.selection[0]);
  select(ids.at((index < 0 ? Math.min(direction, 0) : index + direction) % ids.length) ?? ids[0]);
}

/** @param {Drawing} drawing */
function selectAll(drawing) {
  const things = drawn(drawing).filter(({ kind }) => ["group", "zone", "room"].includes(kind));
  update({ selection: things.map(({ id }) => id) });
}

/** The actions by key, for an event outside a field. @param {KeyboardEvent} event @param {Drawing} drawing @returns {Record<string, () => unknown>} */
function actions(event, drawing) {
  const stage = event.target === side.element ? side : plan;
  const { axes, snapStep } = stage.view;
  /** @param {number} axis @param {number} sign */
  const nudge = (axis, sign) => () => {
    if (state.selection.some((id) => id === LISTENER || anchorOf(drawing, id)))
      return moveSelection(
        [0, 1, 2].map((a) => (a === axis ? sign * snapStep * (event.shiftKey ? LONG_STEP : 1) : 0)),
      );
    stage.view.pan(
      axis === axes[0] ? -sign * PAN_PIXELS : 0,
      axis === axes[1] ? sign * PAN_PIXELS : 0,
    );
    stage.viewChanged();
  };
  // With AltGr, which some keyboards need for [ and ], Windows reports Ctrl too.
  if ((event.ctrlKey && !event.altKey) || event.metaKey)
    return {
      z: () => step(event.shiftKey ? "redo" : "undo"),
      y: () => step("redo"),
      a: () => selectAll(drawing),
      d: () => duplicateSelection(plan.view.gridStep / 2),
    };
  return {
    arrowleft: nudge(axes[0], -1),
    arrowright: nudge(axes[0], 1),
    arrowdown: nudge(axes[1], -1),
    arrowup: nudge(axes[1], 1),
    pagedown: nudge(2, -1),
    pageup: nudge(2, 1),
    r: () => turnSelection(event.shiftKey ? -TURN_STEP : TURN_STEP),
    delete: deleteSelection,
    backspace: deleteSelection,
    escape: () => update({ selection: [] }),
    "[": () => selectNext(drawing, -1),
    "]": () => selectNext(drawing, 1),
    "+": () => zoom(stage, ZOOM_STEP),
    "=": () => zoom(stage, ZOOM_STEP),
    "-": () => zoom(stage, 1 / ZOOM_STEP),
    0: fitViews,
    p: togglePin,
    m: () => setMuted(true),
    "?": showKeys,
    ...(event.target === stage.element && {
      enter: () => byId("common-fields").querySelector("input")?.focus(),
    }),
  };
}

export function startKeyboard() {
  document.addEventListener("keydown", (event) => {
    if (!state.setup || state.browsing || byId("dialog", HTMLDialogElement).open) return;
    const key = event.key.toLowerCase();
    const typing =
      event.target instanceof Element && event.target.matches("input, select, textarea");
    /** @type {Record<string, () => unknown>} */
    const known = typing
      ? { escape: () => plan.element.focus() }
      : actions(event, state.setup.drawing);
    if (event.ctrlKey || event.metaKey) known.s = () => save().catch(showError);
    if (state.sketch && !typing)
      Object.assign(known, { escape: cancelSketch, enter: finishSketch });
    if (!Object.hasOwn(known, key) || (!state.connected && key !== "m")) return;
    event.preventDefault();
    known[key]();
  });
}
