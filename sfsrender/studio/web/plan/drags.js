// What a drag does, by what it began on.

import { TURN_STEP, edit, newGesture } from "../edits.js";
import { newestOnly } from "../shared/connection.js";
import { state, update } from "../store.js";
import { LISTENER, anchorOf, drawn, moved, plus } from "../things.js";
import { pivotOf } from "./markers.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */
/**
 * `to` gets the pointer's pixel and whether to snap. Going back to the start undoes the drag.
 * @typedef {{to: (pixel: number[], snap: boolean) => void, end: () => void}} Drag
 */

const SHAPED_BY_SERVER = /^(quiet|room|walls|panels)\b/; // they do not simply follow the pointer

/** @param {number} value @param {number} step */
const snapped = (value, step) => Math.round(value / step) * step;

/** Sends the steps of one drag, each from the same start, as fast as the server takes them. */
function sender() {
  const [gesture, send, opening] = [newGesture(), newestOnly(), state.setup?.opening];
  let sent = Promise.resolve();
  let last = "";
  return {
    /** @param {object} change */
    step(change) {
      if (last !== (last = JSON.stringify(change)))
        sent = send(() => edit(change, gesture, opening));
    },
    finished: () => sent,
  };
}

/**
 * How far `anchor` has been dragged. Snapping leaves an axis alone until it moves by half a step.
 * @param {Viewport} view @param {Point} anchor @param {number[]} start @param {number[]} pixel @param {boolean} snap
 */
function offsetOf(view, anchor, start, pixel, snap) {
  const [from, to, step] = [view.point(start), view.point(pixel), view.snapStep];
  return anchor.map((origin, axis) => {
    const offset = to[axis] - from[axis];
    if (!snap) return offset;
    return Math.abs(offset) < step / 2 ? 0 : snapped(origin + offset, step) - origin;
  });
}

/** @param {Drawing} drawing @param {Viewport} view @param {number[]} start @param {string} grabbed @returns {Drag | null} */
export function moveDrag(drawing, view, start, grabbed) {
  const { listener } = state;
  const ids = state.selection.filter((id) => id !== LISTENER);
  const anchor = grabbed === LISTENER ? listener?.position : anchorOf(drawing, grabbed);
  if (!anchor) return null;
  const { step, finished } = sender();
  /** @type {Drawing | null} */
  let dragged = null;
  return {
    to(pixel, snap) {
      const offset = offsetOf(view, anchor, start, pixel, snap);
      if (listener && grabbed === LISTENER)
        return update({ listener: { ...listener, position: plus(anchor, offset) } });
      if (!ids.some((id) => SHAPED_BY_SERVER.test(id)))
        update({ dragged: (dragged = moved(drawing, ids, offset)) });
      step({ action: "move", ids, offset });
    },
    end: () => finished().then(() => state.dragged === dragged && update({ dragged: null })),
  };
}

/** @param {Drawing} drawing @param {Viewport} view @param {number[]} start @returns {Drag | null} */
export function turnDrag(drawing, view, start) {
  const { listener, selection: ids } = state;
  const pivot = pivotOf(drawing);
  if (!pivot) return null;
  const [x, y] = view.pixel(pivot);
  const azimuth = (/** @type {number[]} */ pixel) =>
    (Math.atan2(y - pixel[1], pixel[0] - x) * 180) / Math.PI;
  const { step } = sender();
  return {
    to(pixel, snap) {
      const degrees = snapped(azimuth(pixel) - azimuth(start), snap ? TURN_STEP / 3 : 0.1);
      if (listener && ids.includes(LISTENER))
        update({ listener: { ...listener, facing: (listener.facing + degrees) % 360 } });
      else step({ action: "turn", ids, degrees });
    },
    end() {},
  };
}

/** @param {Drawing} drawing @param {Viewport} view @param {number[]} start @param {number} index @returns {Drag | null} */
export function handleDrag(drawing, view, start, index) {
  const thing = drawn(drawing).find(({ id }) => id === state.selection[0]);
  const handle = thing?.handles?.[index];
  if (!thing || !handle) return null;
  const { step } = sender();
  const text = (/** @type {number} */ metres) => metres.toFixed(4);
  return {
    to(pixel, snap) {
      const at = plus(
        handle.at,
        offsetOf(view, handle.at, start, pixel, snap && handle.kind !== "radius"),
      );
      if (handle.kind === "corner")
        return step({ action: "corner", index: Number(handle.keys[0]), to: at });
      const reach = at.map((value, axis) => Math.abs(value - thing.centre[axis]));
      const least = view.snapStep / 5;
      const exact = Math.hypot(reach[0], reach[1]);
      const radius = Math.max(snap && pixel !== start ? snapped(exact, least) : exact, least);
      const typed = {
        point: at.map(text),
        size: reach.map((half) => text(2 * half)),
        radius: text(radius),
      }[handle.kind];
      step({ action: "set", ids: [thing.id], keys: handle.keys, kind: "number", typed });
    },
    end() {},
  };
}
