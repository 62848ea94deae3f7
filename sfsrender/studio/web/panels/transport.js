// Playing through the sound card. Only a click on Play starts it.

import { command } from "../edits.js";
import { request } from "../shared/connection.js";
import { byId, setIcon, setOptions } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { showVolume, startVolume } from "../shared/volume.js";
import { state, watch } from "../store.js";
import { chooseFile, upload } from "./files.js";

const UPLOAD = "/upload"; // no file has such a name

const device = byId("device", HTMLSelectElement);
const track = byId("track", HTMLSelectElement);
const preset = byId("preset", HTMLSelectElement);

/** @type {string[][]} The sound cards, with the default one first. */
let devices = [];

async function listDevices() {
  devices = await request("devices");
  showSources();
}

function showSources() {
  if (!state.sources) return;
  const { tracks, track: chosen, device: card } = state.sources;
  const absent = card && !devices.some(([name]) => name === card) ? [[card, card]] : [];
  const cards = [...absent, ...devices];
  setOptions(device, cards.length ? cards : [["", "No sound card"]], card || cards[0]?.[0]);
  setOptions(track, [...tracks, [UPLOAD, "Add a file…"]], chosen);
}

/** The list shows the server's track, whatever becomes of the choice. */
async function changeTrack() {
  const chosen = track.value;
  try {
    if (chosen !== UPLOAD) return await request("source", { track: chosen });
    showSources();
    const file = await chooseFile("track-file");
    if (file) await request("source", { track: await upload("audio", file) });
  } finally {
    showSources();
  }
}

/** @param {number} seconds */
const clock = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function show() {
  if (!state.sound) return;
  const { presets, problem } = state.sound;
  const meters = state.link === "open" ? state.sound.meters : null;
  byId("sound-problem").hidden = !problem || state.link !== "open";
  byId("sound-problem").textContent = problem ?? "";
  showVolume(state.sound);
  const playing = meters?.state === "playing";
  setIcon(byId("play"), playing ? "pause" : "play");
  byId("play").setAttribute("aria-label", playing ? "Pause" : "Play");
  byId("play-label").textContent =
    meters?.state === "waiting"
      ? "Waits"
      : meters && meters.state !== "idle"
        ? clock(meters.position)
        : "Play";
  byId("play").classList.toggle("primary", playing);
  byId("stop", HTMLButtonElement).disabled = !meters;
  device.disabled = !!meters;
  preset.hidden = presets.length < 2;
  setOptions(
    preset,
    presets.map((name) => [name, name]),
    state.sound.preset,
  );
}

export function startTransport() {
  startVolume();
  byId("play").addEventListener("click", () => {
    const now = state.sound?.meters?.state ?? "idle";
    if (now === "idle") command("play", { device: device.value });
    else if (now !== "waiting") command("pause", { paused: now === "playing" });
  });
  byId("stop").addEventListener("click", () => command("stop"));
  track.addEventListener("change", () => changeTrack().catch(showError));
  device.addEventListener("change", () => command("source", { device: device.value }));
  preset.addEventListener("change", () => command("preset", { name: preset.value }).then(show));
  // A card may have been plugged in while another window was in front.
  addEventListener("focus", () => state.connected && listDevices().catch(showError));
  watch(["sound", "link"], show);
  watch(["sources"], showSources);
  watch(["connected"], () => state.connected && listDevices().catch(showError));
}
