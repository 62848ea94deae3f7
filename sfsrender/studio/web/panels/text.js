// The setup file as text.

import { change, newGesture } from "../edits.js";
import { byId, html } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { state, watch } from "../store.js";
import { ask } from "./popups.js";

const PAUSE_MS = 350; // in typing, after which the text is sent
const MOST_BYTES = 1_000_000; // under the server's limit on a message

const area = byId("text", HTMLTextAreaElement);
let gesture = newGesture();
/** Whether the area holds typing that the server has not confirmed. */
let unsent = false;
/** The revision that the area's text derives from, into which the server merges other edits. */
let revision = "";
let timer = 0;
/** @type {Promise<unknown>} */
let sending = Promise.resolve();

export const unsentText = () => (unsent ? area.value : null);

/** One at a time, since each starts from the revision that the one before it made. */
export function sendText() {
  clearTimeout(timer);
  return (sending = sending.then(send, send));
}

async function send() {
  if (!unsent) return;
  const text = area.value;
  if (new Blob([JSON.stringify(text)]).size > MOST_BYTES)
    throw new Error("The text is over 1 MB, the limit here. Edit the file in a text editor.");
  const answer = await change("text", { text, gesture, revision });
  if (answer.conflict) return resolveConflict(answer.conflict);
  revision = answer.revision;
  unsent = area.value !== text;
  show();
}

/** Dismissing the question leaves the typing where it is. @param {string} conflict @returns {Promise<void>} */
async function resolveConflict(conflict) {
  const answers = ["Keep my text", "Discard my typing"];
  const question = html("p", {}, `${conflict} Your text can take the place of what is there now.`);
  const answer = await ask("Two edits collide", [question], answers);
  if (!answer || !state.setup) return;
  revision = state.setup.revision;
  unsent = answer === answers[0];
  gesture = newGesture();
  await send();
  show();
}

/** The caret stays at its place in the text. @param {string} text */
function replaceText(text) {
  const { value, selectionStart, scrollTop } = area;
  let same = 0;
  while (same < selectionStart && value[same] === text[same]) same++;
  const caret = selectionStart + (same < selectionStart ? text.length - value.length : 0);
  area.value = text;
  area.setSelectionRange(Math.max(caret, 0), Math.max(caret, 0));
  area.scrollTop = scrollTop;
}

function show() {
  if (!state.setup) return;
  if (!unsent) revision = state.setup.revision;
  if (!unsent && area.value !== state.setup.text) replaceText(state.setup.text);
  const problem = state.setup.notices.find(({ level }) => level === "error");
  byId("text-problem").textContent = problem?.line ? `Line ${problem.line} has a mistake` : "";
}

/** @param {number} number From 1. */
export function showLine(number) {
  const lines = area.value.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  area.focus();
  area.setSelectionRange(start, start + (lines[number - 1]?.length ?? 0));
  area.scrollTop = (area.scrollHeight * (number - 3)) / lines.length;
}

export function startText() {
  const sendNow = () => sendText().catch(showError);
  area.addEventListener("input", () => {
    unsent = true;
    clearTimeout(timer);
    timer = setTimeout(sendNow, PAUSE_MS);
  });
  area.addEventListener("focus", () => (gesture = newGesture()));
  area.addEventListener(
    "blur",
    () => state.connected && !byId("dialog", HTMLDialogElement).open && sendNow(),
  );
  watch(["setup"], show);
  watch(["connected"], () => state.connected && sendNow());
}
