// Mute, and whether it has arrived. It is the one request that is sent again after a loss.

import { Unanswered, request } from "./connection.js";
import { byId } from "./dom.js";
import { showError } from "./toast.js";

const PATIENCE_MS = 600; // after which an unanswered Mute is reported
const NOT_ARRIVED =
  "Mute has not arrived, so the sound may still be playing. It is sent again as soon as it can be.";

let unconfirmed = false;

/** @param {boolean} muted */
export async function setMuted(muted) {
  unconfirmed = muted;
  setTimeout(show, PATIENCE_MS);
  try {
    await request("mute", { muted });
  } catch (error) {
    if (muted && error instanceof Unanswered) return show();
    showError(error);
  }
  unconfirmed = false;
  show();
}

export const resendMute = () => unconfirmed && setMuted(true);

function show() {
  byId("unmuted").hidden = !unconfirmed;
  byId("unmuted").textContent = NOT_ARRIVED;
}
