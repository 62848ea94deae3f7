// The menu that adds things to the setup.

import { edit, select } from "../edits.js";
import { freeSpot } from "../plan/placement.js";
import { sketch } from "../plan/sketch.js";
import { fitViews, plan } from "../plan/views.js";
import { html } from "../shared/dom.js";
import { state } from "../store.js";
import { FLOOR_PLAN } from "../things.js";
import { chooseFile, upload } from "./files.js";
import { ask, attachMenu } from "./popups.js";

/** @type {Record<string, [kind: string, label: string, icon?: string][]>} */
const ADDITIONS = {
  Loudspeakers: [
    ["loudspeaker", "One loudspeaker"],
    ["line", "Line"],
    ["ring", "Ring"],
    ["grid", "Grid", "grid-array"],
    ["layout", "Layout file…", "file"],
    ["placement", "Region to place them in"],
  ],
  "Listeners and quiet": [
    ["bright", "Bright zone"],
    ["quiet", "Quiet zone"],
    ["head", "Head"],
    ["listener", "Listener with own programme", "head"],
    ["direction", "Quiet direction"],
    ["programme", "Programme"],
    ["tracking", "Tracking"],
    ["speech", "Speech privacy"],
  ],
  Surroundings: [
    [FLOOR_PLAN, "Floor-plan image…"],
    ["room", "Room"],
    ["walls", "Draw walls"],
    ["ground", "Ground"],
    ["radiation", "Radiation penalty"],
  ],
  "In the room": [
    ["panel", "Wall panel"],
    ["ceiling_panel", "Ceiling panel", "panel"],
    ["rug", "Rug", "panel"],
    ["window", "Window", "panel"],
    ["treatment", "Panels to place"],
  ],
};
const RIVALS = {
  room: ["ground", "A room has a floor of its own, so it takes the place of the ground."],
  ground: [
    "room",
    "The ground is for the open air, so it takes the place of the room and its panels.",
  ],
};

/** Whether it may be added: there is no rival, or the user lets that go. @param {"room" | "ground"} kind */
async function mayReplace(kind) {
  const [rival, reason] = RIVALS[kind];
  if (!state.setup?.drawing.tables.includes(rival)) return true;
  const yes = `Replace the ${rival}`;
  return (await ask(`${yes}?`, [html("p", {}, reason)], [yes, "Cancel"])) === yes;
}

/** @param {string} kind */
export async function add(kind) {
  if ((kind === "room" || kind === "ground") && !(await mayReplace(kind))) return;
  if (!state.setup) return;
  const span = Math.min(plan.view.width, plan.view.height) / plan.view.scale;
  const isGroup = ADDITIONS.Loudspeakers.some(([other]) => other === kind);
  const at = freeSpot(state.setup.drawing, plan.view, isGroup);
  const ids = [state.choice.programme, ...state.selection.filter((id) => id.startsWith("walls/"))];
  await edit({ action: "add", kind, at, span, ids });
  if (kind in RIVALS) fitViews();
}

async function addFloorPlan() {
  const file = await chooseFile("image-file");
  if (!file) return;
  const typed = await upload("image", file);
  await edit({ action: "set", ids: [FLOOR_PLAN], keys: ["file"], kind: "text", typed });
  select(FLOOR_PLAN);
  fitViews();
}

async function addLayout() {
  const file = await chooseFile("layout-file");
  if (!file) return;
  await edit({ action: "import", file: await upload("layout", file) });
  fitViews();
}

export async function drawWalls() {
  if (!(await mayReplace("room"))) return;
  const hint = "Click each corner of the room, and then the first one again.";
  sketch("outline", hint, (points) => edit({ action: "walls", points }));
}

function drawRegion() {
  const hint = "Click two opposite corners. A narrow strip is an upright plane.";
  sketch("rectangle", hint, (points) => edit({ action: "region", points }));
}

export function scaleFloorPlan() {
  sketch("length", "Click both ends of a length that you know.", async (points) => {
    const input = html("input", { "aria-label": "Length in metres", inputmode: "decimal" });
    const question = html("p", {}, "How many metres lie between the two points?");
    if ((await ask("Scale the floor plan", [question, input], ["Scale", "Cancel"])) !== "Scale")
      return;
    await edit({ action: "scale", points, typed: input.value });
    fitViews();
  });
}

/** @type {Record<string, () => unknown>} Those that first need something from the user. */
const GUIDED = {
  [FLOOR_PLAN]: addFloorPlan,
  layout: addLayout,
  walls: drawWalls,
  placement: drawRegion,
};

export function startAdditions() {
  attachMenu("add", () =>
    Object.entries(ADDITIONS).flatMap(([heading, kinds]) => [
      heading,
      ...kinds.map(([kind, label, icon = kind]) => ({
        label,
        icon,
        act: GUIDED[kind] ?? (() => add(kind)),
        disabled: heading === "In the room" && !state.setup?.drawing.tables.includes("room"),
      })),
    ]),
  );
}
