// What the page says and allows while the server does not answer.

import { changeInDoubt } from "../edits.js";
import { byId, html, saveFile, setChildren } from "../shared/dom.js";
import { setLinked } from "../shared/volume.js";
import { state, update } from "../store.js";
import { unsentText } from "./text.js";

const STALLED =
  "The studio does not answer, so what is playing is not known. Edits wait until it does.";
const CLOSED =
  "The connection to the studio is lost. If it has stopped, so has the sound: start it again, and open the address that it prints.";
const EDITING = ["gallery", "toolbar", "setup", "views", "results", "headphones"];

/** What has become of the edits. */
function aboutEdits() {
  const { setup } = state;
  if (!setup) return [];
  const text = unsentText() ?? setup.text;
  const rescue = html(
    "button",
    { click: () => saveFile(new Blob([text]), setup.name) },
    "Download the text",
  );
  if (unsentText() !== null) return [" What you typed last has not reached it.", rescue];
  if (!setup.kept) return [" It could not keep your unsaved edits.", rescue];
  if (changeInDoubt() || document.querySelector("[data-typing]"))
    return [" Your last edit may not have reached it. The earlier ones are kept."];
  return [" Your edits are kept."];
}

/** @param {import("../shared/connection.js").Link} link @param {string} [refusal] */
export function showLink(link, refusal) {
  const [banner, connected] = [byId("offline"), link !== "closed"];
  // Each attempt to connect again ends here, and must not change what was said.
  if (connected || state.connected || banner.hidden || refusal) {
    const said = connected ? [STALLED] : [CLOSED, ...aboutEdits()];
    setChildren(banner, ...(refusal ? [refusal] : said));
  }
  banner.hidden = link === "open";
  setLinked(link === "open");
  for (const id of EDITING) byId(id).inert = !connected;
  update({ link, ...(connected !== state.connected && { connected }) });
}
