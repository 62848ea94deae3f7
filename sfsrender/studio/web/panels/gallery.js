// The first page: the setups in the folder, and the examples.

import { boundaries } from "../plan/backdrop.js";
import { FieldPicture, RANGES } from "../plan/field.js";
import { shapes } from "../plan/shapes.js";
import { Viewport } from "../plan/viewport.js";
import { fitViews } from "../plan/views.js";
import { fetched, newestOnly, request } from "../shared/connection.js";
import { byId, html, icon, setChildren, svg } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { state, update, watch } from "../store.js";
import { drawn, wholeExtent } from "../things.js";

const THUMBNAIL = { width: 320, height: 190 };
const THUMBNAIL_MARGIN = 26;

/** @type {(() => Promise<void>)[]} Each puts the map under one example's drawing. */
const unmapped = [];
const paint = newestOnly();

/** @param {string} name @param {Drawing} drawing */
function thumbnail(name, drawing) {
  const view = Object.assign(new Viewport([0, 1]), THUMBNAIL);
  view.fit(wholeExtent(drawing), THUMBNAIL_MARGIN);
  const look = { selection: [], bright: drawing.programmes[0]?.bright ?? [], labels: false };
  const attributes = {
    class: "overlay",
    viewBox: `0 0 ${view.width} ${view.height}`,
    "aria-hidden": true,
  };
  const element = svg("svg", attributes, boundaries(drawing, view), ...shapes(drawing, view, look));
  unmapped.push(async () => element.prepend(await fieldImage(name, view)));
  return element;
}

/** @param {string} name @param {Viewport} view */
async function fieldImage(name, view) {
  const slices = { plan: view.plane };
  const map = await request("thumbnail", { name, slices, source: "array" });
  const field = new FieldPicture();
  field.show(map.slices.plan, state.facts?.ramp ?? [], RANGES[0], view);
  const { left: x, top: y, width, height } = field.canvas.style;
  const href = field.canvas.toDataURL();
  return svg("image", { href, x, y, width, height, preserveAspectRatio: "none" });
}

/** Each map needs a design, so they wait while a setup is being edited. */
async function paintMaps() {
  while (unmapped.length && state.connected && !byId("gallery").hidden) await unmapped.shift()?.();
}

/** @param {"open" | "new"} type @param {{name: string, example: boolean}} [setup] */
async function open(type, setup) {
  await request(type, setup);
  update({ browsing: false });
  fitViews();
}

/** @type {string | undefined} */
let opening;

/** Whichever page opens another setup, nothing begun on the last one may carry over. */
function forgetTheLastSetup() {
  if (opening === (opening = state.setup?.opening)) return;
  byId("dialog", HTMLDialogElement).close();
  update({ selection: [], listener: null, sketch: null, dragged: null });
  fitViews();
}

/** @param {{name: string, summary: string, drawing: Drawing}} example */
function card({ name, summary, drawing }) {
  const count = drawn(drawing).reduce(
    (sum, thing) => sum + (thing.kind === "group" ? thing.points.length : 0),
    0,
  );
  const click = () => open("open", { name, example: true }).catch(showError);
  return html(
    "button",
    { class: "card", "data-name": name, click },
    thumbnail(name, drawing),
    html(
      "span",
      { class: "title" },
      name.replace(/\.toml$/, "").replaceAll("-", " "),
      html("span", { class: "faint" }, `${count} loudspeakers`),
    ),
    html("span", { class: "summary" }, summary),
  );
}

/** @param {{name: string, edited: boolean}} setup */
function ownSetup({ name, edited }) {
  const click = () => open("open", { name, example: false }).catch(showError);
  return html(
    "button",
    { click },
    icon("file"),
    name,
    edited && html("span", { class: "faint" }, "unsaved edits"),
  );
}

async function fill() {
  const own = await request("setups");
  byId("folder").textContent = state.facts?.folder ?? "this folder";
  byId("own-section").hidden = !own.length;
  setChildren(byId("own"), ...own.map(ownSetup));
  if (!byId("examples").children.length)
    setChildren(byId("examples"), ...(await (await fetched("gallery")).json()).map(card));
  paint(paintMaps);
}

export function startGallery() {
  byId("new").addEventListener("click", () => open("new").catch(showError));
  byId("back").addEventListener("click", () => update({ browsing: false }));
  watch(["setup"], forgetTheLastSetup);
  watch(["setup", "browsing"], () => {
    const shown = state.setup === null || state.browsing;
    if (shown && byId("gallery").hidden) fill().catch(showError);
    byId("gallery").hidden = !shown;
    byId("studio").hidden = shown;
    byId("back").hidden = !state.setup;
  });
}
