// Listening on headphones at a point of the plan. Only a click on Listen starts it.

import { select } from "../edits.js";
import { fetched, newestOnly, request } from "../shared/connection.js";
import { byId, bytesOf, setOptions, signed } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { chosenProgramme, state, update, watch } from "../store.js";
import { LISTENER, drawn, labelOf, middleOf } from "../things.js";
import { chooseFile } from "./files.js";
import { Headphones, SAMPLE_RATE } from "./headphones.js";

const MOST_MEGABYTES = 100; // decoded, a file takes up to ten times as much memory

const sources = byId("listen-source", HTMLSelectElement);
const refresh = newestOnly();
/** @type {Headphones | null} */
let headphones = null;
/** @type {File | undefined} It stays in the browser. */
let ownFile;
let playing = "demo";

/** In the middle of the first bright zone, facing the array. @param {Drawing} drawing */
function firstPlace(drawing) {
  const things = drawn(drawing);
  const zone = things.find(({ id }) => chosenProgramme()?.bright.includes(id));
  const position = zone?.centre ?? [0, 0, 0];
  const array = middleOf([
    ...things.flatMap((thing) => (thing.kind === "group" ? thing.points : [])),
  ]);
  const [x, y] =
    (zone?.kind === "zone" && zone.front) || array.map((value, axis) => value - position[axis]);
  return { position, facing: (Math.atan2(y, x) * 180) / Math.PI || 0 };
}

/** @param {BaseAudioContext} context @param {File | Response} data */
async function decoded(context, data) {
  return context.decodeAudioData(await data.arrayBuffer()).catch(() => {
    throw new Error("This browser cannot decode that file. Try WAV, FLAC or MP3.");
  });
}

/** @param {Headphones} target */
async function playSource(target) {
  const data = sources.value === "own" && ownFile ? ownFile : await fetched("music");
  const buffer = await decoded(target.context, data);
  if (target !== headphones) return;
  target.play(buffer);
  updateEars();
}

function updateEars() {
  refresh(async () => {
    const { listener, source } = state;
    const target = headphones;
    if (!target?.source || !listener) return;
    /** @type {{pairs: string[][], level: number, unit: string, reduced: boolean, zone: string | null}} */
    let ears;
    try {
      const zone = state.setup && labelOf(state.setup.drawing, state.selection[0] ?? LISTENER);
      const { channels } = target;
      ears = await request("ears", { ...listener, source, channels, zone });
    } catch (error) {
      if (target !== headphones) return;
      update({ listenerLevel: "Not known here" });
      await target.change([[new Float32Array(1), new Float32Array(1)]]); // not the last place's sound
      throw error;
    }
    if (target !== headphones) return;
    update({
      listenerLevel: `${signed(ears.level)} ${ears.unit}${ears.zone ? ` in ${ears.zone}` : ""}${ears.reduced ? ", played quieter" : ""}`,
    });
    await target.change(
      ears.pairs.map((pair) => pair.map((taps) => new Float32Array(bytesOf(taps).buffer))),
    );
  });
}

function toggle() {
  if (state.listener || !state.setup) return update({ listener: null });
  headphones = new Headphones();
  update({ listener: firstPlace(state.setup.drawing), listenerLevel: "" });
  select(LISTENER);
  playSource(headphones).catch(showError);
}

function showSources(value = "demo") {
  setOptions(
    sources,
    [
      ["demo", "Demo music"],
      ...(ownFile ? [["own", ownFile.name]] : []),
      ["choose", "Your own file…"],
    ],
    value,
  );
}

async function changeSource() {
  if (sources.value === "choose") {
    showSources(playing);
    const file = await chooseFile("listen-file");
    if (file && file.size > MOST_MEGABYTES << 20)
      throw new Error(
        `${file.name} is larger than ${MOST_MEGABYTES} MB, the limit for listening. Choose a shorter file.`,
      );
    if (!file) return;
    await decoded(new OfflineAudioContext(1, 1, SAMPLE_RATE), file);
    ownFile = file;
    showSources("own");
  }
  playing = sources.value;
  if (headphones) await playSource(headphones);
}

export function startListening() {
  showSources();
  byId("listen").addEventListener("click", toggle);
  sources.addEventListener("change", () => changeSource().catch(showError));
  watch(["listener"], () => {
    byId("listen").setAttribute("aria-pressed", String(!!state.listener));
    if (state.listener) return;
    headphones?.close();
    headphones = null;
  });
  watch(["listener", "selection", "scores", "choice", "source"], updateEars);
  watch(["connected"], () => state.connected || update({ listener: null }));
}
