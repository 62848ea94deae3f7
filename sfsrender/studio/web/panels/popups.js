// Menus and dialogs.

import { byId, html, icon, setChildren } from "../shared/dom.js";
import { showError } from "../shared/toast.js";

/** @typedef {{label: string, icon?: string, act: () => unknown, disabled?: boolean}} MenuItem */

const MENU_WIDTH = 272; // pixels

/**
 * Fill the menu of a button whenever it opens. A string among the items is a heading.
 * @param {string} id Of the button. @param {() => (MenuItem | string)[]} items
 */
export function attachMenu(id, items) {
  const menu = byId(`${id}-menu`);
  /** @param {MenuItem | string} item */
  function entry(item) {
    if (typeof item === "string") return html("h3", {}, item);
    const click = () => {
      menu.hidePopover();
      Promise.resolve(item.act()).catch(showError);
    };
    return html(
      "button",
      { click, disabled: !!item.disabled },
      item.icon && icon(item.icon),
      item.label,
    );
  }
  menu.addEventListener("beforetoggle", (event) => {
    if (event.newState !== "open") return;
    setChildren(menu, ...items().map(entry));
    const { left, bottom } = byId(id).getBoundingClientRect();
    const top = bottom < innerHeight / 2 ? bottom + 6 : 56;
    menu.style.cssText = `width: ${MENU_WIDTH}px; top: ${top}px; max-height: ${innerHeight - top - 8}px;
      left: ${Math.min(left, innerWidth - MENU_WIDTH - 8)}px`;
  });
  menu.addEventListener("toggle", () => menu.querySelector("button")?.focus());
  menu.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key !== "Tab") event.stopPropagation();
    if (!step) return;
    event.preventDefault();
    const buttons = [...menu.querySelectorAll("button")].filter((button) => !button.disabled);
    buttons
      .at((buttons.findIndex((button) => button === event.target) + step) % buttons.length)
      ?.focus();
  });
}

/**
 * Show a dialog. The first of the `answers` is the default.
 * @param {string} title @param {import("../shared/dom.js").Child[]} content @param {string[]} answers
 * @returns {Promise<string>} The answer, or "" if the dialog was dismissed.
 */
export function ask(title, content, answers = ["Close"]) {
  const dialog = byId("dialog", HTMLDialogElement);
  const buttons = answers.map((value, index) =>
    html(
      "button",
      { type: "button", class: index ? null : "primary", click: () => dialog.close(value) },
      value,
    ),
  );
  setChildren(
    dialog,
    html("h2", { id: "dialog-title" }, title),
    ...content,
    html("div", { class: "answers" }, ...buttons),
  );
  dialog.onkeydown = (event) => {
    if (event.key !== "Enter" || !(event.target instanceof HTMLInputElement)) return;
    event.preventDefault();
    dialog.close(answers[0]);
  };
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }),
  );
}
