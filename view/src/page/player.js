// Which moment the page shows. At the live end the controls steer the simulation; anywhere else,
// and once it is over, they replay the recording.

import { countUntil } from "./recording.js";
/** @import { Recording } from "./recording.js" */

/** News comes in bursts. The picture closes in on the latest with this time constant, in seconds. */
const EASING = 0.1;

export class Player {
  #recording;
  #send;
  #speed = 1;
  #replaying = false;
  /** Whether it keeps to the end of the recording. */
  following;
  time;
  /**
   * The server's controls, while there is a server.
   * @type {Desk | undefined}
   */
  desk;

  /**
   * @param {Recording} recording
   * @param {boolean} live
   * @param {(control: Control) => unknown} send
   */
  constructor(recording, live, send) {
    this.#recording = recording;
    this.#send = send;
    this.following = live;
    this.time = live ? recording.now : recording.since;
  }

  /** Whether more is still to come. */
  get open() {
    return this.desk !== undefined && !this.#recording.ended;
  }

  get live() {
    return this.open && this.following;
  }

  /** A real team has no pause button, which could be taken for one that stops the robots. */
  get paced() {
    return !this.live || this.desk?.speed !== null;
  }

  get playing() {
    return this.live ? !this.desk?.paused : this.#replaying;
  }

  get speed() {
    return (this.live && this.desk?.speed) || this.#speed;
  }

  set speed(speed) {
    this.#speed = speed;
    if (this.live) this.#send({ speed });
  }

  /** @param {number} seconds of real time since the last call */
  advance(seconds) {
    const { since, now } = this.#recording;
    if (this.following) {
      const gap = now - this.time;
      this.time = gap < 0.01 ? now : this.time + gap * Math.min(1, seconds / EASING);
    } else if (this.#replaying) {
      this.time += seconds * this.#speed;
      if (this.time >= now) this.follow();
    }
    this.time = Math.max(this.time, since);
  }

  /** @param {number} time */
  seek(time) {
    const { since, now } = this.#recording;
    this.time = Math.min(Math.max(time, since), now);
    this.following = this.time === now;
    this.#replaying = false;
  }

  follow() {
    this.seek(Infinity);
  }

  toggle() {
    if (this.live) {
      this.#send(this.playing ? "pause" : "play");
      return;
    }
    if (this.following) this.time = this.#recording.since;
    this.following = false;
    this.#replaying = !this.#replaying;
  }

  step() {
    const story = this.#recording.track("story");
    if (this.live) this.#send("step");
    else this.seek(story[countUntil(story, this.time)]?.time ?? Infinity);
  }
}
