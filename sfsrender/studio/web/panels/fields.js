// One field of a form.

import { html } from "../shared/dom.js";

let lastId = 0;

export class Field {
  /** What the server said when it refused the last thing typed here. */
  refusal = "";
  finished = false;

  /** @param {FormField} field @param {(typed: string | string[], field: Field) => unknown} commit */
  constructor(field, commit) {
    const id = `field-${++lastId}`;
    this.field = field;
    /** @type {(HTMLInputElement | HTMLSelectElement)[]} */
    this.inputs = inputsFor(field, id);
    this.problem = html("p", { class: "problem", id: `${id}-problem`, role: "alert" });
    const suggestions = field.kind !== "choice" && field.choices.length > 0;
    this.element = html(
      "div",
      { class: `field ${field.kind}`, title: field.help || null, "data-key": field.keys.join(".") },
      html(
        "label",
        { for: id },
        field.label,
        field.unit && html("span", { class: "faint" }, ` ${field.unit}`),
      ),
      html(
        "div",
        { class: "inputs" },
        ...this.inputs,
        suggestions && suggestionsFor(field, this.inputs[0]),
      ),
      field.help && html("p", { class: "help faint" }, field.help),
      this.problem,
    );
    for (const input of this.inputs) {
      input.setAttribute("aria-describedby", this.problem.id);
      input.addEventListener("keydown", (event) => {
        if (event instanceof KeyboardEvent && event.key === "Escape") this.cancel();
      });
      input.addEventListener("input", () => (input.dataset.typing = "yes"));
      input.addEventListener("blur", () => delete input.dataset.typing);
      input.addEventListener("change", () => {
        delete input.dataset.typing;
        if (this.finished) return;
        commit(field.kind === "vector" ? this.inputs.map(({ value }) => value) : input.value, this);
      });
    }
  }

  /** Show the setup's value, but leave alone what is being typed. @param {FormField} field */
  show(field) {
    this.field = field;
    [field.value].flat().forEach((value, index) => {
      const input = this.inputs[index];
      if (input instanceof HTMLInputElement) input.placeholder = placeholderOf(field, index);
      if (input.dataset.typing || this.refusal) return;
      if (
        input instanceof HTMLSelectElement &&
        ![...input.options].some((option) => option.value === value)
      )
        input.append(html("option", { value }, value));
      if (input.value !== value) input.value = value;
    });
  }

  /** Commit what is being typed, since the field is about to go. */
  finish() {
    this.inputs.find(({ dataset }) => dataset.typing)?.dispatchEvent(new Event("change"));
    this.finished = true;
  }

  /** Forget what was typed, and any refusal of it. */
  cancel() {
    if (this.refusal) this.showProblem((this.refusal = ""));
    for (const input of this.inputs) delete input.dataset.typing;
    this.show(this.field);
  }

  /** @param {string} text */
  showProblem(text) {
    if (this.problem.textContent !== text) this.problem.textContent = text;
    for (const input of this.inputs) input.setAttribute("aria-invalid", String(!!text));
  }
}

/** @param {FormField} field @param {number} index */
const placeholderOf = (field, index) =>
  [field.default].flat()[index] || (field.kind === "vector" ? "xyz"[index] : "–");

/** A list beside a field that takes other values too. @param {FormField} field @param {HTMLInputElement | HTMLSelectElement} input */
function suggestionsFor({ label, choices }, input) {
  const options = choices.map((value) => html("option", { value }, value));
  const list = html(
    "select",
    { class: "suggestions", "aria-label": `Choices: ${label}` },
    ...options,
  );
  list.selectedIndex = -1;
  list.addEventListener("change", () => {
    input.value = list.value;
    list.selectedIndex = -1;
    input.dispatchEvent(new Event("change"));
  });
  return list;
}

/** @param {FormField} field @param {string} id */
function inputsFor(field, id) {
  const defaults = [field.default].flat();
  if (field.kind === "choice" || field.kind === "switch") {
    const choices = field.kind === "switch" ? ["true", "false"] : field.choices;
    const unset =
      field.keys[0] !== "shape" && html("option", { value: "" }, defaults[0] || "automatic");
    const others = choices.filter((value) => value !== defaults[0]);
    return [
      html("select", { id }, unset, ...others.map((value) => html("option", { value }, value))),
    ];
  }
  const common = { autocomplete: "off", spellcheck: "false" };
  if (field.kind !== "vector") return [html("input", { ...common, id })];
  return [..."xyz"].map((axis, index) =>
    html("input", {
      ...common,
      id: index ? null : id,
      "aria-label": `${field.label} ${axis}`,
    }),
  );
}
