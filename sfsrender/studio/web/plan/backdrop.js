// What lies under the things: the floor plan, the grid with its scales, walls and the ground.

import { decimal, svg } from "../shared/dom.js";
import { roomOf } from "../things.js";
import { polygon, roomOutlines } from "./surfaces.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */

const LABEL_MARGIN = 26; // pixels at the ends of a scale that stay free of numbers

/** @param {Viewport} view */
export function grid(view) {
  const step = view.gridStep;
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const { low, high } = view.corners;
  const labels = [];
  let path = "";
  for (const side of [0, 1]) {
    for (let count = Math.ceil(low[side] / step); count * step < high[side]; count++) {
      const along = (count * step - low[side]) * view.scale;
      const at = Math.round(side ? view.height - along : along) + 0.5;
      path += side ? `M0 ${at}H${view.width}` : `M${at} 0V${view.height}`;
      if (along < LABEL_MARGIN || along > (side ? view.height : view.width) - LABEL_MARGIN)
        continue;
      const place = side ? { x: 6, y: at - 4 } : { x: at + 4, y: view.height - 6 };
      labels.push(svg("text", place, decimal(count * step, digits)));
    }
  }
  return svg("g", { class: "grid" }, svg("path", { d: path }), ...labels);
}

/**
 * The walls and the ground, with all beyond them covered.
 * @param {Drawing} drawing @param {Viewport} view @param {number} [cut] Where a section lies.
 */
export function boundaries(drawing, view, cut) {
  const [group, room, { ground }] = [svg("g", { class: "boundaries" }), roomOf(drawing), drawing];
  if (room) {
    const walls = roomOutlines(room, view, cut)
      .map((corners) => polygon(corners, view))
      .join("");
    const outside = `M0 0H${view.width}V${view.height}H0Z${walls}`;
    group.append(svg("path", { class: "beyond", d: outside }), svg("path", { d: walls }));
  }
  if (ground !== null && !view.isPlan) {
    const line = `M0 ${view.pixel([0, 0, ground])[1]}H${view.width}`;
    group.append(
      svg("path", { class: "beyond", d: `${line}V${view.height}H0Z` }),
      svg("path", { d: line }),
    );
  }
  return group;
}

/** None until the picture has loaded. @param {HTMLImageElement} image @param {NonNullable<Drawing["floorPlan"]>} plan */
export function floorPlanCorners({ naturalWidth, naturalHeight }, { centre, width, angle }) {
  if (!naturalWidth) return [];
  const height = (width * naturalHeight) / naturalWidth;
  const [cos, sin] = [Math.cos, Math.sin].map((of) => Math.abs(of((angle * Math.PI) / 180)));
  const size = [width * cos + height * sin, width * sin + height * cos, 0];
  return [-0.5, 0.5].map((share) => centre.map((value, axis) => value + share * size[axis]));
}

/** @param {HTMLImageElement} image @param {Drawing["floorPlan"]} plan @param {Viewport} view */
export function placeFloorPlan(image, plan, view) {
  image.hidden = !plan || !view.isPlan;
  if (!plan) image.removeAttribute("src");
  if (!plan || image.hidden) return;
  const source = `image?${new URLSearchParams({ name: plan.file, written: String(plan.written) })}`;
  if (image.getAttribute("src") !== source) image.src = source;
  const [x, y] = view.pixel(plan.centre);
  image.style.width = `${plan.width * view.scale}px`;
  image.style.transform = `translate(${x}px, ${y}px) translate(-50%, -50%) rotate(${-plan.angle}deg)`;
}
