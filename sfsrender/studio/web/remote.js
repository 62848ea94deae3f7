// The phone view.

import { connect, request } from "./shared/connection.js";
import { byId, drawIcons, html, setChildren } from "./shared/dom.js";
import { startTheme } from "./shared/theme.js";
import { showError } from "./shared/toast.js";
import { setGain, showVolume, startVolume } from "./shared/volume.js";

const STATES = { playing: "Playing", paused: "Paused", idle: "Nothing is playing" };
const STEP_DB = 1;
const LOST =
  "The connection is lost, and the sound goes on as it was. If sfsrender has been started again, open its new link.";

/** @param {Sound} sound */
function show(sound) {
  showVolume(sound);
  const state = sound.meters?.state ?? "idle";
  byId("title").textContent = sound.title;
  byId("state").textContent = sound.muted ? "Muted" : STATES[state];
  byId("state").dataset.state = sound.muted ? "muted" : state;
  byId("mute-label").textContent = sound.muted ? "Unmute" : "Mute";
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
  (_, sound) => show(sound),
  (connected, refusal) => {
    byId("offline").hidden = connected;
    byId("offline").textContent = refusal || LOST;
    byId("controls").inert = !connected;
  },
);
