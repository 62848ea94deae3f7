// The list of the things in the setup, and the menu that adds to them.

import { edit, select } from "../edits.js";
import { freeSpot } from "../plan/placement.js";
import { fitViews, plan } from "../plan/views.js";
import { byId, html, icon, setChildren } from "../shared/dom.js";
import { allNotices, state, update, watch } from "../store.js";
import { FLOOR_PLAN, allIds, groupOf, labelOf, LISTENER, tablesOf } from "../things.js";
import { chooseFile, upload } from "./files.js";
import { attachMenu } from "./popups.js";

const ADDITIONS = {
  Loudspeakers: { loudspeaker: "One loudspeaker", line: "Line", ring: "Ring" },
  "Listeners and quiet": {
    bright: "Bright zone",
    quiet: "Quiet zone",
    head: "Head",
    direction: "Quiet direction",
    programme: "Programme",
    tracking: "Tracking",
  },
  Surroundings: {
    room: "Room",
    ground: "Ground",
    radiation: "Radiation penalty",
    floor_plan: "Floor-plan image…",
  },
};

/** @param {Drawing} drawing @returns {{id: string, picture: string, detail?: string}[]} */
function rowsOf(drawing) {
  const bright = drawing.programmes[state.programme]?.bright ?? [];
  const things = drawing.things.map((thing) => {
    const { id } = thing;
    if (thing.kind === "group") {
      const last = thing.first + thing.points.length - 1;
      return {
        id,
        picture: thing.pattern ?? "loudspeaker",
        detail: last > thing.first ? `${thing.first}–${last}` : `${last}`,
      };
    }
    if (!id.startsWith("zones/"))
      return { id, picture: id.startsWith("quiet/") ? "direction" : "loudspeaker" };
    const detail = bright.includes(id) ? "bright" : "quiet";
    return { id, picture: thing.kind === "zone" && thing.front ? "head" : detail, detail };
  });
  const programmes = drawing.listed ? drawing.programmes : [];
  return [
    ...things,
    ...programmes.map((_, index) => ({
      id: `programmes/${index}`,
      picture: "programme",
      detail: `input ${index + 1}`,
    })),
    ...tablesOf(drawing).map((id) => ({ id, picture: id })),
  ];
}

function show() {
  const drawing = state.setup?.drawing;
  if (!drawing) return;
  const known = [...allIds(drawing), ...(state.listener ? [LISTENER] : [])];
  if (!state.selection.every((id) => known.includes(id)))
    return update({ selection: state.selection.filter((id) => known.includes(id)) });
  const owner = (/** @type {string | null} */ id) => groupOf(drawing, id ?? "")?.group.id ?? id;
  const rows = rowsOf(drawing).map((row) => ({
    ...row,
    label: labelOf(drawing, row.id),
    selected: state.selection.some((id) => owner(id) === row.id),
    trouble: allNotices().find(({ id, level }) => owner(id) === row.id && level !== "note")?.level,
  }));
  byId("add").classList.toggle("primary", !drawing.things.length);
  const list = byId("things");
  if (list.dataset.rows === JSON.stringify(rows)) return;
  list.dataset.rows = JSON.stringify(rows);
  const focused =
    list.contains(document.activeElement) && document.activeElement?.getAttribute("data-id");
  const buttons = rows.map(({ id, picture, detail, label, selected, trouble }) =>
    html(
      "button",
      {
        "data-id": id,
        "aria-pressed": selected,
        class: picture,
        click: (event) => choose(id, event.shiftKey),
      },
      icon(picture),
      html("span", { class: "name" }, label),
      trouble &&
        html("span", { class: trouble, role: "img", "aria-label": trouble }, icon("warning")),
      detail && html("span", { class: "faint" }, detail),
    ),
  );
  setChildren(list, ...buttons);
  buttons
    .find((_, index) => rows[index].selected)
    ?.scrollIntoView({ block: "nearest", inline: "nearest" });
  buttons.find((button) => button.dataset.id === focused)?.focus();
}

/** @param {string} id @param {boolean} adding */
function choose(id, adding) {
  select(id, adding);
  if (id.startsWith("programmes/")) update({ programme: Number(id.split("/")[1]) });
}

/** @param {string} kind */
async function add(kind) {
  if (kind === FLOOR_PLAN) await addFloorPlan();
  else if (state.setup) {
    const span = Math.min(plan.view.width, plan.view.height) / plan.view.scale;
    const at = freeSpot(state.setup.drawing, plan.view, kind in ADDITIONS.Loudspeakers);
    await edit({ action: "add", kind, at, span, programme: state.programme });
  }
  if ([FLOOR_PLAN, "room", "ground"].includes(kind)) fitViews();
}

async function addFloorPlan() {
  const file = await chooseFile("image-file");
  if (!file) return;
  const typed = await upload("image", file);
  await edit({ action: "set", id: FLOOR_PLAN, keys: ["file"], kind: "text", typed });
  select(FLOOR_PLAN);
}

export function startList() {
  attachMenu("add", () =>
    Object.entries(ADDITIONS).flatMap(([heading, kinds]) => [
      heading,
      ...Object.entries(kinds).map(([kind, label]) => ({
        label,
        icon: kind,
        act: () => add(kind),
      })),
    ]),
  );
  watch(["setup", "selection", "programme", "scores", "activity", "listener"], show);
}
