// The floor, from above. It is drawn in a box whose longer side is 500 units, whatever its metres.

import { assign, changeDetector, colourOf, fill, icon, svg } from "./dom.js";
import { countUntil, framesAround } from "./recording.js";
/** @import { Recording } from "./recording.js" */

const FLOOR_SIZE = 500;
const FLOOR_MARGIN = 16;
/** Frames are recorded only on a change, so a longer gap than this was spent standing still. */
const FRAME_GAP = 0.15;
const TRAIL_SECONDS = 8;

export class Floor {
  #recording;
  #plan;
  #scale;
  #origin;
  #leaves;
  #figures;

  /**
   * @param {HTMLElement} host
   * @param {Recording} recording
   * @param {FloorPlan} plan
   * @param {(robot: number) => void} pick
   */
  constructor(host, recording, plan, pick) {
    this.#recording = recording;
    this.#plan = plan;
    const points = [...plan.rooms.flatMap((room) => room.corners), ...plan.walls.flat(), ...plan.places.map((it) => it.at)];
    const [left, right, bottom, top] = boundsOf(points.length ? points : [[0, 0]]);
    this.#scale = FLOOR_SIZE / Math.max(right - left, top - bottom, 1);
    this.#origin = [left, top];
    const [width, height] = this.#place([right, bottom]).map((side) => side + 2 * FLOOR_MARGIN);

    this.#leaves = plan.doors.map((door) => svg("path", { class: `door ${door.kind}` }));
    this.#figures = recording.setup.robots.map((robot, index) => makeFigure(robot, index, pick));
    // Of labels at one point, as where a floor builds on another, the last is shown.
    const landmarks = new Map(plan.places.filter((it) => it.label !== null).map((it) => [String(it.at), it]));
    const picture = svg(
      "svg",
      { viewBox: `${-FLOOR_MARGIN} ${-FLOOR_MARGIN} ${width} ${height}`, role: "img", "aria-label": "The floor" },
      ...plan.rooms.map((room) => this.#room(room)),
      svg("path", { class: "walls", d: plan.walls.map((wall) => this.#line(wall)).join("") }),
      ...plan.doors.map((door) => this.#doorway(door)),
      ...this.#leaves,
      ...[...landmarks.values()].map(({ label, at }) => this.#landmark(label ?? "", at)),
      ...this.#figures.flatMap((figure) => [figure.trail, figure.path]),
      ...this.#figures.map((figure) => figure.group),
    );
    fill(host, picture);
  }

  /** @param {number} time */
  draw(time) {
    const frames = this.#recording.track("floor");
    const around = framesAround(frames, time, FRAME_GAP);
    if (!around) return;
    const { last, next, share } = around;
    const mix = (/** @type {number} */ from, /** @type {number} */ to) => from + (to - from) * share;

    this.#plan.doors.forEach(({ from, to }, index) => {
      const reach = (1 - mix(last.doors[index], next.doors[index])) / 2;
      const leaves = [[from, between(from, to, reach)], [to, between(to, from, reach)]];
      assign(this.#leaves[index], { d: leaves.map((leaf) => this.#line(leaf)).join("") });
    });

    const past = frames.slice(countUntil(frames, time - TRAIL_SECONDS), countUntil(frames, time));
    this.#figures.forEach((figure, index) => {
      const [from, to] = [last.poses[index], next.poses[index]];
      figure.group.classList.toggle("bodiless", !from);
      if (!from || !to) {
        for (const line of [figure.trail, figure.path]) assign(line, { d: "" });
        return;
      }
      /** @type {Point} */
      const at = [mix(from[0], to[0]), mix(from[1], to[1])];
      const turn = Math.atan2(Math.sin(to[2] - from[2]), Math.cos(to[2] - from[2]));
      const radius = Math.max(from[3] * this.#scale, 6);
      const truth = this.#recording.at(time, "truth", index);
      const trail = past.map((frame) => frame.value.poses[index] ?? from);
      assign(figure.group, { transform: `translate(${this.#place(at)})` });
      assign(figure.body, { transform: `rotate(${((from[2] + turn * share) * -180) / Math.PI}) scale(${radius})` });
      assign(figure.trail, { d: this.#line([...trail, at]) });
      assign(figure.path, { d: this.#line([at, ...(truth?.path ?? [])]) });
      const card = this.#recording.at(time, "card", index);
      if (figure.changed(truth, card)) badge(figure, radius, truth, card);
    });
  }

  /** @param {number[]} point */
  #place([x, y]) {
    return [(x - this.#origin[0]) * this.#scale, (this.#origin[1] - y) * this.#scale];
  }

  /** @param {number[][]} points */
  #line(points) {
    return `M${points.map((point) => this.#place(point).map((it) => it.toFixed(1))).join("L")}`;
  }

  /** @param {FloorPlan["rooms"][number]} room */
  #room({ label, corners }) {
    const outline = svg("path", { d: `${this.#line(corners)}z` });
    return svg("g", { class: "room" }, outline, svg("text", this.#captionAt(corners), label));
  }

  /**
   * Where a room's name goes: in the first corner that is clear of doors and places, or above a
   * room that is too narrow for it.
   * @param {Point[]} corners
   */
  #captionAt(corners) {
    const { doors, places } = this.#plan;
    const taken = [...doors.map((it) => between(it.from, it.to, 0.5)), ...places.filter((it) => it.label !== null).map((it) => it.at)];
    const spots = [[-1, 1], [-1, -1], [1, 1], [1, -1]].map(([east, north]) => {
      // The corner farthest that way is on the outline, which the corner of its bounds may not be.
      const reach = (/** @type {Point} */ [x, y]) => east * x + north * y;
      const [x, y] = this.#place(corners.reduce((best, it) => (reach(it) > reach(best) ? it : best)));
      return { x: x - 11 * east, y: north > 0 ? y + 22 : y - 12, class: east > 0 ? "right" : "left" };
    });
    const [, , bottom, top] = boundsOf(corners);
    if ((top - bottom) * this.#scale < 60) return { ...spots[2], x: spots[2].x + 11, y: spots[2].y - 30 };
    const marks = taken.map((point) => this.#place(point));
    return spots.find((spot) => marks.every(([x, y]) => Math.abs(x - spot.x) > 110 || Math.abs(y - spot.y) > 36)) ?? spots[0];
  }

  /** @param {DoorPlan} door */
  #doorway({ name, kind, from, to, way }) {
    const [x, y] = this.#place(between(from, to, 0.5));
    const level = Math.abs(to[0] - from[0]) >= Math.abs(to[1] - from[1]);
    const note = { heavy: ", heavy", one_way: ", one-way" }[kind] ?? "";
    const turn = way && (Math.atan2(-way[1], way[0]) * 180) / Math.PI;
    return svg(
      "g",
      { class: "doorway" },
      svg("path", { class: "sill", d: this.#line([from, to]) }),
      turn !== null && svg("path", { class: "way", d: "M7-6l7 6-7 6", transform: `translate(${x} ${y}) rotate(${turn})` }),
      kind !== "doorway" && svg("text", level ? { x, y: y + 22 } : { x, y: y - 12, transform: `rotate(-90 ${x} ${y})` }, name + note),
    );
  }

  /**
   * @param {string} label
   * @param {Point} at
   */
  #landmark(label, at) {
    const mark = svg("rect", { x: -5, y: -11, width: 10, height: 10, rx: 2 });
    return svg("g", { class: "place", transform: `translate(${this.#place(at)})` }, mark, svg("text", { y: 14 }, label));
  }
}

/** @param {Point[]} points */
export function boundsOf(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]).sort((a, b) => a - b));
  return [xs[0], xs[xs.length - 1], ys[0], ys[ys.length - 1]];
}

/**
 * @param {Point} from
 * @param {Point} to
 * @param {number} share
 */
function between(from, to, share) {
  return from.map((value, axis) => value + (to[axis] - value) * share);
}

/**
 * @param {Robot} robot
 * @param {number} index
 * @param {(robot: number) => void} pick
 */
function makeFigure(robot, index, pick) {
  const color = colourOf(index);
  const body = svg("g", { class: "body" }, svg("circle", { r: 1 }), svg("path", { d: "M.7 0-.4.5-.15 0-.4-.5z" }));
  const [name, badges] = [svg("text", {}, robot.name), svg("g")];
  const group = svg("g", { class: "figure bodiless", color, "data-robot": robot.name }, badges, body, name);
  group.addEventListener("click", () => pick(index));
  const [trail, path] = ["trail", "path"].map((kind) => svg("path", { class: kind, color }));
  return { group, body, name, badges, trail, path, changed: changeDetector() };
}

/**
 * Rings a faulty robot, and puts a sign by it for each thing that is amiss.
 * @param {ReturnType<typeof makeFigure>} figure
 * @param {number} radius
 * @param {Truth | undefined} truth
 * @param {Card | undefined} card
 */
function badge(figure, radius, truth, card) {
  const faulty = Boolean(truth?.faults.length);
  /** @type {[import("./dom.js").Icon, boolean][]} */
  const signs = [
    ["fault", faulty],
    ["outage", truth?.linked === false],
    ["hold", card?.phase === "held" || truth?.stopped === true],
    ["halt", card?.phase === "halted"],
  ];
  const badges = signs.filter(([, shown]) => shown).map(([kind], place) => {
    const transform = `translate(${radius + 13 + 20 * place} 0)`;
    const sign = icon(kind, { class: "", x: -6, y: -6, width: 12, height: 12 });
    return svg("g", { class: `sign ${kind}`, transform }, svg("circle", { r: 9 }), sign);
  });
  fill(figure.badges, faulty && svg("circle", { class: "alarm", r: radius + 5 }), ...badges);
  assign(figure.name, { y: -radius - (faulty ? 10 : 6) });
}
