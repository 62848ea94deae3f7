// The form of the selected thing. Several share one. With none, it is that of the design.

import {
  TURN_STEP,
  deleteSelection,
  duplicateSelection,
  edit,
  editSelection,
  turnSelection,
} from "../edits.js";
import { pivotOf } from "../plan/markers.js";
import { plan } from "../plan/views.js";
import { newestOnly, request } from "../shared/connection.js";
import { byId, html, setChildren } from "../shared/dom.js";
import { showError } from "../shared/toast.js";
import { allNotices, state, watch } from "../store.js";
import { FLOOR_PLAN, LISTENER, drawn, groupOf, labelOf } from "../things.js";
import { drawWalls, scaleFloorPlan } from "./additions.js";
import { Field } from "./fields.js";
import { noticeElement } from "./notices.js";

/** @type {Record<string, Record<string, () => unknown>>} What else one thing offers, by its list. */
const ACTIONS = {
  room: { "Draw the walls anew": drawWalls },
  walls: { "Split in two": () => editSelection("split") },
  [FLOOR_PLAN]: { "Scale from a known length": scaleFloorPlan },
};
const COPIED = /^(loudspeakers|channel|zones|quiet|panels|placement)\//;

const load = newestOnly();
/** @type {{ids: string[], layout: string, fields: Field[]}} */
let form = { ids: [], layout: "", fields: [] };

const inspected = () => (state.selection.length ? state.selection : ["design"]);

function refresh() {
  const drawing = state.setup?.drawing;
  if (!drawing || !state.connected) return;
  const ids = inspected();
  const only = ids.length === 1 ? ids[0] : "";
  byId("inspected").textContent = only ? labelOf(drawing, only) : `${ids.length} things`;
  byId("turn").hidden = !pivotOf(drawing) && !only.startsWith("quiet/");
  byId("duplicate").hidden = !ids.every((id) => COPIED.test(id));
  const implied = drawn(drawing).some(
    (thing) => thing.id === only && thing.kind === "region" && thing.stated === false,
  );
  byId("delete").hidden = implied || ["design", "setup", LISTENER].includes(only);
  load(async () => {
    // A thing may have gone meanwhile, and then another form is about to be asked for.
    const fields = ids.includes(LISTENER) ? [] : await request("form", { ids }).catch(() => []);
    if (String(ids) === String(inspected())) show(ids, fields);
  });
}

/** @param {string[]} ids @param {FormField[]} fields */
function show(ids, fields) {
  const opening = state.setup?.opening;
  const layout = JSON.stringify([opening, ids, fields.map((field) => [field.keys, field.kind])]);
  if (layout !== form.layout) {
    for (const field of form.fields) field.finish(); // it counts, or is refused with the cause
    const focused = document.activeElement?.closest(".field")?.getAttribute("data-key");
    form = {
      ids,
      layout,
      fields: fields.map(
        (field) => new Field(field, (typed, source) => commit(ids, opening, typed, source)),
      ),
    };
    const elements = (/** @type {boolean} */ common) =>
      form.fields.filter(({ field }) => field.common === common).map(({ element }) => element);
    const hint =
      ids.includes(LISTENER) &&
      html(
        "p",
        { class: "faint" },
        "Drag the headphones on the plan, or move them with the arrow keys.",
      );
    setChildren(byId("common-fields"), hint, ...elements(true));
    setChildren(byId("other-fields"), ...elements(false));
    const actions = Object.entries((ids.length === 1 && ACTIONS[ids[0].split("/")[0]]) || {});
    setChildren(
      byId("form-actions"),
      ...actions.map(([label, click]) => html("button", { click }, label)),
    );
    byId("more").hidden = !elements(false).length;
    form.fields.find(({ element }) => element.dataset.key === focused)?.inputs[0].focus();
  }
  fields.forEach((field, index) => form.fields[index].show(field));
  showProblems();
}

/** @param {string[]} ids @param {string | undefined} opening @param {string | string[]} typed @param {Field} source */
async function commit(ids, opening, typed, source) {
  const { keys, kind } = source.field;
  source.refusal = "";
  await edit({ action: "set", ids, keys, kind, typed }, undefined, opening).catch(
    (error) => (source.refusal = error.message),
  );
  if (source.refusal && !source.element.isConnected) showError(source.refusal);
  refresh();
}

/** Each notice about the thing stands at its field, or else under the common fields. */
function showProblems() {
  const drawing = state.setup?.drawing;
  const owners = form.ids.flatMap((id) => [
    id,
    drawing && groupOf(drawing, id)?.group.id,
    id.startsWith("walls/") && "room",
  ]);
  const notices = allNotices().filter(
    ({ id, level }) => id && owners.includes(id) && level !== "note",
  );
  for (const field of form.fields) {
    const index = notices.findIndex(
      ({ key }) => key?.toLowerCase() === field.field.keys.at(-1)?.toLowerCase(),
    );
    const text = index < 0 ? "" : notices.splice(index, 1)[0].text;
    field.showProblem(field.refusal || text);
    if (text && !field.field.common) byId("more", HTMLDetailsElement).open = true;
  }
  setChildren(byId("form-notices"), ...notices.map((notice) => noticeElement(notice)));
}

export function startInspector() {
  byId("turn").addEventListener("click", () => turnSelection(TURN_STEP));
  byId("duplicate").addEventListener("click", () => duplicateSelection(plan.view.gridStep / 2));
  byId("delete").addEventListener("click", deleteSelection);
  watch(["setup", "selection", "connected"], refresh);
  watch(["scores", "activity"], showProblems);
}
