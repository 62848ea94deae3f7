// The Place button, and the loudspeakers and panels as they are chosen.

import { change } from "../edits.js";
import { sendText } from "../panels/text.js";
import { byId, svg } from "../shared/dom.js";
import { showError, toast } from "../shared/toast.js";
import { state, watch } from "../store.js";

/** @param {import("./viewport.js").Viewport} view */
export function placedSoFar(view) {
  if (!state.placing) return null;
  const [loudspeakers, panels] = [state.placing.loudspeakers, state.placing.panels].map((points) =>
    points.map((point) => view.pixel(point)),
  );
  return svg(
    "g",
    { class: "placing" },
    ...panels.map(([x, y]) => svg("rect", { x: x - 6, y: y - 6, width: 12, height: 12 })),
    ...loudspeakers.map(([cx, cy]) => svg("circle", { class: "speaker", cx, cy, r: 3.5 })),
  );
}

export function startPlacing() {
  const button = byId("place", HTMLButtonElement);
  button.addEventListener("pointerdown", (event) => event.stopPropagation());
  button.addEventListener("click", async () => {
    button.disabled = true;
    await sendText()
      .then(() => change("place"))
      .then((said) => toast([said, ...(state.setup?.remarks ?? [])].join("\n")), showError);
    button.disabled = false;
    byId("plan").focus();
  });
  watch(["setup", "sketch", "placing"], () => {
    button.hidden = !state.setup?.drawing.isJob || !!state.sketch || !!state.placing;
  });
}
