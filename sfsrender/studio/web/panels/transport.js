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

/** @param {string} [chosen] The track to select. */
async function listSources(chosen) {
  /** @type {{devices: string[][], device: string, tracks: string[][], track: string}} */
  const sources = await request("sources");
  setOptions(
    device,
    sources.devices.length ? sources.devices : [["", "No sound card"]],
    device.value || sources.device,
  );
  setOptions(track, [...sources.tracks, [UPLOAD, "Add a file…"]], chosen ?? sources.track);
}

const start = () =>
  request("play", { device: device.value, track: track.value, programme: state.programme });

async function changeTrack() {
  if (track.value === UPLOAD) {
    track.selectedIndex = 0;
    const file = await chooseFile("track-file");
    if (!file) return;
    await listSources(await upload("audio", file));
  }
  if (state.sound?.meters?.state === "playing") await start();
  else if (state.sound?.meters) await request("stop");
}

/** @param {number} seconds */
const clock = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function show() {
  if (!state.sound) return;
  const { meters, presets } = state.sound;
  showVolume(state.sound);
  const playing = meters?.state === "playing";
  setIcon(byId("play"), playing ? "pause" : "play");
  byId("play").setAttribute("aria-label", playing ? "Pause" : "Play");
  byId("play-label").textContent =
    meters && meters.state !== "idle" ? clock(meters.position) : "Play";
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
    if (now === "idle") start().catch(showError);
    else command("pause", { paused: now === "playing" });
  });
  byId("stop").addEventListener("click", () => command("stop"));
  track.addEventListener("change", () => changeTrack().catch(showError));
  preset.addEventListener("change", () => command("preset", { name: preset.value }));
  // Files may have been copied into the folder while another window was in front.
  addEventListener("focus", () => state.connected && listSources(track.value).catch(showError));
  watch(["sound"], show);
  watch(["connected"], () => state.connected && listSources().catch(showError));
}
