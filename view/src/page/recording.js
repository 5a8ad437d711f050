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

/**
 * The frames before and after `time`, and how far it is from the one to the other. A robot is taken
 * to have stood still for all but the `longest` seconds before a frame.
 * @template T
 * @param {Timed<T>[]} frames
 * @param {number} time
 * @param {number} longest
 */
export function framesAround(frames, time, longest) {
  const count = countUntil(frames, time);
  if (count === 0) return null;
  const [last, next] = [frames[count - 1], frames[count] ?? frames[count - 1]];
  const gap = Math.min(next.time - last.time, longest);
  return { last: last.value, next: next.value, share: gap > 0 ? Math.max(0, 1 - (next.time - time) / gap) : 0 };
}

export class Recording {
  /** @type {Map<string, Timed<unknown>[]>} */
  #tracks = new Map();
  /**
   * The same tracks by their kinds and robots, as a frame looks up thousands and need not spell their names.
   * @type {Map<string, Timed<unknown>[][]>}
   */
  #byKind = new Map();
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
      (this.#tracks.get(name) ?? this.#addTrack(name)).push({ time, value });
    }
    if (feed.since > this.since) {
      // The last entry from before still says how things stand.
      for (const track of this.#tracks.values()) track.splice(0, countUntil(track, feed.since) - 1);
    }
    ({ since: this.since, now: this.now, count: this.count } = feed);
  }

  /** @param {string} name */
  #addTrack(name) {
    const [kind, robot = 0] = name.split("/");
    const tracks = this.#byKind.get(kind) ?? [];
    this.#byKind.set(kind, tracks);
    this.#tracks.set(name, (tracks[Number(robot)] = []));
    return tracks[Number(robot)];
  }

  /**
   * @template {keyof Tracks} K
   * @param {K} kind
   * @param {number} [robot]
   */
  track(kind, robot) {
    return /** @type {Timed<Tracks[K]>[]} */ (this.#byKind.get(kind)?.[robot ?? 0] ?? []);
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
