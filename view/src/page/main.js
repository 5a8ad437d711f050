// Puts the page together, from the recording inside it or else from its server.

import { RobotCard } from "./cards.js";
import { changeDetector, clockText, fill, html, icon, part } from "./dom.js";
import { offerFaults } from "./faults.js";
import { Floor } from "./floor.js";
import { Player } from "./player.js";
import { FORMAT, Recording } from "./recording.js";
import { followServer, sendControl } from "./server.js";
import { SiteMap } from "./site-map.js";
import { Story } from "./story.js";
import { Timeline } from "./timeline.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];

/** On a site with more robots than the first, only the last few that were selected have cards and lanes. */
const [MOST_LISTED, MOST_SELECTED] = [12, 4];
/** There, the panels of text are also drawn only this often, in seconds, which leaves the frames to the map. */
const PANEL_PERIOD = 0.25;

/** @type {Record<string, string | undefined>} */
const BAD_OUTCOMES = {
  safe_stop: "safe, but cannot finish",
  local_only: "the team's rules cannot be kept",
  undecided: "the search reached its limit",
  unsafe: "a robot cannot be kept safe",
};

/** The document before anything is drawn in it, which is what gets saved. */
const blankPage = /** @type {HTMLElement} */ (document.documentElement.cloneNode(true));

/** Everything on the page, for one run. */
class Page {
  #saved;
  #floor;
  #map;
  #isCrowded;
  /** @type {number[]} */
  #selected = [];
  /** @type {Map<number, RobotCard>} */
  #cards = new Map();
  #sincePanels = Infinity;
  #story;
  #timeline;
  #steps = /** @type {HTMLInputElement} */ (part("steps"));
  #speed = /** @type {HTMLSelectElement} */ (part("speed"));
  #moved = changeDetector();
  #switched = changeDetector();

  /**
   * @param {Setup} setup
   * @param {Feed} feed
   */
  constructor(setup, feed) {
    const recording = (this.recording = new Recording(setup));
    recording.take(feed);
    this.#saved = feed.run === undefined;
    const player = (this.player = new Player(recording, !this.#saved, operate));
    const seek = (/** @type {number} */ time) => player.seek(time);
    const pick = (/** @type {number} */ robot) => this.#pick(robot);

    document.title = `Regroup: ${setup.team}`;
    fill(part("team"), setup.team);
    const about = setup.about || "Keeps a team of robots safe, and on its mission, when sensors and actuators fail.";
    fill(part("about"), about).title = about;
    this.#isCrowded = Boolean(setup.site) && setup.robots.filter((it) => !it.arbiter).length > MOST_LISTED;
    part("floor-panel").hidden = !setup.floor && !setup.site;
    part("site-legend").hidden = !setup.site;
    document.body.classList.toggle("on-site", Boolean(setup.site));
    fill(part("floor-title"), setup.site ? "Site" : "Floor");
    const robotHint = this.#isCrowded ? "Click a robot to select it" : "Click a robot to make it fail";
    fill(part("floor-hint"), robotHint, setup.site && ", or a lane to close or open it");
    /** @type {HTMLDialogElement} */ (part("dialog")).close();

    this.#floor = setup.floor && !setup.site ? new Floor(part("floor"), recording, setup.floor, pick) : null;
    this.#map = setup.site && new SiteMap(part("floor"), recording, setup.site, {
      pick: (robot) => (this.#isCrowded ? this.#select(robot) : pick(robot)),
      setClosed: (names, closed) => this.#injectable && operate({ set_closed: { names, closed } }),
    });
    this.#story = new Story({ stages: part("stages"), list: part("story"), ending: part("ending") }, recording, seek);
    this.#timeline = new Timeline(part("timeline"), /** @type {HTMLInputElement} */ (part("scrubber")), recording, seek);
    if (this.#isCrowded) this.#select(0);
    else this.#list([...setup.robots.keys()]);
    this.#offerFinder();

    part("play").onclick = () => player.toggle();
    part("step").onclick = () => player.step();
    part("live").onclick = () => player.follow();
    part("again").onclick = () => operate("again");
    part("save").onclick = () => download(recording);
    this.#speed.onchange = () => (player.speed = Number(this.#speed.value));
  }

  /** @param {number} seconds of real time since the last call */
  draw(seconds) {
    const { player, recording } = this;
    player.advance(seconds);
    const { time } = player;
    this.#drawControls();
    this.#map?.draw(time, this.#selected);
    this.#sincePanels += seconds;
    if (this.#isCrowded && this.#sincePanels < PANEL_PERIOD) return;
    if (!this.#moved(time, recording.count, recording.now, this.#steps.checked, innerWidth, this.#selected)) return;
    this.#sincePanels = 0;
    fill(part("clock"), clockText(time));
    this.#floor?.draw(time);
    for (const card of this.#cards.values()) card.draw(time);
    this.#story.draw(time, this.#steps.checked);
    this.#timeline.draw(time);
  }

  get #injectable() {
    return this.player.live && this.recording.setup.floor !== null;
  }

  /**
   * Gives a card and a lane to these robots, and to no others.
   * @param {number[]} robots
   */
  #list(robots) {
    const made = (/** @type {number} */ robot) => new RobotCard(this.recording, robot, (it) => this.#pick(it), this.#isCrowded);
    this.#cards = new Map(robots.map((robot) => [robot, this.#cards.get(robot) ?? made(robot)]));
    fill(part("cards"), ...[...this.#cards.values()].map((card) => card.element));
    this.#timeline.show(robots);
    this.#sincePanels = Infinity;
  }

  /** @param {number} robot */
  #select(robot) {
    this.#selected = [...new Set([robot, ...this.#selected])].slice(0, MOST_SELECTED);
    this.#list(this.#selected);
  }

  #offerFinder() {
    const finder = /** @type {HTMLInputElement} */ (part("finder"));
    const names = this.#isCrowded ? this.recording.setup.robots.map((it) => it.name) : [];
    [finder.hidden, part("plant-legend").hidden] = [!this.#isCrowded, this.#isCrowded];
    fill(part("robot-names"), ...names.map((value) => html("option", { value })));
    finder.onchange = () => {
      const robot = names.indexOf(finder.value);
      if (robot < 0) return;
      finder.value = "";
      this.#select(robot);
      this.#map?.reveal(robot);
    };
  }

  #drawControls() {
    const { open, live, paced, playing, speed, desk, following, time } = this.player;
    const team = this.recording.at(time, "team");
    if (!this.#switched(open, live, paced, playing, speed, desk?.again, following, team)) return;

    const shown = { live: open && !live, play: paced, step: paced, speed: paced, again: desk?.again, save: !this.#saved };
    for (const [id, visible] of Object.entries(shown)) part(id).hidden = !visible;
    part("floor-hint").hidden = !this.#injectable;
    document.body.classList.toggle("injectable", this.#injectable);
    fill(part("play"), icon(playing ? "hold" : "resume"), playing ? "Pause" : following && !open ? "Replay" : "Play");
    const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => a - b);
    fill(this.#speed, ...speeds.map((value) => html("option", { value }, `${value}×`))).value = String(speed);

    const lost = !this.#saved && !desk && !this.recording.ended;
    let source = "Recording";
    if (lost) source = "Disconnected";
    else if (live) source = this.recording.setup.floor ? "Live simulation" : "Live, read-only";
    const bad = team && BAD_OUTCOMES[team.outcome];
    let plan = team?.plan ? `plan ${team.plan}` : "original plan";
    if (bad) plan += `: ${bad}`;
    else if (team?.replanning) plan = "re-planning";
    const status = fill(part("status"), html("b", {}, source), plan);
    status.title = team?.waiting ?? "";
    status.className = lost || bad ? "alert" : live ? "live" : "";
    notify(lost ? "The connection is lost. This is the last that was heard, and the robots may have moved on." : "");
  }

  /**
   * Offers a robot's faults. The simulation waits meanwhile, so that there is time to choose.
   * @param {number} robot
   */
  #pick(robot) {
    if (!this.#injectable) return;
    const dialog = offerFaults(this.recording.setup.robots[robot], sendControl);
    if (this.player.paced && this.player.playing) {
      const paused = operate("pause");
      dialog.addEventListener("close", () => paused.then(() => operate("play")), { once: true });
    }
  }
}

/** @param {string} text */
function notify(text) {
  fill(part("notice"), text).hidden = !text;
}

/** @param {Control} control */
function operate(control) {
  return sendControl(control).catch((/** @type {Error} */ error) => notify(error.message));
}

/**
 * Saves from the page's own copy, so that it works after the server has gone.
 * @param {Recording} recording
 */
function download(recording) {
  const copy = /** @type {HTMLElement} */ (blankPage.cloneNode(true));
  fill(/** @type {Element} */ (copy.querySelector("#recording")), JSON.stringify(recording).replaceAll("<", "\\u003c"));
  const href = URL.createObjectURL(new Blob(["<!doctype html>\n", copy.outerHTML], { type: "text/html" }));
  html("a", { href, download: `${recording.setup.team || "run"}.html` }).click();
  URL.revokeObjectURL(href);
}

function startPage() {
  /** @type {Page | undefined} */
  let page;
  const take = (/** @type {Feed | null} */ feed) => {
    if (feed && feed.regroup_view !== FORMAT) {
      notify(`This recording has format ${feed.regroup_view}, and this page reads format ${FORMAT}.`);
      return;
    }
    if (feed?.setup) page = new Page(feed.setup, feed);
    else if (feed) page?.recording.take(feed);
    if (page) page.player.desk = feed?.desk;
  };

  let last = performance.now();
  const frame = (/** @type {number} */ now) => {
    requestAnimationFrame(frame);
    page?.draw(Math.max(now - last, 0) / 1000);
    last = now;
  };
  requestAnimationFrame(frame);

  const saved = JSON.parse(part("recording").textContent ?? "null");
  if (saved) take(saved);
  else followServer(take);
}

startPage();
