// The studio's page: start each part, and feed it the server's state.

import { startKeyboard } from "./keyboard.js";
import { startAdditions } from "./panels/additions.js";
import { startGallery } from "./panels/gallery.js";
import { startInspector } from "./panels/inspector.js";
import { showLink } from "./panels/link.js";
import { startList } from "./panels/list.js";
import { startListening } from "./panels/listen.js";
import { startNotices } from "./panels/notices.js";
import { startResults } from "./panels/results.js";
import { startTasks } from "./panels/tasks.js";
import { startText } from "./panels/text.js";
import { startToolbar } from "./panels/toolbar.js";
import { startTransport } from "./panels/transport.js";
import { startPlacing } from "./plan/placing.js";
import { startSketching } from "./plan/sketch.js";
import { startViews } from "./plan/views.js";
import { connect } from "./shared/connection.js";
import { byId, drawIcons } from "./shared/dom.js";
import { startTheme } from "./shared/theme.js";
import { state, update } from "./store.js";

/** They take their colours and their size when they are drawn. */
const redrawCharts = () => update({ scores: state.scores });

/** On a narrow screen, one panel at a time stands under the plan. */
function startPanelTabs() {
  const tabs = [...byId("panel-tabs").querySelectorAll("button")];
  /** @param {string | undefined} panel */
  function show(panel) {
    document.body.dataset.panel = panel;
    for (const tab of tabs) tab.setAttribute("aria-pressed", String(tab.dataset.panel === panel));
    redrawCharts();
  }
  for (const tab of tabs) tab.addEventListener("click", () => show(tab.dataset.panel));
  show(document.body.dataset.panel);
}

startTheme(redrawCharts);
drawIcons();
startGallery();
startToolbar();
startList();
startAdditions();
startInspector();
startViews();
startText();
startResults();
startNotices();
startListening();
startTransport();
startKeyboard();
startPanelTabs();
startTasks();
startSketching();
startPlacing();
connect((topic, value) => update({ [topic]: value }), showLink);
