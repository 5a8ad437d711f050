// The story in words: every line of it, and above them the stages of the answer to the last fault.

import { button, changeDetector, clockText, fill, html, icon, prose } from "./dom.js";
import { countUntil } from "./recording.js";
/** @import { Icon } from "./dom.js" */
/** @import { Recording } from "./recording.js" */

/** Earlier lines are reached by scrubbing back. */
const MOST_LINES = 200;

/**
 * The kinds of line that turn the story, each with its sign.
 * @type {Record<string, Icon | undefined>}
 */
export const TURNS = {
  fault: "fault",
  outage: "outage",
  diagnosis: "diagnosis",
  hold: "hold",
  plan: "plan",
  resume: "resume",
  violation: "violation",
  operator: "outage",
};

/** @type {[kind: Icon, title: string, promise: string][]} */
const STAGES = [
  ["fault", "Fault", "An actuator runs away or sticks, or a sensor falls silent."],
  ["diagnosis", "Diagnosis", "The robot works out what has failed, and keeps itself safe."],
  ["hold", "Hold", "The robots that it affects wait where they are."],
  ["plan", "New plan", "The coordinator works out who does what from here, within the team's rules."],
  ["resume", "Resume", "They go on with the mission, under their new supervisors."],
];

/**
 * A stage's lines as sentences. Of a plan, what it changes for a robot comes before the reasons.
 * @param {Line[]} lines
 */
function summary(lines) {
  const isChange = (/** @type {Line} */ line) => line.kind === "plan" && line.robots.some((name) => line.text.startsWith(`${name} `));
  const [first, ...rest] = lines;
  const ordered = [first, ...rest.filter(isChange), ...rest.filter((line) => !isChange(line))];
  return [...new Set(ordered.map(({ text }) => (/[.!?]$/.test(text) ? text : `${text}.`)))].join(" ");
}

/**
 * The lines of each stage, for the last trouble in `lines`.
 * @param {Timed<Line>[]} lines
 */
function lastEpisode(lines) {
  /** @type {Record<string, Timed<Line>[] | undefined>} */
  let stages = {};
  for (const line of lines) {
    const { kind } = line.value;
    if (!TURNS[kind]) continue;
    const outage = kind === "outage";
    // An outage counts as the fault, unless it strikes while another is being answered.
    if (outage && stages.fault && !stages.resume) continue;
    const begins = outage || kind === "fault" || (kind === "diagnosis" && stages.diagnosis);
    if (begins && stages.resume) stages = {};
    if (kind === "hold" && stages.resume) stages = { fault: stages.fault, diagnosis: stages.diagnosis };
    if (kind === "plan" && stages.plan?.[0].time !== line.time) stages.plan = [];
    (stages[outage ? "fault" : kind] ??= []).push(line);
  }
  return stages;
}

export class Story {
  #recording;
  #hosts;
  #seek;
  #changed = changeDetector();
  /** @type {WeakMap<Timed<Line>, HTMLElement>} */
  #items = new WeakMap();

  /**
   * @param {{stages: HTMLElement, list: HTMLElement, ending: HTMLElement}} hosts
   * @param {Recording} recording
   * @param {(time: number) => void} seek
   */
  constructor(hosts, recording, seek) {
    this.#hosts = hosts;
    this.#recording = recording;
    this.#seek = seek;
  }

  /**
   * @param {number} time
   * @param {boolean} everyEvent
   */
  draw(time, everyEvent) {
    const all = this.#recording.track("story");
    const count = countUntil(all, time);
    const ending = this.#recording.at(time, "ending");
    if (!this.#changed(all[count - 1], ending, everyEvent)) return;
    const lines = all.slice(0, count);
    const { list, ending: verdict } = this.#hosts;
    // Someone who has scrolled up to read is left in peace.
    const atEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 40;

    this.#drawStages(lines);
    verdict.hidden = !ending;
    verdict.className = ending?.passed ? "running" : "fault";
    fill(verdict, ending && icon(ending.passed ? "yes" : "violation"), ending?.text);
    const shown = everyEvent ? lines : lines.filter((line) => TURNS[line.value.kind]);
    fill(list, ...shown.slice(-MOST_LINES).map((line) => this.#item(line)));
    if (atEnd) list.scrollTop = list.scrollHeight;
  }

  /** @param {Timed<Line>[]} lines */
  #drawStages(lines) {
    const episode = lastEpisode(lines);
    // Of a real team's fault, the diagnosis is the first that anyone knows.
    const stages = STAGES.slice(this.#recording.setup.floor ? 0 : 1).map(([kind, title, promise]) => {
      const told = episode[kind] ?? [];
      const text = told.length ? summary(told.map((line) => line.value)) : promise;
      const heading = html("b", {}, icon(kind), title, told.length > 0 && html("time", {}, clockText(told[0].value.time)));
      const stage = button({ title: text }, () => this.#seek(told[0].time), heading, html("span", {}, ...prose(text)));
      stage.disabled = told.length === 0;
      return html("li", { class: told.length ? `reached ${kind}` : "", "data-stage": kind }, stage);
    });
    fill(this.#hosts.stages, ...stages);
  }

  /** @param {Timed<Line>} line */
  #item(line) {
    const known = this.#items.get(line);
    if (known) return known;
    const { time, kind, text, event } = line.value;
    const sign = TURNS[kind];
    const mark = sign && icon(sign, { "aria-hidden": "false", "aria-label": kind });
    const words = html("p", {}, mark, ...prose(text), " ", event && html("code", { class: "event" }, event));
    const moment = button({ title: "Go to this moment" }, () => this.#seek(line.time), clockText(time));
    const item = html("li", { class: sign ? `turn ${kind}` : "", "data-kind": kind }, moment, words);
    this.#items.set(line, item);
    return item;
  }
}
