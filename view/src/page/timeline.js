// The timeline: a lane for the plans and one for each robot, over all that the recording keeps.

import { assign, changeDetector, clockText, colourOf, fill, icon, svg } from "./dom.js";
import { TURNS } from "./story.js";
/** @import { Recording } from "./recording.js" */

/** The width of the lanes' names and the margin on the right, in pixels. The scrubber has the same. */
const [GUTTER, RIGHT_MARGIN] = [96, 24];
const AXIS_HEIGHT = 16;
const TICK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600, 12 * 3600];

export class Timeline {
  #host;
  #scrubber;
  #recording;
  /** @type {{name: string, index: number}[]} */
  #robots = [];
  #picture = svg("svg", { role: "img", "aria-label": "Timeline" });
  #playhead = svg("path", { class: "playhead" });
  #changed = changeDetector();
  #start = 0;
  #end = 1;
  #width = 1;

  /**
   * @param {HTMLElement} host
   * @param {HTMLInputElement} scrubber
   * @param {Recording} recording
   * @param {(time: number) => void} seek
   */
  constructor(host, scrubber, recording, seek) {
    this.#host = host;
    this.#scrubber = scrubber;
    this.#recording = recording;
    scrubber.oninput = () => seek(scrubber.valueAsNumber);
    this.#picture.onpointerdown = this.#picture.onpointermove = (event) => {
      const share = (event.clientX - this.#picture.getBoundingClientRect().x - GUTTER) / this.#width;
      if (event.buttons === 1) seek(this.#start + share * (this.#end - this.#start));
    };
    fill(host, this.#picture);
  }

  /**
   * Gives a lane to each of these robots that is no arbiter.
   * @param {number[]} indices
   */
  show(indices) {
    const { robots } = this.#recording.setup;
    this.#robots = indices.flatMap((index) => (robots[index].arbiter ? [] : { name: robots[index].name, index }));
  }

  /** @param {number} time */
  draw(time) {
    const { now, ended } = this.#recording;
    const lastLine = this.#recording.track("story").at(-1);
    if (this.#changed(lastLine, Math.floor(now * 2), ended, innerWidth, this.#robots)) this.#layOut();
    assign(this.#playhead, { transform: `translate(${this.#x(time)} 0)` });
    this.#scrubber.valueAsNumber = time;
    this.#scrubber.ariaValueText = clockText(time);
  }

  /** @param {number} time */
  #x(time) {
    return GUTTER + (Math.max(time - this.#start, 0) / (this.#end - this.#start)) * this.#width;
  }

  #layOut() {
    const { since, now, ended } = this.#recording;
    // A live axis grows in steps, so that its marks do not creep.
    const room = 30 * 1.5 ** Math.max(0, Math.ceil(Math.log((now - since + 1) / 30) / Math.log(1.5)));
    [this.#start, this.#end] = [since, ended ? Math.max(now, since + 1) : since + room];
    this.#width = Math.max(this.#host.clientWidth - GUTTER - RIGHT_MARGIN, 1);
    assign(this.#scrubber, { min: this.#start, max: this.#end });

    const pitch = this.#robots.length > 5 ? 13 : 20;
    const middle = (/** @type {number} */ lane) => AXIS_HEIGHT + pitch * (lane + 0.5);
    const height = middle(this.#robots.length) + pitch / 2 + 2;
    const lanes = this.#robots.map(({ name, index }, lane) => this.#lane(name, index, middle(lane + 1), pitch));
    const plans = svg("text", { class: "name", x: GUTTER - 10, y: middle(0) + 4 }, "team");
    assign(this.#playhead, { d: `M0 0V${height}` });
    assign(this.#picture, { width: "100%", height });
    fill(this.#picture, this.#axis(height), plans, ...lanes, this.#marks(middle, pitch), this.#playhead);
  }

  /** @param {number} height */
  #axis(height) {
    const span = this.#end - this.#start;
    const least = (span / this.#width) * 80;
    const step = TICK_STEPS.find((it) => it >= least) ?? Math.ceil(least / 86400) * 86400;
    const axis = svg("g", { class: "axis" });
    for (let time = Math.ceil(this.#start / step) * step; time <= this.#end; time += step) {
      const x = this.#x(time);
      axis.append(svg("path", { d: `M${x} 2V${height}` }));
      if (x < GUTTER + this.#width - 12) axis.append(svg("text", { x: x + 4, y: 11 }, clockText(time, 0)));
    }
    return axis;
  }

  /**
   * A robot's line, with a block wherever it was not running.
   * @param {string} name
   * @param {number} index
   * @param {number} y
   * @param {number} pitch
   */
  #lane(name, index, y, pitch) {
    const { now } = this.#recording;
    const short = name.length > 12 ? `${name.slice(0, 11)}…` : name;
    const lane = svg(
      "g",
      { color: colourOf(index) },
      svg("text", { class: "name", x: GUTTER - 10, y: y + 4 }, short, svg("title", {}, name)),
      svg("path", { class: "lane", d: `M${GUTTER} ${y}H${this.#x(now)}` }),
    );
    const changes = this.#recording.track("card", index).filter((it, at, all) => it.value.phase !== all[at - 1]?.value.phase);
    changes.forEach(({ time, value: { phase, reason } }, at) => {
      const until = changes[at + 1]?.time ?? now;
      if (phase === "running" || until <= time) return;
      const [x, width] = [this.#x(time), Math.max(this.#x(until) - this.#x(time), 3)];
      const block = { class: `span ${phase}`, x, width, y: y - pitch / 2 + 1, height: pitch - 2, rx: 2 };
      lane.append(svg("rect", block, svg("title", {}, `${name} is ${phase}. ${reason}`)));
    });
    return lane;
  }

  /**
   * A mark for each line of the story. Those of one kind that would overlap are drawn once.
   * @param {(lane: number) => number} middle
   * @param {number} pitch
   */
  #marks(middle, pitch) {
    const lanes = new Map(this.#robots.map(({ name }, lane) => [name, lane + 1]));
    const [steps, turns] = [svg("g"), svg("g")];
    /** @type {Map<string, {x: number, title: Element}>} */
    const last = new Map();
    /** @type {Map<number, number>} */
    const lastSign = new Map();
    for (const { time, value: line } of this.#recording.track("story")) {
      const sign = TURNS[line.kind];
      // A hold and its end show as a block.
      if (time < this.#start || sign === "hold" || sign === "resume" || !(sign || line.event)) continue;
      const own = line.kind === "plan" || !line.robots.length ? [0] : line.robots.flatMap((name) => lanes.get(name) ?? (sign ? 0 : []));
      for (const lane of own) {
        const [x, y, key] = [this.#x(time), middle(lane), `${lane} ${sign}`];
        const near = last.get(key);
        if (near && x - near.x < 5) {
          if (sign) near.title.append(`\n${line.text}`);
          continue;
        }
        const title = svg("title", {}, `${clockText(time)}: ${line.text}${line.event ? ` [${line.event}]` : ""}`);
        last.set(key, { x, title });
        if (sign) {
          // A fault and its diagnosis often fall together, and both must show.
          const cx = Math.min(Math.max(x, (lastSign.get(lane) ?? 0) + pitch * 0.85), x + 2 * pitch);
          lastSign.set(lane, cx);
          const size = pitch * 0.64;
          const glyph = icon(sign, { class: "", x: cx - size / 2, y: y - size / 2, width: size, height: size });
          turns.append(svg("g", { class: `sign ${sign}` }, title, svg("circle", { cx, cy: y, r: pitch * 0.46 }), glyph));
        } else {
          steps.append(svg("circle", { class: `mark ${line.kind}`, color: colourOf(this.#robots[lane - 1]?.index ?? 0), cx: x, cy: y, r: 3 }, title));
        }
      }
    }
    return svg("g", {}, steps, turns);
  }
}
