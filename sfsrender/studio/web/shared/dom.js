// Building elements. Text always goes in as text, never as markup.

/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */
/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes A function listens to the event of that name.
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (typeof value === "boolean" && !name.startsWith("aria-"))
      element.toggleAttribute(name, value);
    else if (value !== null && value !== undefined) element.setAttribute(name, String(value));
  }
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
const present = (children) => /** @type {(Node | string)[]} */ (children.filter(Boolean));

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Attributes} [attributes] @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag @param {Attributes} [attributes] @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {Element} element @param {Child[]} children */
export function setChildren(element, ...children) {
  element.replaceChildren(...present(children));
}

/**
 * The page's element with this id, which must be of that type.
 * @template {Element} [E=HTMLElement]
 * @param {string} id @param {new () => E} [type] @returns {E}
 */
export function byId(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof (type ?? HTMLElement))) throw new Error(`The page lacks #${id}.`);
  return /** @type {E} */ (/** @type {Element} */ (element));
}

/** @param {string} name One of the symbols in icons.svg. */
export function icon(name) {
  const use = svg("use", { href: `web/icons.svg#${name}` });
  return svg("svg", { class: "icon", "aria-hidden": true }, use);
}

/** Give each element with a data-icon its picture. */
export function drawIcons() {
  for (const element of document.querySelectorAll("[data-icon]"))
    element.prepend(icon(element.getAttribute("data-icon") ?? ""));
}

/** @param {Element} element @param {string} name */
export function setIcon(element, name) {
  if (element.getAttribute("data-icon") === name) return;
  element.setAttribute("data-icon", name);
  element.querySelector(".icon")?.replaceWith(icon(name));
}

/**
 * Leaves a list alone if its options are the same, since replacing them would close it.
 * @param {HTMLSelectElement} select @param {string[][]} options Values and labels.
 */
export function setOptions(select, options, value = select.value) {
  const signature = JSON.stringify(options);
  if (select.dataset.options !== signature) {
    select.dataset.options = signature;
    setChildren(select, ...options.map(([key, label]) => html("option", { value: key }, label)));
  }
  if (select.value !== value && options.some(([key]) => key === value)) select.value = value;
}

/** With a true minus sign, and none before zero. @param {number} value */
export function decimal(value, digits = 1) {
  return (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");
}

/** @param {number} value */
export const signed = (value, digits = 1) =>
  (Number(value.toFixed(digits)) > 0 ? "+" : "") + decimal(value, digits);

/** @param {string} base64 */
export const bytesOf = (base64) => Uint8Array.from(atob(base64), (c) => c.charCodeAt(0));

/** Hand a file to the browser's downloads. @param {Blob} content @param {string} name */
export function saveFile(content, name) {
  const href = URL.createObjectURL(content);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
