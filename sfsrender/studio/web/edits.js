// The edits that buttons, keys and dragging all lead to.

import { Unanswered, request } from "./shared/connection.js";
import { showError } from "./shared/toast.js";
import { state, update } from "./store.js";
import { LISTENER, plus } from "./things.js";

export const TURN_STEP = 15; // degrees

let unanswered = 0;
let lost = false;

/** Whether the server has not confirmed some change of the setup. */
export const changeInDoubt = () => lost || unanswered > 0;

/** A request that changes the setup as this page has it. @param {string} type @param {object} [details] */
export async function change(type, details) {
  unanswered++;
  try {
    const answer = await request(type, { revision: state.setup?.revision, ...details });
    lost = false;
    return answer;
  } catch (error) {
    lost ||= error instanceof Unanswered;
    throw error;
  } finally {
    unanswered--;
  }
}

/** @param {"undo" | "redo" | "revert"} type */
export const step = (type) => change(type).catch(showError);

/** @param {Partial<typeof state.choice>} changes */
export const choose = (changes) => command("programme", { ...state.choice, ...changes });

/**
 * @param {object} details
 * @param {string} [gesture] Edits with the same one replace each other, and are undone as one.
 * @param {string} [opening] Of the setup for which the edit was begun.
 */
export async function edit(details, gesture, opening = state.setup?.opening) {
  if (opening !== state.setup?.opening)
    throw new Error("Another setup has been opened meanwhile, so nothing was changed.");
  const selection = await change("edit", { edit: details, gesture });
  if (selection) update({ selection });
}

export const newGesture = () => String(crypto.getRandomValues(new Uint32Array(1))[0]);

/** @param {string} action @param {object} [details] */
export function editSelection(action, details) {
  const ids = state.selection.filter((id) => id !== LISTENER);
  if (ids.length) edit({ action, ids, ...details }).catch(showError);
}

/** @param {Point} offset */
export function moveSelection(offset) {
  const { listener, selection } = state;
  if (listener && selection.includes(LISTENER))
    update({ listener: { ...listener, position: plus(listener.position, offset) } });
  editSelection("move", { offset });
}

/** @param {number} degrees Counter-clockwise. */
export function turnSelection(degrees) {
  const { listener, selection } = state;
  if (listener && selection.includes(LISTENER))
    update({ listener: { ...listener, facing: (listener.facing + degrees) % 360 } });
  editSelection("turn", { degrees });
}

/** @param {number} distance Of the copies from their originals, along x and y. */
export const duplicateSelection = (distance) =>
  editSelection("duplicate", { offset: [-distance, -distance, 0] });

export const deleteSelection = () => editSelection("delete");

/** A request whose only answer is a change of state. @param {string} type @param {object} [details] */
export const command = (type, details) => request(type, details).catch(showError);

/** @param {string} id @param {boolean} adding */
export function select(id, adding = false) {
  const others = state.selection.filter((other) => other !== id);
  const toggled = others.length < state.selection.length ? others : [...others, id];
  update({ selection: adding ? toggled : [id] });
}
