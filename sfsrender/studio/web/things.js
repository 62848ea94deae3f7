// Questions about the things in a drawing.

export const FLOOR_PLAN = "floor_plan";
export const LISTENER = "listener"; // the id of the headphones' place, which is not in the setup

/** @param {Point} a @param {Point} b */
export const plus = (a, b) => a.map((value, axis) => value + b[axis]);

/** @param {Drawing} drawing */
export const drawn = (drawing) =>
  /** @type {DrawnThing[]} */ (drawing.things.filter((t) => t.kind));

/** @param {Drawing} drawing */
export const roomOf = (drawing) => drawn(drawing).find((thing) => thing.kind === "room");

/** The group that a channel belongs to, and its index there. @param {Drawing} drawing @param {string} id */
export function groupOf(drawing, id) {
  if (!id.startsWith("channel/")) return null;
  for (const group of drawn(drawing)) {
    if (group.kind !== "group") continue;
    const index = group.channels.indexOf(id);
    if (index >= 0) return { group, index };
  }
  return null;
}

/** The thing in the list that stands for a loudspeaker, a wall or a region. @param {Drawing} drawing @param {string} id */
export function ownerOf(drawing, id) {
  const thing = drawn(drawing).find((other) => other.id === id);
  if (thing?.kind === "wall") return "room";
  return (thing?.kind === "region" && thing.zone) || (groupOf(drawing, id)?.group.id ?? id);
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
  if (thing.kind === "room")
    return thing.points.flatMap(([x, y, z]) => [
      [x, y, z],
      [x, y, thing.ceiling],
    ]);
  if (thing.kind !== "zone" && thing.kind !== "region") return thing.points;
  return [
    plus(thing.centre, thing.half),
    plus(
      thing.centre,
      thing.half.map((half) => -half),
    ),
  ];
}

/** Points that enclose all things. @param {Drawing} drawing */
export const wholeExtent = (drawing) =>
  drawn(drawing)
    .filter((thing) => thing.kind !== "region" || thing.stated !== false)
    .flatMap(extentOf);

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
  const channels = (/** @type {Thing} */ thing) => (thing.kind === "group" ? thing.channels : []);
  const ids = [
    ...drawing.things.flatMap((thing) => [thing.id, ...channels(thing)]),
    ...(drawing.listed ? drawing.programmes.map(({ id }) => id) : []),
    ...tablesOf(drawing),
  ];
  return [...new Set(ids)];
}

/** @param {Drawing} drawing */
export const tablesOf = (drawing) => [...new Set(["design", ...drawing.tables, "setup"])];

/** @param {Drawing} drawing @param {string} id */
export function labelOf(drawing, id) {
  const [[name], member] = [id.split("/"), groupOf(drawing, id)];
  if (member) return `Loudspeaker ${member.group.first + member.index}`;
  if (name === "programmes") return drawing.programmes.find((other) => other.id === id)?.name ?? "";
  if (name === "setup") return "Sample rate and air";
  if (name === "treatment") return "Panels to place";
  if (name === LISTENER) return "Headphones";
  const thing = drawing.things.find((other) => other.id === id);
  return thing?.label ?? name[0].toUpperCase() + name.slice(1).replace("_", " ");
}

/**
 * The drawing with some things moved. Quiet directions, walls and panels are left to the server.
 * @param {Drawing} drawing @param {string[]} ids @param {Point} offset @returns {Drawing}
 */
export function moved(drawing, ids, offset) {
  const shift = (/** @type {Point} */ point) => plus(point, offset);
  const things = drawing.things.map((thing) => {
    if (thing.kind !== "group" && thing.kind !== "zone" && thing.kind !== "region") return thing;
    if (ids.includes(thing.id) || ids.includes(ownerOf(drawing, thing.id))) {
      const handles = thing.handles?.map((handle) => ({ ...handle, at: shift(handle.at) }));
      const changes = {
        centre: shift(thing.centre),
        points: "points" in thing ? thing.points?.map(shift) : undefined,
        handles,
      };
      return /** @type {Thing} */ ({ ...thing, ...changes });
    }
    if (thing.kind !== "group") return thing;
    const points = thing.points.map((p, index) =>
      ids.includes(thing.channels[index]) ? shift(p) : p,
    );
    return { ...thing, points };
  });
  const plan = drawing.floorPlan;
  const floorPlan =
    plan && ids.includes(FLOOR_PLAN) ? { ...plan, centre: shift(plan.centre) } : plan;
  return { ...drawing, things, floorPlan };
}

const LEAST_LEAK = 0.03; // of the power; removing a smaller one would gain about 0.1 dB

/** @param {Leak[]} leaks */
export const mainLeaks = (leaks) => leaks.filter(({ share }) => share >= LEAST_LEAK);

/** @param {Leak} leak */
export const leakLabel = ({ name }) =>
  /^[+-]/.test(name) ? `Wall at ${name}` : name[0].toUpperCase() + name.slice(1);
