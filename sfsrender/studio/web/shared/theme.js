// Light or dark: the system's choice, until the user makes one.

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

/** @param {() => void} [onChange] */
export function startTheme(onChange) {
  function follow() {
    root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
    onChange?.();
  }
  system.addEventListener("change", follow);
  root.addEventListener("themechoice", follow);
  follow();
}

export function switchTheme() {
  localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
  root.dispatchEvent(new Event("themechoice"));
}
