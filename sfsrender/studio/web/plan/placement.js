// Where a new thing goes on the plan.

import { boundsOf, drawn, extentOf, middleOf, roomOf } from "../things.js";
import { isOverFloor } from "./surfaces.js";

const EAR_HEIGHT = 1.2; // metres, seated
const FROM_WALLS = 0.7; // metres, which leaves room for a new zone or line
const SPOTS = 15; // that are tried along each side of the view
const APART = 0.2; // of the view's shorter side, between the first loudspeakers or zones and its middle
const CLEARANCE = { group: 0.26, zone: 0.15 }; // of that side, from a new thing's centre

/**
 * The free spot in view that is nearest to its like, at their height, or at ear height. Zones go side by side before
 * a new line, since a line cannot tell its front from its back.
 * @param {Drawing} drawing @param {import("./viewport.js").Viewport} view @param {boolean} isGroup
 */
export function freeSpot(drawing, view, isGroup) {
  const kind = isGroup ? "group" : "zone";
  const span = Math.min(view.width, view.height) / view.scale;
  const things = drawn(drawing).filter((thing) => thing.kind === "group" || thing.kind === "zone");
  const room = roomOf(drawing);
  const like = things.filter((thing) => thing.kind === kind);
  const ring = things.find((thing) => thing.kind === "group" && thing.pattern === "ring");
  const [x, y] = view.centre;
  const first = isGroup ? [x + APART * span, y] : [x - APART * span, y + (APART * span) / 2];
  const wish = like.length ? middleOf(like.map(({ centre }) => centre)) : (ring?.centre ?? first);

  const taken = things.flatMap((thing) =>
    thing.kind === "group" ? thing.points.map((at) => [at, at]) : [boundsOf(extentOf(thing))],
  );
  /** @param {Point} spot */
  function cost(spot) {
    const gaps = taken.map(([low, high]) =>
      Math.hypot(
        ...[0, 1].map((axis) => Math.max(low[axis] - spot[axis], spot[axis] - high[axis], 0)),
      ),
    );
    const crowding = Math.max(CLEARANCE[kind] * span - Math.min(...gaps), 0);
    return (
      (room && !isWellInside(room, spot) ? 1000 * span : 0) +
      100 * crowding +
      Math.hypot(2 * (spot[0] - wish[0]), spot[1] - wish[1]) +
      0.01 * Math.abs(spot[1] - y)
    );
  }

  const shares = Array.from({ length: SPOTS }, (_, index) => 0.15 + (0.7 * index) / (SPOTS - 1));
  const spots = shares.flatMap((down) =>
    shares.map((right) => view.point([right * view.width, down * view.height])),
  );
  const { low, high } = view.corners;
  if (low.every((edge, axis) => edge < wish[axis] && wish[axis] < high[axis])) spots.push(wish);
  const best = spots.reduce((a, b) => (cost(b) < cost(a) ? b : a));
  const place = best.slice(0, 2).map((value) => Math.round(value / view.snapStep) * view.snapStep);
  const ears = (room?.points[0][2] ?? drawing.ground ?? 0) + EAR_HEIGHT;
  return [...place, (like[0] ?? (isGroup ? things[0] : undefined))?.centre[2] ?? ears];
}

/** @param {RoomThing} room @param {Point} spot */
const isWellInside = (room, [x, y]) =>
  [-FROM_WALLS, FROM_WALLS].every((a) =>
    [-FROM_WALLS, FROM_WALLS].every((b) => isOverFloor(room, [x + a, y + b])),
  );
