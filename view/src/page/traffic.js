// The robots on a site at one moment, and the painting of them, their routes and their waits.

import { colourOf } from "./dom.js";
import { framesAround } from "./recording.js";
import { arrowhead } from "./site-layer.js";
/** @import { Recording } from "./recording.js" */
/** @import { Site } from "./site.js" */
/** @import { Projection } from "./viewport.js" */

/**
 * @typedef {object} Vehicle
 * @property {number} index
 * @property {string} name
 * @property {Point} at
 * @property {number | null} heading null for a robot that is shown at its last place
 * @property {number} level
 * @property {Journey} journey
 * @property {boolean} troubled whether it has a fault, is halted or is not heard
 */

/** Poses are recorded only on a change, so a longer gap than this was spent standing still. */
const POSE_GAP = 0.35;
/** With more robots in view, only the selected ones have names, tickets and goals. */
const MOST_DETAILED = 40;
const [WAIT_COLOUR, ALARM_COLOUR] = ["#d97706", "#c2281f"];

/**
 * Each robot that is on the site, by its index.
 * @param {Recording} recording
 * @param {Site} site
 * @param {number} time
 */
export function vehiclesAt(recording, site, time) {
  const frames = site.plan.points && framesAround(recording.track("poses"), time, POSE_GAP);
  return recording.setup.robots.map(({ name }, index) => {
    const journey = recording.at(time, "journey", index);
    if (!journey) return undefined;
    const card = recording.at(time, "card", index);
    const faults = (recording.at(time, "truth", index)?.faults.length ?? 0) + (card?.diagnosis?.findings.length ?? 0);
    const troubled = faults > 0 || card?.phase === "halted" || card?.phase === "silent";
    /** @type {Vehicle} */
    const vehicle = { index, name, at: site.points[journey[0]], heading: null, level: site.plan.floors[journey[0]], journey, troubled };
    const [from, to] = [frames?.last[index], frames?.next[index]];
    if (frames && from && to) {
      const mix = (/** @type {number} */ axis) => (from[axis] + (to[axis] - from[axis]) * frames.share) / 100;
      const turn = ((((to[2] - from[2]) % 360) + 540) % 360) - 180;
      [vehicle.at, vehicle.heading] = [[mix(0), mix(1)], ((from[2] + turn * frames.share) * Math.PI) / 180];
    }
    // In a simulation, a robot with no pose has been taken off the site.
    return frames && !from ? undefined : vehicle;
  });
}

/**
 * The radius of a robot, in pixels.
 * @param {Site} site
 * @param {Projection} projection
 */
export function bodyRadius(site, { scale }) {
  return Math.max(site.plan.radius * scale, Math.min(site.spacing * scale * 0.3, 7), 2.5);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {{site: Site, projection: Projection, level: number}} view
 * @param {(Vehicle | undefined)[]} vehicles
 * @param {number[]} selected
 */
export function paintTraffic(pen, { site, projection, level }, vehicles, selected) {
  const radius = bodyRadius(site, projection);
  const onLevel = vehicles.flatMap((it) => (it?.level === level ? it : []));
  const inView = onLevel.filter((it) => projection.shows(projection.toPixel(it.at)));
  const detailed = onLevel.filter((it) => selected.includes(it.index) || (inView.length <= MOST_DETAILED && inView.includes(it)));
  const circle = (/** @type {Point} */ point, /** @type {number} */ size) => {
    const [x, y] = projection.toPixel(point);
    pen.moveTo(x + size, y);
    pen.arc(x, y, size, 0, 2 * Math.PI);
  };
  /** @type {(vehicle: Vehicle, first: number, end: number) => void} */
  const lanes = ({ journey: [at, ahead] }, first, end) => {
    for (let lane = first; lane < Math.min(end, ahead.length); lane++) {
      const [from, to] = [ahead[lane - 1] ?? at, ahead[lane]];
      if (site.plan.floors[from] === level && site.plan.floors[to] === level) projection.trace(pen, site.course(from, to));
    }
  };
  /** @type {(some: Vehicle[], how: "stroke" | "fill", trace: (vehicle: Vehicle) => unknown) => void} */
  const paintEach = (some, how, trace) => {
    for (const vehicle of some) {
      pen.beginPath();
      trace(vehicle);
      pen[`${how}Style`] = colourOf(vehicle.index);
      if (how === "fill") pen.fill();
      else pen.stroke();
    }
  };

  [pen.globalAlpha, pen.lineWidth] = [0.35, Math.max(radius * 0.9, 2)];
  // From far away, a robot covers the lanes that it holds.
  paintEach(site.spacing * projection.scale > radius ? onLevel : detailed, "stroke", (it) => lanes(it, 0, it.journey[2]));
  [pen.globalAlpha, pen.lineWidth] = [1, 1.5];
  pen.setLineDash([3, 3]);
  paintEach(detailed, "stroke", (it) => lanes(it, it.journey[2], Infinity));
  pen.setLineDash([]);
  paintEach(detailed, "stroke", ({ journey: [, , , goal] }) => goal !== null && site.plan.floors[goal] === level && circle(site.points[goal], radius + 2));
  paintEach(inView, "fill", (it) => circle(it.at, radius));

  pen.fillStyle = "white";
  for (const { at, heading } of radius < 6 ? [] : inView) {
    if (heading === null) continue;
    const [x, y] = projection.toPixel(at);
    pen.beginPath();
    arrowhead(pen, [x + Math.cos(heading) * radius * 0.55, y - Math.sin(heading) * radius * 0.55], -heading, radius);
    pen.fill();
  }
  [pen.strokeStyle, pen.lineWidth] = [WAIT_COLOUR, radius < 5 ? 1 : 2];
  for (const { at, journey } of onLevel) {
    const other = vehicles[journey[4] ?? -1];
    if (other?.level === level) strokeWait(pen, projection.toPixel(at), projection.toPixel(other.at), radius);
  }
  pen.lineWidth = 2;
  for (const { index, at, troubled } of inView) {
    if (!troubled && !selected.includes(index)) continue;
    pen.beginPath();
    circle(at, radius + 4);
    pen.strokeStyle = troubled ? ALARM_COLOUR : "#1b2433";
    pen.stroke();
  }
  [pen.font, pen.textAlign, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["700 12px system-ui, sans-serif", "center", "white", 3, "round"];
  for (const { index, name, at } of detailed) {
    const [x, y] = projection.toPixel(at);
    pen.fillStyle = colourOf(index);
    pen.strokeText(name, x, y - radius - 7);
    pen.fillText(name, x, y - radius - 7);
  }
}

/**
 * An arrow from a robot that waits to the one that it waits for.
 * @param {CanvasRenderingContext2D} pen
 * @param {Point} from
 * @param {Point} to
 * @param {number} radius
 */
function strokeWait(pen, from, to, radius) {
  const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const [east, south] = [Math.cos(angle) * radius, Math.sin(angle) * radius];
  pen.beginPath();
  pen.moveTo(from[0] + east, from[1] + south);
  pen.lineTo(to[0] - east, to[1] - south);
  arrowhead(pen, [to[0] - east, to[1] - south], angle, Math.min(radius + 2, 9));
  pen.stroke();
}

/**
 * The sign of something that is closed.
 * @param {CanvasRenderingContext2D} pen
 * @param {Point} pixel
 */
export function paintClosure(pen, [x, y]) {
  pen.beginPath();
  pen.arc(x, y, 7, 0, 2 * Math.PI);
  pen.fillStyle = ALARM_COLOUR;
  pen.fill();
  pen.fillStyle = "white";
  pen.fillRect(x - 4.5, y - 1.25, 9, 2.5);
}
