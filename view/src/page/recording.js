// The page's copy of the recording. It forgets what the server has forgotten, so it is bounded too.

export const FORMAT = 1;

/**
 * How many of `entries` are no later than `time`.
 * @param {Timed<unknown>[]} entries
 * @param {number} time
 */
export function countUntil(entries, time) {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (entries[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Recording {
  /** @type {Map<string, Timed<unknown>[]>} */
  #tracks = new Map();
  since = 0;
  now = 0;
  count = 0;

  /** @param {Setup} setup */
  constructor(setup) {
    this.setup = setup;
  }

  /** @param {Feed} feed */
  take(feed) {
    for (const [name, time, value] of feed.entries) {
      const track = this.#tracks.get(name) ?? [];
      track.push({ time, value });
      this.#tracks.set(name, track);
    }
    if (feed.since > this.since) {
      // The last entry from before still says how things stand.
      for (const track of this.#tracks.values()) track.splice(0, countUntil(track, feed.since) - 1);
    }
    ({ since: this.since, now: this.now, count: this.count } = feed);
  }

  /**
   * @template {keyof Tracks} K
   * @param {K} kind
   * @param {number} [robot]
   */
  track(kind, robot) {
    const name = robot === undefined ? kind : `${kind}/${robot}`;
    return /** @type {Timed<Tracks[K]>[]} */ (this.#tracks.get(name) ?? []);
  }

  /**
   * A track's value at `time`.
   * @template {keyof Tracks} K
   * @param {number} time
   * @param {K} kind
   * @param {number} [robot]
   * @returns {Tracks[K] | undefined}
   */
  at(time, kind, robot) {
    const track = this.track(kind, robot);
    return track[countUntil(track, time) - 1]?.value;
  }

  get ended() {
    return this.track("ending").length > 0;
  }

  /** @returns {Feed} */
  toJSON() {
    const { setup, since, now, count } = this;
    /** @type {Feed["entries"]} */
    const entries = [];
    for (const [name, track] of this.#tracks) {
      for (const { time, value } of track) entries.push([name, time, value]);
    }
    return { regroup_view: FORMAT, setup, since, now, count, entries };
  }
}
