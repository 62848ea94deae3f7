// The bar at the top.

import { step } from "../edits.js";
import { showKeys } from "../keyboard.js";
import { byId, html } from "../shared/dom.js";
import { switchTheme } from "../shared/theme.js";
import { showError } from "../shared/toast.js";
import { state, update, watch } from "../store.js";
import { download, save, saveAs } from "./files.js";
import { ask, attachMenu } from "./popups.js";

/** @type {Record<string, string>} */
const PROGRAM_NAMES = {
  brutefir: "BruteFIR",
  camilladsp: "CamillaDSP",
  pipewire: "PipeWire",
  minidsp: "miniDSP",
  dsp: "A processor, as tables",
  ssr: "SoundScape Renderer",
  sparta: "SPARTA",
};

/** @param {SetupState} setup */
function savedText(setup) {
  if (setup.missing) return "The file has been deleted";
  if (setup.changedOutside) return "The file has changed outside";
  if (setup.edited) return setup.recovered ? "Unsaved edits restored" : "Unsaved edits";
  return setup.hasFile ? "Saved" : "Not saved yet";
}

function show() {
  const { setup } = state;
  document.title = setup
    ? `${setup.edited ? "• " : ""}${setup.name} – sfsrender studio`
    : "sfsrender studio";
  if (!setup) return;
  byId("name").textContent = setup.name;
  byId("saved").textContent = savedText(setup);
  byId("saved").classList.toggle("attention", setup.changedOutside || setup.missing);
  byId("undo", HTMLButtonElement).disabled = !setup.canUndo;
  byId("redo", HTMLButtonElement).disabled = !setup.canRedo;
}

function showPhone() {
  if (!state.facts) return;
  const { link, code, loopback } = state.facts.phone;
  const how = loopback
    ? "Only this machine can open it now. For a phone, start the studio with --host 0.0.0.0."
    : "Scan the code with a phone on the same network.";
  ask("Phone view", [
    html("p", {}, `Volume, mute, presets and meters. The link can do nothing else. ${how}`),
    !loopback && html("img", { class: "code", src: code, alt: "QR code of the link" }),
    html("p", {}, html("a", { href: link, target: "_blank", rel: "noreferrer" }, link)),
  ]);
}

/** @param {string} source @param {string} heading @param {Scores | null} scores */
const downloads = (source, heading, scores) => [
  heading,
  { label: "Filter bank", act: () => download("bank", source) },
  { label: "Report", act: () => download("report", source) },
  `${heading}, exported for`,
  ...[...(state.facts?.exports ?? []), ...(scores?.processors ?? [])].map((name) => ({
    label: PROGRAM_NAMES[name] ?? name,
    act: () => download(name, source),
  })),
];

export function startToolbar() {
  const clicks = {
    open: () => update({ browsing: true }),
    undo: () => step("undo"),
    redo: () => step("redo"),
    save: () => save().catch(showError),
    phone: showPhone,
    theme: switchTheme,
    help: showKeys,
  };
  for (const [id, click] of Object.entries(clicks)) byId(id).addEventListener("click", click);
  attachMenu("download", () => [
    ...downloads("array", "This design", state.scores),
    ...(state.pinned ? downloads("pinned", "The pinned design", state.pinned) : []),
  ]);
  attachMenu("file", () => [
    { label: "Open another setup", act: clicks.open },
    { label: "Save as…", act: saveAs },
    {
      label: "Discard unsaved edits",
      act: () => step("revert"),
      disabled: !state.setup?.edited,
    },
    { label: "Phone view", act: showPhone },
    { label: "Light or dark", act: switchTheme },
  ]);
  watch(["setup"], show);
}
