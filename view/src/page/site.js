// The geometry of a site: where its places and lanes are, and what is at a point.

import { boundsOf } from "./floor.js";

/** Metres between the places of a site that has no positions. */
const SPACING = 2;

export class Site {
  /** @type {Map<string, Point[]>} */
  #bends = new Map();

  /** @param {SitePlan} plan */
  constructor(plan) {
    this.plan = plan;
    this.points = plan.points ?? arrange(plan);
    for (const [from, to, more] of plan.lanes) {
      if (!more?.via.length || !plan.points) continue;
      this.#bends.set(`${from} ${to}`, more.via);
      if (!more.one_way) this.#bends.set(`${to} ${from}`, [...more.via].reverse());
    }
    /** Those of all levels together, so that a lift stays where it is when the level changes. */
    this.bounds = boundsOf([...this.points, ...[...this.#bends.values()].flat()]);
    const lengths = plan.lanes.map(([from, to]) => gapBetween(this.points[from], this.points[to])).sort((a, b) => a - b);
    /** The median length of a lane, which says how much detail there is room for. */
    this.spacing = lengths[lengths.length >> 1] || 1;
  }

  /**
   * The points of the lane between two places, its ends included.
   * @param {number} from
   * @param {number} to
   */
  course(from, to) {
    const via = this.#bends.size ? this.#bends.get(`${from} ${to}`) : undefined;
    return via ? [this.points[from], ...via, this.points[to]] : [this.points[from], this.points[to]];
  }

  /**
   * The middle of a lane's middle leg, and that leg's direction.
   * @param {number} from
   * @param {number} to
   */
  middle(from, to) {
    const course = this.course(from, to);
    const [[x, y], [toX, toY]] = course.slice((course.length >> 1) - 1);
    return { at: /** @type {Point} */ ([(x + toX) / 2, (y + toY) / 2]), heading: Math.atan2(toY - y, toX - x) };
  }

  /**
   * What an operator calls a closure, and the points at which it is marked, each with a place of its level.
   * @param {Closure} closure
   * @returns {{names: string[], marks: [Point, number][]}}
   */
  locate(closure) {
    const { names, lanes, doors, lifts } = this.plan;
    /** @type {(from: number, to: number) => [Point, number]} */
    const onLane = (from, to) => [this.middle(from, to).at, from];
    /** @type {(place: number) => [Point, number]} */
    const atPlace = (place) => [this.points[place], place];
    if ("lane" in closure) {
      const [one, other] = closure.lane;
      const mark = this.#bends.has(`${other} ${one}`) && !this.#bends.has(`${one} ${other}`) ? onLane(other, one) : onLane(one, other);
      return { names: [names[one], names[other]], marks: [mark] };
    }
    if ("place" in closure) return { names: [names[closure.place]], marks: [atPlace(closure.place)] };
    if ("lift" in closure) return { names: [lifts[closure.lift].name], marks: lifts[closure.lift].stops.map(atPlace) };
    const through = lanes.filter((lane) => lane[2]?.doors.includes(closure.door));
    return { names: [doors[closure.door]], marks: through.map(([from, to]) => onLane(from, to)) };
  }

  /**
   * The nearest place of a level, if one is within `reach`.
   * @param {Point} point
   * @param {number} level
   * @param {number} reach
   */
  placeAt(point, level, reach) {
    return nearest(this.points, reach, (it, place) => (this.plan.floors[place] === level ? gapBetween(it, point) : Infinity));
  }

  /**
   * The same for a lane.
   * @param {Point} point
   * @param {number} level
   * @param {number} reach
   */
  laneAt(point, level, reach) {
    const index = nearest(this.plan.lanes, reach, ([from, to]) => {
      if (this.plan.floors[from] !== level) return Infinity;
      const course = this.course(from, to);
      let least = Infinity;
      for (let leg = 1; leg < course.length; leg++) least = Math.min(least, gapToLeg(point, course[leg - 1], course[leg]));
      return least;
    });
    return index === undefined ? undefined : this.plan.lanes[index];
  }
}

/**
 * The index of the item with the least gap, if that is within `reach`.
 * @template T
 * @param {T[]} items
 * @param {number} reach
 * @param {(item: T, index: number) => number} gapOf
 */
export function nearest(items, reach, gapOf) {
  /** @type {number | undefined} */
  let found;
  let least = reach;
  items.forEach((item, index) => {
    const gap = gapOf(item, index);
    if (gap < least) [found, least] = [index, gap];
  });
  return found;
}

/**
 * @param {Point} one
 * @param {Point} other
 */
export function gapBetween(one, other) {
  return Math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2);
}

/**
 * @param {Point} point
 * @param {Point} from
 * @param {Point} to
 */
function gapToLeg(point, from, to) {
  const [east, north] = [to[0] - from[0], to[1] - from[1]];
  const along = ((point[0] - from[0]) * east + (point[1] - from[1]) * north) / (east * east + north * north || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return gapBetween(point, [from[0] + east * share, from[1] + north * share]);
}

/**
 * Positions for a site that has none: a column for each number of lanes from the first place of its
 * connected part. The columns are bowed, so that a lane within one passes no third place.
 * @param {SitePlan} plan
 */
function arrange({ names, lanes, floors }) {
  const neighbours = names.map(() => /** @type {number[]} */ ([]));
  for (const [from, to] of lanes) {
    neighbours[from].push(to);
    neighbours[to].push(from);
  }
  const points = names.map(() => /** @type {Point} */ ([0, 0]));
  /** @type {Set<number>} */
  const seen = new Set();
  const isNew = (/** @type {number} */ place) => !seen.has(place) && Boolean(seen.add(place));
  /** @type {number[]} */
  const columns = [];
  for (let first = 0; first < names.length; first++) {
    for (let column = [first].filter(isNew); column.length; column = column.flatMap((it) => neighbours[it]).filter(isNew)) {
      const x = (columns[floors[first]] = (columns[floors[first]] ?? -1) + 1);
      for (const [row, place] of column.entries()) {
        const y = (column.length - 1) / 2 - row;
        points[place] = [(x - (y / column.length) ** 2 * 2) * SPACING, y * SPACING];
      }
    }
  }
  return points;
}
