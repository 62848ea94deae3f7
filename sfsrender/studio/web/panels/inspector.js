// The form of the selected thing. With nothing selected, it is that of the design.

import { TURN_STEP, deleteSelection, duplicateSelection, edit, turnSelection } from "../edits.js";
import { pivotOf } from "../plan/markers.js";
import { plan } from "../plan/views.js";
import { newestOnly, request } from "../shared/connection.js";
import { byId, html, setChildren } from "../shared/dom.js";
import { allNotices, state, watch } from "../store.js";
import { FLOOR_PLAN, LISTENER, anchorOf, groupOf, labelOf } from "../things.js";
import { Field } from "./fields.js";
import { noticeElement } from "./notices.js";

const load = newestOnly();
/** @type {{id: string, layout: string, fields: Field[]}} */
let form = { id: "", layout: "", fields: [] };

const inspected = () => (state.selection.length > 1 ? "" : (state.selection[0] ?? "design"));

function refresh() {
  const drawing = state.setup?.drawing;
  if (!drawing || !state.connected) return;
  const { selection } = state;
  const id = inspected();
  byId("inspected").textContent = id ? labelOf(drawing, id) : `${selection.length} things`;
  byId("turn").hidden = !pivotOf(drawing) && !id.startsWith("quiet/");
  byId("duplicate").hidden =
    id === FLOOR_PLAN || !selection.some((other) => anchorOf(drawing, other));
  byId("delete").hidden = ["design", "setup", LISTENER].includes(id);
  load(async () => {
    // The thing may have gone meanwhile, and then another form is about to be asked for.
    const fields =
      id && id !== LISTENER ? await request("form", { thing: id }).catch(() => []) : [];
    if (id === inspected()) show(id, fields);
  });
}

/** @param {string} id @param {FormField[]} fields */
function show(id, fields) {
  const layout = JSON.stringify([id, fields.map(({ keys, kind }) => [keys, kind])]);
  if (layout !== form.layout) {
    const focused = document.activeElement?.closest(".field")?.getAttribute("data-key");
    form = {
      id,
      layout,
      fields: fields.map((field) => new Field(field, (typed, source) => commit(id, typed, source))),
    };
    const elements = (/** @type {boolean} */ common) =>
      form.fields.filter(({ field }) => field.common === common).map(({ element }) => element);
    const hint =
      id === LISTENER &&
      html(
        "p",
        { class: "faint" },
        "Drag the headphones on the plan, or move them with the arrow keys.",
      );
    setChildren(byId("common-fields"), hint, ...elements(true));
    setChildren(byId("other-fields"), ...elements(false));
    byId("more").hidden = !elements(false).length;
    form.fields.find(({ element }) => element.dataset.key === focused)?.inputs[0].focus();
  }
  fields.forEach((field, index) => form.fields[index].show(field));
  showProblems();
}

/** @param {string} id @param {string | string[]} typed @param {Field} source */
async function commit(id, typed, source) {
  const { keys, kind } = source.field;
  source.refusal = "";
  await edit({ action: "set", id, keys, kind, typed }).catch(
    (error) => (source.refusal = error.message),
  );
  refresh();
}

/** Each notice about the thing stands at its field, or else under the common fields. */
function showProblems() {
  const drawing = state.setup?.drawing;
  const owners = [form.id, drawing && groupOf(drawing, form.id)?.group.id];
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
