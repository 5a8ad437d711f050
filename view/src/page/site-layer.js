// The places and lanes of one level, on a canvas of their own that lies under the robots.
//
// Painting a large site takes several frames. So during a pan or a zoom the canvas is only moved and
// scaled, and it is painted again once the view has come to rest.

import { html } from "./dom.js";
/** @import { Site } from "./site.js" */
/** @import { Projection } from "./viewport.js" */

/** In milliseconds. A layer that was painted within the second is painted again at once. */
const [REST, QUICK_PAINT] = [150, 8];
/** A canvas strokes many short paths faster than one long one. */
const LANES_PER_PATH = 500;
/** The pixels that a typical lane needs for places, arrows and names to be drawn. */
const [ROOM_FOR_PLACES, ROOM_FOR_ARROWS, ROOM_FOR_NAMES] = [9, 18, 45];

export class SiteLayer {
  element = html("canvas", { "aria-hidden": "true" });
  #site;
  /** @type {{projection: Projection, level: number, took: number} | undefined} */
  #painted;
  /** @type {{projection: Projection, since: number} | undefined} */
  #wanted;

  /** @param {Site} site */
  constructor(site) {
    this.#site = site;
  }

  /**
   * @param {Projection} projection
   * @param {number} level
   */
  draw(projection, level) {
    const [painted, now] = [this.#painted, performance.now()];
    if (painted?.projection === projection && painted.level === level) return;
    if (this.#wanted?.projection !== projection) this.#wanted = { projection, since: now };
    if (painted?.level === level && painted.took > QUICK_PAINT && now < this.#wanted.since + REST) {
      const [x, y] = projection.toPixel(painted.projection.toPoint([0, 0]));
      this.element.style.transform = `translate(${x}px, ${y}px) scale(${projection.scale / painted.projection.scale})`;
      return;
    }
    this.element.style.transform = "";
    const pen = blankCanvas(this.element, projection);
    this.#paintLanes(pen, projection, level);
    this.#paintPlaces(pen, projection, level);
    this.#painted = { projection, level, took: performance.now() - now };
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Projection} projection
   * @param {number} level
   */
  #paintLanes(pen, projection, level) {
    const { plan, spacing } = this.#site;
    const room = spacing * projection.scale;
    const lanes = plan.lanes.filter(([from]) => plan.floors[from] === level);
    [pen.strokeStyle, pen.lineWidth] = ["#cdd4df", Math.min(Math.max(room / 14, 1), 3)];
    for (let first = 0; first < lanes.length; first += LANES_PER_PATH) {
      pen.beginPath();
      for (const [from, to] of lanes.slice(first, first + LANES_PER_PATH)) projection.trace(pen, this.#site.course(from, to));
      pen.stroke();
    }
    for (const [from, to, more] of lanes) {
      if (!more) continue;
      const { at, heading } = this.#site.middle(from, to);
      const pixel = projection.toPixel(at);
      if (!projection.shows(pixel)) continue;
      pen.beginPath();
      if (more.doors.length) {
        const [east, south] = [Math.sin(heading) * 7, Math.cos(heading) * 7];
        [pen.strokeStyle, pen.lineWidth] = ["#d69e2e", 3.5];
        pen.moveTo(pixel[0] - east, pixel[1] - south);
        pen.lineTo(pixel[0] + east, pixel[1] + south);
      } else if (more.one_way && room >= ROOM_FOR_ARROWS) {
        [pen.strokeStyle, pen.lineWidth] = ["#8b95a5", 1.5];
        arrowhead(pen, pixel, -heading, 6);
      }
      pen.stroke();
    }
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Projection} projection
   * @param {number} level
   */
  #paintPlaces(pen, projection, level) {
    const { plan, points, spacing } = this.#site;
    const room = spacing * projection.scale;
    const shown = (/** @type {Iterable<number>} */ places) =>
      [...places].filter((it) => plan.floors[it] === level && projection.shows(projection.toPixel(points[it])));
    const squares = (/** @type {number[]} */ places, /** @type {string} */ colour, /** @type {number} */ side) => {
      pen.fillStyle = colour;
      for (const place of places) {
        const [x, y] = projection.toPixel(points[place]);
        pen.fillRect(x - side / 2, y - side / 2, side, side);
      }
    };
    const side = Math.min(Math.max(room / 6, 2.5), 6);
    const places = room >= ROOM_FOR_PLACES ? shown(points.keys()) : [];
    squares(shown(plan.lifts.flatMap((it) => it.stops)), "#d8c8f2", side + 12);
    squares(shown(plan.parking), "#bfe3cb", side * 2.4);
    squares(places, "#9aa4b4", side);
    if (room < ROOM_FOR_NAMES) return;
    [pen.fillStyle, pen.font, pen.textAlign] = ["#5d6879", "11px system-ui, sans-serif", "left"];
    /** The rows of text that are taken, in cells of 12 pixels. A name that would run into another is left out. */
    const taken = new Set();
    for (const place of places) {
      const [[x, y], name] = [projection.toPixel(points[place]), plan.names[place]];
      const length = Math.ceil(pen.measureText(name).width / 12) + 1;
      const cells = Array.from({ length }, (_, cell) => `${Math.floor(x / 12) + cell} ${Math.floor(y / 12)}`);
      if (cells.some((it) => taken.has(it))) continue;
      for (const cell of cells) taken.add(cell);
      pen.fillText(name, x + 6, y + 15);
    }
  }
}

/**
 * Clears a canvas and gives it the size of a view, with pixels as its units.
 * @param {HTMLCanvasElement} canvas
 * @param {Projection} projection
 */
export function blankCanvas(canvas, { width, height }) {
  const [across, down] = [width, height].map((it) => Math.round(it * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

/**
 * @param {CanvasPath} path
 * @param {Point} tip
 * @param {number} angle clockwise from the right
 * @param {number} size
 */
export function arrowhead(path, [x, y], angle, size) {
  path.moveTo(x - size * Math.cos(angle - 0.55), y - size * Math.sin(angle - 0.55));
  path.lineTo(x, y);
  path.lineTo(x - size * Math.cos(angle + 0.55), y - size * Math.sin(angle + 0.55));
}
