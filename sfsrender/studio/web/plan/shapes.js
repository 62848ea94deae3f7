// Loudspeakers, zones and quiet directions as SVG, in the pixels of a view.

import { svg } from "../shared/dom.js";
import { drawn } from "../things.js";
import { surfaces } from "./surfaces.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */
/** @typedef {{selection: string[], bright: string[], labels: boolean, cut?: number}} Look The map lies at `cut`. */

const SPEAKER_RADII = [2, 7.5]; // pixels
const MOST_MEASURED = 8; // loudspeakers of a group, for their size
const LEAST_TARGET = 11; // the radius in pixels within which a thing can be grabbed
const NUMBERED_FROM = 5; // the radius from which loudspeakers show their channel
const LEAST_HEAD = 8; // pixels
const END_ON = 6; // pixels; an arrow that is shorter points out of the screen
const LETTER_WIDTH = 7; // pixels, on average

/** Large zones lie under small ones, so that each can be grabbed. @param {Drawing} drawing @param {Viewport} view @param {Look} look */
export function shapes(drawing, view, look) {
  const things = drawn(drawing);
  const zones = things
    .filter((thing) => thing.kind === "zone")
    .sort((a, b) => b.half[0] - a.half[0] || rank(b, look) - rank(a, look));
  const groups = things.filter((thing) => thing.kind === "group");
  return [
    ...surfaces(drawing, view, look.selection),
    ...zones.map((zone) => zoneShape(zone, view, look)),
    ...things
      .filter((thing) => thing.kind === "direction")
      .map((thing) => arrow(thing, view, look)),
    ...groups.map((group) => rail(group, view)),
    ...groups.map((group) => groupShape(group, view, look, speakerRadius(group, groups, view))),
    ...(look.labels ? zoneLabels(zones, view, look) : []),
  ];
}

/**
 * Zones often lie behind each other. Then the selected one is on top and named, or else the bright one.
 * @param {ZoneThing} zone @param {Look} look
 */
const rank = ({ id }, { selection, bright }) =>
  selection.includes(id) ? 0 : bright.includes(id) ? 1 : 2;

/** Whether a section misses the zone, so that the level behind it is not its own. @param {ZoneThing} zone @param {Viewport} view @param {Look} look */
function isMissed({ centre, half }, view, { cut }) {
  const across = 1 - view.axes[0];
  return !view.isPlan && cut !== undefined && Math.abs(centre[across] - cut) > half[across] + 1e-3;
}

/**
 * @param {ZoneThing[]} zones @param {Viewport} view @param {Look} look
 */
function zoneLabels(zones, view, look) {
  /** @type {{x: number, y: number, reach: number}[]} */
  const taken = [];
  return zones
    .toSorted((a, b) => rank(a, look) - rank(b, look))
    .map((zone) => {
      const [x, middle] = view.pixel(zone.centre);
      const y = middle - Math.max(zone.half[view.axes[1]] * view.scale, LEAST_HEAD) - 9;
      const reach = (LETTER_WIDTH * (zone.label.length + 2)) / 2;
      if (
        taken.some(
          (other) => Math.abs(other.x - x) < other.reach + reach && Math.abs(other.y - y) < 14,
        )
      )
        return null;
      taken.push({ x, y, reach });
      const name = isMissed(zone, view, look) ? "label missed" : "label";
      return svg("text", { class: name, x, y, "data-id": zone.id }, zone.label);
    });
}

/**
 * As large as leaves a gap to the nearest other, for most of the group's loudspeakers.
 * @param {GroupThing} group @param {GroupThing[]} groups @param {Viewport} view
 */
function speakerRadius(group, groups, view) {
  const [across, up] = view.axes;
  const all = groups.flatMap(({ points }) => points);
  const every = Math.ceil(group.points.length / MOST_MEASURED);
  const gaps = group.points
    .filter((_, index) => index % every === 0)
    .map((point) =>
      all.map(
        (other) => view.scale * Math.hypot(other[across] - point[across], other[up] - point[up]),
      ),
    )
    .map((distances) => Math.min(...distances.filter((pixels) => pixels > 0.5)))
    .sort((a, b) => a - b);
  return Math.min(Math.max(0.38 * gaps[gaps.length >> 1], SPEAKER_RADII[0]), SPEAKER_RADII[1]);
}

/** The angle on the screen in degrees, or null if the direction points out of it. @param {Point | undefined} front @param {Viewport} view */
function bearing(front, { axes }) {
  if (!front || Math.hypot(front[axes[0]], front[axes[1]]) < 0.3) return null;
  return (-Math.atan2(front[axes[1]], front[axes[0]]) * 180) / Math.PI;
}

/** The line or the circle on which a group stands. @param {GroupThing} group @param {Viewport} view */
function rail(group, view) {
  if (!group.pattern || group.pattern === "grid") return null;
  const pixels = group.points.map((point) => view.pixel(point));
  const [cx, cy] = view.pixel(group.centre);
  const r = Math.hypot(pixels[0][0] - cx, pixels[0][1] - cy);
  const stroke = (/** @type {string} */ name) =>
    group.pattern === "ring" && view.isPlan
      ? svg("circle", { class: name, cx, cy, r })
      : svg("path", { class: name, d: `M${pixels.join("L")}` });
  return svg("g", { "data-id": group.id }, stroke("target"), stroke("rail"));
}

/** @param {GroupThing} group @param {Viewport} view @param {Look} look @param {number} r */
function groupShape(group, view, look, r) {
  const whole = look.selection.includes(group.id);
  const pixels = group.points.map((point) => view.pixel(point));
  const element = svg("g", { class: `group${whole ? " selected" : ""}`, "data-id": group.id });
  // Where loudspeakers overlap, their outlines would cover them.
  element.classList.toggle("crowded", r <= SPEAKER_RADII[0]);
  const cone = `M${-r} ${-0.6 * r}H${-0.1 * r}L${r} ${-r}V${r}L${-0.1 * r} ${0.6 * r}H${-r}Z`;
  pixels.forEach(([x, y], index) => {
    const id = group.channels[index];
    const angle = bearing(group.fronts?.[index], view);
    const selected = look.selection.includes(id);
    const attributes = { class: `speaker${selected ? " selected" : ""}`, "data-id": id };
    element.append(
      angle === null
        ? svg("circle", { ...attributes, cx: x, cy: y, r: 0.9 * r })
        : svg("path", {
            ...attributes,
            d: cone,
            transform: `translate(${x} ${y}) rotate(${angle})`,
          }),
    );
    if (look.labels && view.isPlan && (selected || (whole && r >= NUMBERED_FROM))) {
      const behind = (((angle ?? 90) + 180) * Math.PI) / 180;
      const place = { x: x + (r + 11) * Math.cos(behind), y: y + (r + 11) * Math.sin(behind) + 4 };
      element.append(svg("text", { class: "channel", ...place }, String(group.first + index)));
    }
  });
  return element;
}

/** @param {ZoneThing} zone @param {Viewport} view @param {Look} look */
function zoneShape(zone, view, look) {
  const [x, y] = view.pixel(zone.centre);
  const [width, height] = view.axes.map((axis) =>
    Math.max(zone.half[axis] * view.scale, zone.shape === "head" ? LEAST_HEAD : 1.5),
  );
  const classes = [
    "zone",
    look.bright.includes(zone.id) ? "bright" : "dark",
    look.selection.includes(zone.id) && "selected",
    isMissed(zone, view, look) && "missed",
  ];
  const element = svg("g", { class: classes.filter(Boolean).join(" "), "data-id": zone.id });
  element.append(svg("circle", { class: "target", cx: x, cy: y, r: LEAST_TARGET }));
  if (zone.points) {
    for (const [cx, cy] of zone.points.map((point) => view.pixel(point)))
      element.append(svg("circle", { class: "outline", cx, cy, r: 4 }));
  } else if (zone.shape === "head") {
    element.append(head(x, y, width, bearing(zone.front, view), view.isPlan));
  } else {
    const round = zone.shape === "sphere" || (zone.shape === "cylinder" && view.isPlan);
    const box = {
      x: x - width,
      y: y - height,
      width: 2 * width,
      height: 2 * height,
      rx: round ? width : 2,
    };
    element.append(
      svg("rect", { class: "halo", ...box }),
      svg("rect", { class: "outline", ...box }),
    );
  }
  return element;
}

/** @param {number} x @param {number} y @param {number} r @param {number | null} angle @param {boolean} fromAbove */
export function head(x, y, r, angle, fromAbove) {
  const nose =
    angle === null ? "" : `M${0.95 * r} ${-0.3 * r}L${1.35 * r} 0L${0.95 * r} ${0.3 * r}`;
  const ear = (/** @type {number} */ side) =>
    `M${-0.3 * r} ${side * r}q${0.3 * r} ${side * 0.45 * r} ${0.6 * r} 0`;
  const d = `M${r} 0A${r} ${r} 0 0 0 ${-r} 0A${r} ${r} 0 0 0 ${r} 0${nose}${fromAbove && nose ? ear(1) + ear(-1) : ""}`;
  const transform = `translate(${x} ${y}) rotate(${angle ?? 0})`;
  return svg(
    "g",
    { transform },
    svg("path", { class: "halo", d }),
    svg("path", { class: "outline", d }),
  );
}

/** @param {DirectionThing} thing @param {Viewport} view @param {Look} look */
function arrow(thing, view, look) {
  const [[x, y], [tipX, tipY]] = thing.points.map((point) => view.pixel(point));
  const length = Math.hypot(tipX - x, tipY - y);
  const angle = (Math.atan2(tipY - y, tipX - x) * 180) / Math.PI;
  const transform = `translate(${tipX} ${tipY}) rotate(${angle})`;
  // Seen end-on, it is a ring.
  const d =
    length < END_ON ? "M5 0A5 5 0 0 0 -5 0A5 5 0 0 0 5 0" : `M${-length} 0H0M-9 -6L0 0L-9 6`;
  return svg(
    "g",
    {
      class: `direction${look.selection.includes(thing.id) ? " selected" : ""}`,
      "data-id": thing.id,
    },
    ...["target", "halo", "outline"].map((name) => svg("path", { class: name, d, transform })),
    look.labels &&
      length >= END_ON &&
      svg("text", { class: "label", x: tipX, y: tipY + (tipY > y + 6 ? 20 : -12) }, "quiet"),
  );
}
