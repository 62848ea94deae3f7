// The phone view.

import { connect, request } from "./shared/connection.js";
import { byId, drawIcons, html, setChildren } from "./shared/dom.js";
import { startTheme } from "./shared/theme.js";
import { showError } from "./shared/toast.js";
import { setGain, setLinked, showVolume, startVolume } from "./shared/volume.js";

const STATES = {
  playing: "Playing",
  paused: "Paused",
  idle: "Nothing is playing",
  waiting: "Waiting for the sound card",
  muted: "Muted",
  unknown: "Not known",
};
const STEP_DB = 1;
const TROUBLES = {
  open: "",
  stalled: "sfsrender does not answer, so what is playing is not known. Check the network.",
  closed:
    "The connection is lost. If sfsrender has stopped, so has the sound: start it again, and open its new link.",
};

/** @type {Sound | null} */
let sound = null;
let linked = false;

/** @param {Sound} sound @returns {keyof typeof STATES} */
function stateOf({ meters, muted }) {
  if (!linked) return "unknown";
  if (meters?.state === "waiting") return "waiting";
  return muted ? "muted" : (meters?.state ?? "idle");
}

function show() {
  if (!sound) return;
  showVolume(sound);
  byId("title").textContent = sound.title;
  byId("state").textContent = STATES[stateOf(sound)];
  byId("state").dataset.state = stateOf(sound);
  byId("problem").hidden = !linked || !sound.problem;
  byId("problem").textContent = sound.problem ?? "";
  byId("mute-label").textContent = linked && sound.muted ? "Unmute" : "Mute";
  showPresets(sound);
}

/** @param {Sound} sound */
function showPresets({ presets, preset }) {
  const list = byId("presets");
  list.closest("section")?.toggleAttribute("hidden", !presets.length);
  if (list.dataset.names !== JSON.stringify(presets)) {
    list.dataset.names = JSON.stringify(presets);
    const button = (/** @type {string} */ name) =>
      html("button", { click: () => request("preset", { name }).catch(showError) }, name);
    setChildren(list, ...presets.map(button));
  }
  presets.forEach((name, index) =>
    list.children[index].setAttribute("aria-pressed", String(name === preset)),
  );
}

startTheme();
drawIcons();
startVolume();
for (const [id, step] of Object.entries({ quieter: -STEP_DB, louder: STEP_DB }))
  byId(id).addEventListener("click", () =>
    setGain(byId("gain", HTMLInputElement).valueAsNumber + step),
  );
connect(
  (_, value) => {
    sound = value;
    show();
  },
  (link, refusal) => {
    linked = link === "open";
    byId("offline").hidden = linked;
    byId("offline").textContent = refusal || TROUBLES[link];
    setLinked(linked);
    show();
  },
);
