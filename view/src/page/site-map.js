// The panel of a site: its two canvases and their controls, and what the pointer is on.

import { button, changeDetector, fill, html, prose } from "./dom.js";
import { blankCanvas, SiteLayer } from "./site-layer.js";
import { gapBetween, nearest, Site } from "./site.js";
import { bodyRadius, paintClosure, paintTraffic, vehiclesAt } from "./traffic.js";
import { Viewport } from "./viewport.js";
/** @import { Recording } from "./recording.js" */
/** @import { Vehicle } from "./traffic.js" */

/** How near the pointer must be to something, in pixels. */
const POINTER_REACH = 8;
/** The most robots in trouble that get a button under the map. */
const MOST_TROUBLED = 6;

/**
 * @typedef {object} MapActions
 * @property {(robot: number) => void} pick
 * @property {(names: string[], closed: boolean) => void} setClosed
 */

export class SiteMap {
  #recording;
  #site;
  #actions;
  #layer;
  #viewport;
  #canvas = html("canvas", { class: "traffic", tabindex: 0, role: "img", "aria-label": "The site. The arrow keys pan, and + and - zoom" });
  #levels = html("select", { "aria-label": "Level" });
  #counts = html("span", { id: "traffic-counts" });
  #troubled = html("span", { id: "troubled" });
  #pointed = html("span", { id: "pointed" });
  /** @type {Point | null} */
  #pointer = null;
  /** @type {(Vehicle | undefined)[]} */
  #vehicles = [];
  /** @type {ReturnType<Site["locate"]>[]} */
  #closures = [];
  #changed = { picture: changeDetector(), closed: changeDetector(), counts: changeDetector(), troubled: changeDetector(), pointer: changeDetector() };

  /**
   * @param {HTMLElement} host
   * @param {Recording} recording
   * @param {SitePlan} plan
   * @param {MapActions} actions
   */
  constructor(host, recording, plan, actions) {
    this.#recording = recording;
    this.#actions = actions;
    this.#site = new Site(plan);
    this.#layer = new SiteLayer(this.#site);
    const viewport = new Viewport(this.#canvas, this.#site.bounds, (pixel) => this.#click(pixel), (pixel) => (this.#pointer = pixel));
    this.#viewport = viewport;
    fill(this.#levels, ...plan.levels.map((name) => html("option", {}, name))).hidden = plan.levels.length < 2;
    const tools = html(
      "div",
      { class: "tools" },
      this.#levels,
      button({ "aria-label": "Zoom in" }, () => viewport.zoom(1.5), "+"),
      button({ "aria-label": "Zoom out" }, () => viewport.zoom(1 / 1.5), "−"),
      button({}, () => viewport.fit(), "Fit"),
    );
    const frame = html("div", { class: "map" }, this.#layer.element, this.#canvas, tools, this.#pointed);
    fill(host, frame, html("p", { class: "caption" }, this.#counts, this.#troubled));
    const resize = () => viewport.resize(frame.clientWidth, frame.clientHeight);
    new ResizeObserver(resize).observe(frame);
    resize();
  }

  get #level() {
    return Math.max(this.#levels.selectedIndex, 0);
  }

  /**
   * @param {number} time
   * @param {number[]} selected
   */
  draw(time, selected) {
    const [site, { projection }, level] = [this.#site, this.#viewport, this.#level];
    this.#layer.draw(projection, level);
    const closed = this.#recording.at(time, "closed");
    if (this.#changed.closed(closed)) this.#closures = (closed ?? []).map((it) => site.locate(it));
    if (this.#changed.picture(time, this.#recording.count, projection, level, selected)) {
      this.#vehicles = vehiclesAt(this.#recording, site, time);
      const pen = blankCanvas(this.#canvas, projection);
      paintTraffic(pen, { site, projection, level }, this.#vehicles, selected);
      for (const [point, place] of this.#closures.flatMap((it) => it.marks)) {
        if (site.plan.floors[place] === level) paintClosure(pen, projection.toPixel(point));
      }
      this.#drawCaption();
    }
    if (this.#changed.pointer(this.#pointer, closed, level)) {
      const words = this.#pointer && this.#targetAt(this.#pointer)?.words;
      fill(this.#pointed, ...prose(words ?? "")).hidden = !words;
    }
  }

  /**
   * Brings a robot into view.
   * @param {number} robot
   */
  reveal(robot) {
    const vehicle = this.#vehicles[robot];
    if (!vehicle) return;
    this.#levels.selectedIndex = vehicle.level;
    this.#viewport.reveal(vehicle.at);
  }

  #drawCaption() {
    const all = this.#vehicles.flatMap((it) => it ?? []);
    const waiting = all.filter((it) => it.journey[5]).length;
    const driving = all.filter((it) => !it.journey[5] && it.journey[2] > 0).length;
    const counts = `${driving} driving, ${waiting} waiting, ${all.length - driving - waiting} at rest, ${this.#closures.length} closed`;
    if (this.#changed.counts(counts)) fill(this.#counts, counts);
    const troubled = all.filter((it) => it.troubled);
    if (!this.#changed.troubled(troubled.map((it) => it.index).join())) return;
    const pick = (/** @type {number} */ robot) => {
      this.reveal(robot);
      this.#actions.pick(robot);
    };
    const buttons = troubled.slice(0, MOST_TROUBLED).map(({ name, index }) => button({}, () => pick(index), name));
    fill(this.#troubled, troubled.length > 0 && `${troubled.length} in trouble:`, ...buttons);
  }

  /** @param {Point} pixel */
  #click(pixel) {
    this.#targetAt(pixel)?.act?.();
  }

  /**
   * What is at a pixel, and what a click on that does. A sign comes before a robot, a place and a lane.
   * @param {Point} pixel
   * @returns {{words: string, act?: () => void} | undefined}
   */
  #targetAt(pixel) {
    const [site, { projection }, level] = [this.#site, this.#viewport, this.#level];
    const [point, reach] = [projection.toPoint(pixel), POINTER_REACH / projection.scale];
    const { names, floors } = site.plan;
    /** @type {(ends: string[], isClosed: boolean) => {words: string, act: () => void}} */
    const closable = (ends, isClosed) => ({
      words: `${ends.length > 1 ? "the lane between " : ""}\`${ends.join("` and `")}\`${isClosed ? ", closed" : ""}`,
      act: () => this.#actions.setClosed(ends, !isClosed),
    });
    const sign = this.#closures.find((it) => it.marks.some(([at, place]) => floors[place] === level && gapBetween(at, point) < reach));
    if (sign) return closable(sign.names, true);
    const body = (bodyRadius(site, projection) + 2) / projection.scale;
    const robot = this.#vehicles[nearest(this.#vehicles, body, (it) => (it?.level === level ? gapBetween(it.at, point) : Infinity)) ?? -1];
    if (robot) return { words: `\`${robot.name}\` ${journeyText(robot.journey, names)}`, act: () => this.#actions.pick(robot.index) };
    const place = site.placeAt(point, level, Math.min(reach, site.spacing / 4));
    if (place !== undefined) return { words: `\`${names[place]}\`` };
    const lane = site.laneAt(point, level, reach);
    if (!lane) return undefined;
    const ends = [names[lane[0]], names[lane[1]]];
    return closable(ends, this.#closures.some((it) => it.names.length === 2 && ends.every((end) => it.names.includes(end))));
  }
}

/**
 * A journey in words, with the names of its places in backticks.
 * @param {Journey} journey
 * @param {string[]} names
 */
export function journeyText([at, , held, goal, , reason], names) {
  const bound = goal === null || (goal === at && !held) ? "" : `, bound for \`${names[goal]}\``;
  return `${held ? "past" : "at"} \`${names[at]}\`${bound}${reason && `: ${reason}`}`;
}
