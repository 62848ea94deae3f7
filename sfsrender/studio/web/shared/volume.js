// The controls that the studio and the phone view share: gain, mute, meters and their lamps.

import { newestOnly, request } from "./connection.js";
import { byId, decimal, setIcon, signed } from "./dom.js";
import { showMeters } from "./meters.js";
import { resendMute, setMuted } from "./mute.js";

const TRAVEL_DB = 60; // of the slider, under the ceiling
const HOLD_MS = 400; // for which the slider keeps the user's value over the server's

const slider = byId("gain", HTMLInputElement);
const mute = byId("mute");
const sendGain = newestOnly();
let linked = false;
let touched = -Infinity;
/** @type {Sound | null} */
let shown = null;

/** @param {number} decibels */
export function setGain(decibels) {
  slider.valueAsNumber = decibels;
  touched = performance.now();
  showGain(slider.valueAsNumber);
  sendGain(() => request("gain", { decibels: slider.valueAsNumber }));
  setTimeout(() => shown && showVolume(shown), HOLD_MS + 50);
}

export function startVolume() {
  slider.addEventListener("input", () => setGain(slider.valueAsNumber));
  mute.addEventListener("click", () => setMuted(!linked || !shown?.muted));
}

/** Without the server nothing is known of the sound, and only Mute can be pressed. @param {boolean} open */
export function setLinked(open) {
  linked = open;
  if (open) resendMute();
  for (const element of document.querySelectorAll("[data-needs-link]"))
    element.toggleAttribute("inert", !open);
  if (shown) showVolume(shown);
}

/** @param {number} decibels */
function showGain(decibels) {
  byId("gain-value").textContent = `${signed(decibels)} dB`;
  const share = (decibels - Number(slider.min)) / (Number(slider.max) - Number(slider.min));
  slider.style.setProperty("--share", String(share));
}

/** @param {Sound} sound */
export function showVolume(sound) {
  shown = sound;
  const [least, most] = sound.gainRange;
  slider.max = String(most);
  slider.min = String(
    most - Math.min(Math.max(TRAVEL_DB, Math.ceil(most - sound.gain)), Math.floor(most - least)),
  );
  if (performance.now() > touched + HOLD_MS) {
    slider.valueAsNumber = sound.gain;
    showGain(sound.gain);
  }
  mute.setAttribute("aria-pressed", String(linked && sound.muted));
  setIcon(mute, linked && sound.muted ? "muted" : "volume");
  const { peaks = [], limiting = 0, dropouts = 0 } = sound.meters ?? {};
  showMeters(
    byId("meters"),
    linked && sound.meters?.state !== "waiting" ? peaks : peaks.map(() => -Infinity),
  );
  showLamp(
    "limiter",
    limiting > 0,
    limiting > 0 ? `Limiting ${decimal(limiting)} dB` : "Limiter idle",
  );
  showLamp("dropouts", dropouts > 0, `${dropouts || "No"} dropout${dropouts === 1 ? "" : "s"}`);
}

/** @param {string} id @param {boolean} lit @param {string} text */
function showLamp(id, lit, text) {
  byId(id).textContent = text;
  byId(id).classList.toggle("lit", lit);
}
