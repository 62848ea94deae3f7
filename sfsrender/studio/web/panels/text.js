// The setup file as text.

import { newGesture } from "../edits.js";
import { request } from "../shared/connection.js";
import { byId } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { state, watch } from "../store.js";

const PAUSE_MS = 350; // in typing, after which the text is sent
const MOST_BYTES = 1_000_000; // under the server's limit on a message

const area = byId("text", HTMLTextAreaElement);
let gesture = newGesture();
/** Whether the area holds typing that the server has not confirmed. */
let unsent = false;
let timer = 0;

export async function sendText() {
  clearTimeout(timer);
  if (!unsent) return;
  const text = area.value;
  if (new Blob([JSON.stringify(text)]).size > MOST_BYTES)
    throw new Error("The text is over 1 MB, the limit here. Edit the file in a text editor.");
  await request("text", { text, gesture });
  unsent = area.value !== text;
}

function show() {
  if (!state.setup) return;
  if (!unsent && area.value !== state.setup.text) area.value = state.setup.text;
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
  const send = () => sendText().catch(showError);
  area.addEventListener("input", () => {
    unsent = true;
    clearTimeout(timer);
    timer = setTimeout(send, PAUSE_MS);
  });
  area.addEventListener("focus", () => (gesture = newGesture()));
  area.addEventListener("blur", () => state.connected && send());
  watch(["setup"], show);
  watch(["connected"], () => state.connected && send());
}
