// Questions about the things in a drawing.

export const FLOOR_PLAN = "floor_plan";
export const LISTENER = "listener"; // the id of the headphones' place, which is not in the setup

/** @param {Point} a @param {Point} b */
export const plus = (a, b) => a.map((value, axis) => value + b[axis]);

/** @param {Drawing} drawing */
export const drawn = (drawing) =>
  /** @type {DrawnThing[]} */ (drawing.things.filter((t) => t.kind));

/** @param {GroupThing} group @param {number} index */
export const channelId = (group, index) => `channel/${group.first + index}`;

/** The group that a channel belongs to, and its index there. @param {Drawing} drawing @param {string} id */
export function groupOf(drawing, id) {
  const [name, number] = id.split("/");
  if (name !== "channel") return null;
  for (const group of drawn(drawing)) {
    if (group.kind !== "group") continue;
    const index = Number(number) - group.first;
    if (index >= 0 && index < group.points.length) return { group, index };
  }
  return null;
}

/** The point by which a thing is moved. @param {Drawing} drawing @param {string} id */
export function anchorOf(drawing, id) {
  if (id === FLOOR_PLAN) return drawing.floorPlan?.centre;
  const member = groupOf(drawing, id);
  if (member) return member.group.points[member.index];
  const thing = drawn(drawing).find((other) => other.id === id);
  return thing?.kind === "direction" ? thing.points[1] : thing?.centre;
}

/** Points that enclose a thing. @param {DrawnThing} thing */
export function extentOf(thing) {
  if (thing.kind === "group" && thing.pattern === "ring") {
    const radius = Math.hypot(...thing.points[0].map((value, axis) => value - thing.centre[axis]));
    return [radius, -radius].map((reach) => plus(thing.centre, [reach, reach, 0]));
  }
  if (thing.kind !== "zone") return thing.points;
  return [
    plus(thing.centre, thing.half),
    plus(
      thing.centre,
      thing.half.map((half) => -half),
    ),
  ];
}

/** Points that enclose all things, the room and the regions. @param {Drawing} drawing */
export const wholeExtent = (drawing) => [
  ...drawn(drawing).flatMap(extentOf),
  ...(drawing.room ?? []),
  ...drawing.regions.flat(),
];

/** The low and the high corner of the box round some points. @param {Point[]} points */
export function boundsOf(points) {
  return [Math.min, Math.max].map((pick) =>
    [0, 1, 2].map((axis) => pick(...points.map((p) => p[axis]))),
  );
}

/** @param {Point[]} points */
export function middleOf(points) {
  const [low, high] = boundsOf(points);
  return plus(low, high).map((sum) => sum / 2);
}

/** Every id that can be selected, in the order of the list. @param {Drawing} drawing */
export function allIds(drawing) {
  const channels = (/** @type {Thing} */ thing) =>
    thing.kind === "group" ? thing.points.map((_, index) => channelId(thing, index)) : [];
  return [
    ...drawing.things.flatMap((thing) => [thing.id, ...channels(thing)]),
    ...(drawing.listed ? drawing.programmes.map((_, index) => `programmes/${index}`) : []),
    ...tablesOf(drawing),
  ];
}

/** @param {Drawing} drawing */
export const tablesOf = (drawing) => [...new Set(["design", ...drawing.tables, "setup"])];

/** @param {Drawing} drawing @param {string} id */
export function labelOf(drawing, id) {
  const [name, number] = id.split("/");
  if (name === "channel") return `Loudspeaker ${number}`;
  if (name === "programmes") return drawing.programmes[Number(number)]?.name ?? "";
  if (name === "setup") return "Sample rate and air";
  if (name === LISTENER) return "Headphones";
  const thing = drawing.things.find((other) => other.id === id);
  return thing?.label ?? name[0].toUpperCase() + name.slice(1).replace("_", " ");
}

/**
 * The drawing with some things moved. Quiet directions turn instead, which the server works out.
 * @param {Drawing} drawing @param {string[]} ids @param {Point} offset @returns {Drawing}
 */
export function moved(drawing, ids, offset) {
  const shift = (/** @type {Point} */ point) => plus(point, offset);
  const things = drawing.things.map((thing) => {
    if (thing.kind !== "group" && thing.kind !== "zone") return thing;
    if (ids.includes(thing.id)) {
      const handles = thing.handles?.map((handle) => ({ ...handle, at: shift(handle.at) }));
      const changes = { centre: shift(thing.centre), points: thing.points?.map(shift), handles };
      return /** @type {Thing} */ ({ ...thing, ...changes });
    }
    if (thing.kind === "zone") return thing;
    const points = thing.points.map((p, index) =>
      ids.includes(channelId(thing, index)) ? shift(p) : p,
    );
    return { ...thing, points };
  });
  const plan = drawing.floorPlan;
  const floorPlan =
    plan && ids.includes(FLOOR_PLAN) ? { ...plan, centre: shift(plan.centre) } : plan;
  return { ...drawing, things, floorPlan };
}
