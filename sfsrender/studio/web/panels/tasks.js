// Long work, with its progress and a way to cancel it.

import { command } from "../edits.js";
import { byId, html } from "../shared/dom.js";
import { state, update, watch } from "../store.js";

/** @type {Map<number, HTMLElement>} Each stays while its task runs, so that it can be clicked. */
const rows = new Map();

/** @param {Task} task */
function rowFor({ number, label }) {
  const click = () => {
    if (label === "Listening") update({ listener: null });
    command("cancel", { task: number });
  };
  const parts = [
    html("span"),
    html("progress", { "aria-label": label }),
    html("button", { click }, "Cancel"),
  ];
  const row = byId("tasks").appendChild(html("div", { class: "task" }, ...parts));
  rows.set(number, row);
  return row;
}

function show() {
  const tasks = state.connected ? state.tasks : [];
  for (const [number, row] of rows)
    if (!tasks.some((task) => task.number === number)) {
      row.remove();
      rows.delete(number);
    }
  for (const task of tasks) {
    const [text, bar] = (rows.get(task.number) ?? rowFor(task)).children;
    text.textContent = task.step ? `${task.label}: ${task.step.toLowerCase()}` : task.label;
    if (task.fraction !== null) bar.setAttribute("value", String(task.fraction));
  }
}

export const startTasks = () => watch(["tasks", "connected"], show);
