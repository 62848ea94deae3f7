// Saving, uploading and downloading.

import { fetched, request } from "../shared/connection.js";
import { byId, html } from "../shared/dom.js";
import { toast } from "../shared/toast.js";
import { state } from "../store.js";
import { ask } from "./popups.js";
import { sendText } from "./text.js";

/** Save under the setup's name, or another. It asks before it replaces anything unseen. @param {string} [name] */
export async function save(name) {
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  await sendText();
  if (!name && !state.setup?.hasFile) return saveAs();
  const conflict = await request("save", { name, overwrite: false });
  if (!conflict) return toast(`Saved ${state.setup?.name}.`);
  const own = !name || name === state.setup?.name;
  const question = html("p", {}, `${conflict} Saving here would replace what it holds now.`);
  const answers = [
    "Save under another name",
    ...(own ? ["Load the file"] : []),
    "Replace it",
    "Cancel",
  ];
  const answer = await ask("Replace the file?", [question], answers);
  if (answer === answers[0]) await saveAs();
  else if (answer === "Load the file") await request("revert");
  else if (answer === "Replace it") await request("save", { name, overwrite: true });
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

/** Copy a file into the setup's folder, and give the name that it has there. @param {"image" | "audio"} kind @param {File} file */
export async function upload(kind, file) {
  const query = new URLSearchParams({ name: file.name });
  return (await fetched(`upload/${kind}?${query}`, { method: "POST", body: file })).text();
}

/** @param {string} what "bank", "report" or the name of a convolver. */
export async function download(what) {
  toast("Preparing the download…");
  const response = await fetched(`download/${what}`, { method: "POST" });
  const header = (/** @type {string} */ name) =>
    decodeURIComponent(response.headers.get(name) ?? "");
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: header("X-File-Name") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  toast(header("X-Note") || `Downloaded ${header("X-File-Name")}.`);
}
