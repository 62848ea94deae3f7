// Saving, uploading and downloading.

import { change } from "../edits.js";
import { fetched } from "../shared/connection.js";
import { byId, html, saveFile } from "../shared/dom.js";
import { toast } from "../shared/toast.js";
import { state } from "../store.js";
import { ask } from "./popups.js";
import { sendText, unsentText } from "./text.js";

/** Save under the setup's name, or another. It asks before it replaces anything unseen. @param {string} [name] @returns {Promise<void>} */
export async function save(name) {
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  await sendText();
  if (unsentText() !== null)
    return toast("Nothing is saved: your typing collides with another edit.", "error");
  if (!name && !state.setup?.hasFile) return saveAs();
  const refusal = await change("save", { name, overwrite: false });
  if (!refusal) return toast(`Saved ${state.setup?.name}.`);
  const own = !name || name === state.setup?.name;
  /** @type {Record<string, () => Promise<unknown>>} */
  const answers = {
    ...(refusal.both && { "Keep both changes": () => change("merge").then(() => save()) }),
    "Save under another name": saveAs,
    ...(own && { "Load the file": () => change("revert") }),
    "Replace it": () => change("save", { name, overwrite: true }),
  };
  const question = html(
    "p",
    {},
    `${refusal.conflict} Saving here would replace what it holds now.`,
  );
  await answers[
    await ask("Replace the file?", [question], [...Object.keys(answers), "Cancel"])
  ]?.();
}

/** @returns {Promise<void>} */
export async function saveAs() {
  const input = html("input", {
    value: state.setup?.name,
    "aria-label": "File name",
    spellcheck: "false",
  });
  const where = html("p", {}, `In ${state.facts?.folder}`);
  if ((await ask("Save the setup", [where, input], ["Save", "Cancel"])) !== "Save") return;
  await save(input.value.trim().replace(/(\.toml)?$/i, ".toml"));
}

/** Let the user choose a file. @param {string} id Of the file input. @returns {Promise<File | undefined>} */
export function chooseFile(id) {
  const input = byId(id, HTMLInputElement);
  input.value = "";
  input.click();
  return new Promise(
    (resolve) => (input.onchange = input.oncancel = () => resolve(input.files?.[0])),
  );
}

/** Copy a file into the setup's folder, and give the name that it has there. @param {"image" | "audio" | "layout"} kind @param {File} file */
export async function upload(kind, file) {
  const query = new URLSearchParams({ name: file.name });
  return (await fetched(`upload/${kind}?${query}`, { method: "POST", body: file })).text();
}

/** @param {string} what "bank", "report" or the name of a convolver. @param {string} source "array" or "pinned". */
export async function download(what, source) {
  const response = await fetched(`download/${what}?source=${source}`, { method: "POST" });
  const header = (/** @type {string} */ name) =>
    decodeURIComponent(response.headers.get(name) ?? "");
  saveFile(await response.blob(), header("X-File-Name"));
  toast(header("X-Note") || `Downloaded ${header("X-File-Name")}.`);
}
