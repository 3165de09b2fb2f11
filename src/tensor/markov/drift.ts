// Follows the mean drift of a process on a lattice to where it rests. Paths linger at such places, and
// behind a high barrier no flux near the start shows them. Between lattice points the drift is linear
// on each simplex, so formulas are only ever read at whole indices.
import { greatest, sum, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";

export type Point = readonly number[];

export interface Drift {
  /** By axis, the last index. It may be infinite. */
  readonly lasts: readonly number[];
  /** The velocities at lattice points. Both lie point by point, with an entry for each axis. */
  velocities(points: Float64Array): Steps<Float64Array>;
  /** The longest step from an index. */
  stride(index: number, axis: number): number;
  /** Places nearer than this are one. */
  spread(index: number, axis: number): number;
  /** Whether a path may pass through the box between two points. */
  isClear?(from: Point, to: Point): boolean;
  /** Whether the drift between two points is much like that at the ends, so that one step may skip it. */
  isPlain?(from: Point, to: Point): boolean;
}

export interface Destination {
  readonly point: Point;
  /** By axis, the highest index on the way. */
  readonly highest: Point;
  /** `away` is beyond any count. A path that has `joined` another ends where that does. */
  readonly end: "rest" | "away" | "blocked" | "joined";
}

/** No count of anything is larger. */
const FARTHEST = 1e30;
/** A path that still moves after so many steps circles, and is taken to rest where it is. */
const MAX_STEPS = 400;
const GROWTH = 4;
/** A step this many times the fastest time scale shows any motion that doubles can. */
const LONGEST_STEP = 1e13;
/** A step may pass a wall by this much, and is then cut off. */
const OVERSHOOT = 1e-3;
const MAX_RETRIES = 60;

interface Path {
  point: number[];
  highest: number[];
  timeLeft: number;
  /** The length in time of its last step, and that step in strides. */
  span: number;
  heading: number[];
  /** The share of a stride that it may take. It falls while the path goes to and fro. */
  trust: number;
  end?: Destination["end"];
  joins?: Path;
}

interface Linearized {
  readonly velocity: number[];
  /** A row for each component of the velocity. */
  readonly slopes: number[][];
}

/** Far out, neighbours would differ by less than the rounding of their velocities. */
const cellAt = (index: number): number => 2 ** Math.max(0, Math.floor(Math.log2(index)) - 24);

/** The simplex around a point: from its lowest corner, one step along each axis in turn. */
function simplexOf(point: Point, lasts: readonly number[]) {
  const cells = point.map(cellAt);
  const lowest = point.map((index, axis) =>
    Math.max(0, Math.min(lasts[axis] - 1, cells[axis] * Math.floor(index / cells[axis]))),
  );
  const offsets = point.map((index, axis) => index - lowest[axis]);
  const order = [...point.keys()].sort(
    (a, b) => offsets[b] / cells[b] - offsets[a] / cells[a] || point[b] - point[a],
  );
  const corners = [lowest];
  for (const axis of order)
    corners.push(
      corners[corners.length - 1].with(axis, Math.min(lasts[axis], lowest[axis] + cells[axis])),
    );
  return { corners, order, offsets, cells };
}

/** An axis that nothing sets in motion, like a species that has died out, must not be moved by rounding. */
function withoutStillAxes({ velocity, slopes }: Linearized): Linearized {
  const moving = new Set([...velocity.keys()].filter((axis) => velocity[axis] !== 0));
  for (const axis of moving) slopes.forEach((entries, row) => entries[axis] && moving.add(row));
  if (moving.size === velocity.length) return { velocity, slopes };
  const kept = (slope: number, axis: number): number => (moving.has(axis) ? slope : 0);
  return { velocity, slopes: slopes.map((entries) => entries.map(kept)) };
}

function* linearized(drift: Drift, points: readonly Point[]): Steps<Linearized[]> {
  const width = drift.lasts.length;
  const simplices = points.map((point) => simplexOf(point, drift.lasts));
  const places = new Float64Array(points.length * (width + 1) * width);
  simplices.forEach(({ corners }, path) =>
    corners.forEach((corner, place) => places.set(corner, (path * (width + 1) + place) * width)),
  );
  const values = yield* drift.velocities(places);
  return simplices.map(({ order, offsets, cells }, path) => {
    const first = path * (width + 1) * width;
    const slopes = tabulate(width, (row) => {
      const entries = offsets.map(() => 0);
      order.forEach((axis, corner) => {
        const place = first + corner * width + row;
        entries[axis] = (values[place + width] - values[place]) / cells[axis];
      });
      return entries;
    });
    const velocity = slopes.map((entries, row) =>
      entries.reduce((total, slope, axis) => total + slope * offsets[axis], values[first + row]),
    );
    return withoutStillAxes({ velocity, slopes });
  });
}

/**
 * The implicit Euler step (1 / span - slopes)^-1 velocity. Undefined where the determinant is negative:
 * the step then outlasts a growing mode, and would lead towards the rest that the drift leaves.
 */
function implicitStep({ velocity, slopes }: Linearized, span: number): number[] | undefined {
  const size = velocity.length;
  const rows = slopes.map((entries, row) => [
    ...entries.map((slope, column) => Number(row === column) / span - slope),
    velocity[row],
  ]);
  let sign = 1;
  for (let column = 0; column < size; column++) {
    let best = column;
    for (let row = column + 1; row < size; row++)
      if (Math.abs(rows[row][column]) > Math.abs(rows[best][column])) best = row;
    const pivot = rows[best];
    [rows[best], rows[column]] = [rows[column], pivot];
    sign *= Math.sign(pivot[column]) * (best === column ? 1 : -1);
    for (const row of rows) {
      const factor = row === pivot ? 0 : row[column] / pivot[column];
      for (let other = column; factor && other <= size; other++)
        row[other] -= factor * pivot[other];
    }
  }
  return sign > 0 ? rows.map((row, axis) => row[size] / row[axis]) : undefined;
}

/** Takes the longest step that stays within a stride and inside the walls, or ends the path. */
function advance(drift: Drift, path: Path, local: Linearized): void {
  const { point } = path;
  const strides = point.map((index, axis) => drift.stride(index, axis));
  const fastest = greatest([
    ...local.velocity.map((speed, axis) => Math.abs(speed) / strides[axis]),
    ...local.slopes.map((entries, axis) => Math.abs(entries[axis])),
  ]);
  if (!local.velocity.every(Number.isFinite)) path.end = "blocked";
  else if (!local.velocity.some(Boolean)) path.end = "rest";
  if (path.end) return;

  const longest = LONGEST_STEP / fastest;
  let span = Math.min(longest, path.timeLeft, path.span * GROWTH || 1 / (GROWTH * fastest));
  for (let retry = 0; retry < MAX_RETRIES; retry++, span /= 2) {
    const step = implicitStep(local, span);
    if (!step) continue;
    const heading = step.map((move, axis) => move / strides[axis]);
    const length = greatest(heading.map(Math.abs));
    const reached = point.map((index, axis) => index + step[axis]);
    const next = reached.map((index, axis) => Math.max(0, Math.min(drift.lasts[axis], index)));
    if (!(length <= path.trust)) continue;
    if (next.some((index, axis) => Math.abs(index - reached[axis]) > OVERSHOOT)) continue;
    const isLong = step.some((move, axis) => Math.abs(move) > cellAt(point[axis]));
    if (isLong && drift.isPlain && !drift.isPlain(point, next)) continue;
    if (drift.isClear && !drift.isClear(point, next)) {
      if (isLong) continue;
      path.end = "blocked";
      return;
    }
    const hasTurned = sum(heading.map((move, axis) => move * path.heading[axis])) < 0;
    const trust = hasTurned ? path.trust / 2 : Math.min(1, 1.2 * path.trust);
    const highest = next.map((index, axis) => Math.max(index, path.highest[axis]));
    Object.assign(path, { point: next, highest, span, heading, trust });
    path.timeLeft -= span;
    if (greatest(next) > FARTHEST) path.end = "away";
    else if (!path.timeLeft || (span === longest && length < OVERSHOOT)) path.end = "rest";
    return;
  }
  path.end = "rest";
}

/** Where the drift takes each start, in the end or within the time `horizon`. */
export function* followDrift(
  drift: Drift,
  starts: readonly Point[],
  horizon = Infinity,
): Steps<Destination[]> {
  const paths = starts.map((start): Path => {
    const [point, heading] = [[...start], start.map(() => 0)];
    return { point, highest: point, timeLeft: horizon, span: 0, heading, trust: 1 };
  });
  const visitors = new Map<string, Path>();
  const leaderOf = (path: Path): Path => (path.joins ? leaderOf(path.joins) : path);
  for (let step = 0, moving = paths; moving.length && step < MAX_STEPS; step++) {
    const locals = yield* linearized(
      drift,
      moving.map(({ point }) => point),
    );
    moving.forEach((path, place) => {
      advance(drift, path, locals[place]);
      const cell = path.point.map(Math.round).join();
      const leader = leaderOf(visitors.get(cell) ?? path);
      visitors.set(cell, leader);
      if (leader !== path && horizon === Infinity)
        Object.assign(path, { end: "joined", joins: leader });
    });
    moving = moving.filter(({ end }) => !end);
    yield { sweep: 0, rank: 0 };
  }
  return paths.map(({ point, highest, end = "rest" }) => ({ point, highest, end }));
}

/** The places, without those that lie near an earlier one. */
export function distinct<Place extends { readonly point: Point }>(
  drift: Drift,
  places: readonly Place[],
): Place[] {
  const kept: Place[] = [];
  for (const place of places) {
    const isNear = ({ point }: Place): boolean =>
      point.every(
        (index, axis) => Math.abs(index - place.point[axis]) <= drift.spread(index, axis),
      );
    if (!kept.some(isNear)) kept.push(place);
  }
  return kept;
}
