// Checks an interpolation on points that it did not choose, and searches for its worst errors.
import {
  combined,
  entrySize,
  euclideanNorm,
  largestPart,
  mapPlanes,
  moduli,
  type Entries,
} from "../dense/entries.js";
import type { Random } from "../random.js";
import { greatest, product, sum, tabulate } from "../scalar.js";
import { settle, type Steps } from "../steps.js";
import { toDense } from "../train/dense.js";
import { drawFromSquare } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { entriesAt, listPoints, pointsOf, type Points } from "../train/read.js";
import { parameterCount, sizesOf, type Train } from "../train/train.js";
import type { BlackBox, Samples } from "./samples.js";

/** A formula with steps or creases is checked on all its entries up to this many, and beyond on a share of that. */
const MOST_ENTRIES_WITH_SEAMS = 2 ** 20;
const FEW_ENTRIES = { dear: 1024, cheap: 2 ** 13 };

/** Whether a tensor has so few entries that it is checked on all of them. */
export const isCheckedInFull = ({ sizes, cheap }: BlackBox): boolean =>
  product(sizes) <= FEW_ENTRIES[cheap ? "cheap" : "dear"];
/** So is a larger one, if that is within this factor of the samples so far. */
const EXHAUSTIVE_FACTOR = 4;
const MOST_EXHAUSTIVE = 2 ** 16;
/** The points of each kind. A function that was hard to learn gets more, by this share of its samples. */
const POINTS = { least: 96, share: 1 / 200, most: 2000 };
const SEARCH_STARTS = 2;
/** Digits tried at one site in a search; a larger site is sampled. */
const DIGITS_PER_SITE = 16;

/** A point that is looked at in every check. */
export interface Landmark {
  readonly point: Int32Array;
  /** log2 of the number of entries that it stands for, such as those of a narrow peak. */
  readonly logVolume?: number;
}

export interface Finding extends Landmark {
  /** A size: of the error in a check, or of the entry in a search for a first pivot. */
  size: number;
}

export interface Check {
  /** The relative error in the 2-norm. */
  error: number;
  /** Whether every entry was looked at. */
  exhaustive: boolean;
  /** All the points, the largest error first.  */
  findings: Finding[];
}

/** The 2-norm of a finding's error over all the entries that it stands for. */
export const spread = ({ size, logVolume = 0 }: Finding): number => size * 2 ** (logVolume / 2);

export function uniformPoints(
  sizes: readonly number[],
  count: number,
  random: Random,
): Int32Array[] {
  return tabulate(count, () => Int32Array.from(sizes, (size) => random.below(size)));
}

export function allPoints(sizes: readonly number[]): Int32Array[] {
  return tabulate(product(sizes), (index) => {
    const point = new Int32Array(sizes.length);
    for (
      let site = sizes.length - 1, rest = index;
      site >= 0;
      rest = Math.floor(rest / sizes[site--])
    ) {
      point[site] = rest % sizes[site];
    }
    return point;
  });
}

export type Measure = (points: Int32Array[]) => Steps<Finding[]>;

/** Measures |f - train| at points, or |f| where there is no train. */
export function errorMeasure(samples: Samples, train?: Train): Measure {
  return function* (list) {
    if (!list.length) return [];
    const points = pointsOf(list);
    const exact = yield* samples.at(points);
    const sizes = moduli(train ? combined(exact, -1, entriesAt(train, points)) : exact).re;
    return list.map((point, index) => ({ point, size: sizes[index] }));
  };
}

export const largestFirst = (findings: Finding[]): Finding[] =>
  findings.sort((a, b) => b.size - a.size);

/** Two checks of one train, neither of every entry. */
export const joinChecks = (a: Check, b: Check): Check => ({
  error: Math.max(a.error, b.error),
  exhaustive: false,
  findings: largestFirst([...a.findings, ...b.findings]),
});

/** Changes one site at a time, keeping each change that makes the measure larger. */
export function* climb(
  start: Finding,
  sizes: readonly number[],
  measure: Measure,
  random: Random,
): Steps<Finding[]> {
  const variations = (point: Int32Array, site: number): Int32Array[] => {
    const size = sizes[site];
    const digits = tabulate(Math.min(size, DIGITS_PER_SITE), (digit) =>
      size > DIGITS_PER_SITE ? random.below(size) : digit,
    );
    return digits.filter((digit) => digit !== point[site]).map((digit) => point.with(site, digit));
  };
  // All single changes go as one batch; the helpful ones are then tried on top of each other.
  const bySite = sizes.map((_, site) => variations(start.point, site));
  const singles = yield* measure(bySite.flat());
  let offset = 0;
  const best = bySite.flatMap((list, site) => {
    const top = largestFirst(singles.slice(offset, (offset += list.length)))[0];
    return top && top.size > start.size ? [{ site, top }] : [];
  });
  let point = start.point;
  const stacked = best
    .sort((a, b) => b.top.size - a.top.size)
    .map(({ site, top }) => (point = point.with(site, top.point[site])));
  return largestFirst([start, ...singles, ...(yield* measure(stacked))]);
}

/**
 * Half the points are uniform and half are drawn from the square of the train: either kind alone
 * is blind to where the other looks. Weighted by that mixture, their errors estimate the 2-norm.
 */
export function* checkInterpolation(
  samples: Samples,
  train: Train,
  watched: readonly Landmark[],
  random: Random,
): Steps<Check> {
  const { box } = samples;
  const measure = errorMeasure(samples, train);
  const logSize = logNorm(train);
  const relative = (size: number): number => (size === 0 ? 0 : 2 ** (Math.log2(size) - logSize));
  const affordable = Math.min(MOST_EXHAUSTIVE, EXHAUSTIVE_FACTOR * samples.evaluations);
  if (isCheckedInFull(box) || product(box.sizes) <= affordable) {
    const points = allPoints(box.sizes);
    const errors = moduli(combined(yield* samples.at(pointsOf(points)), -1, toDense(train)));
    const findings = largestFirst(
      points.map((point, index) => ({ point, size: errors.re[index] })),
    );
    return { error: relative(euclideanNorm(errors)), exhaustive: true, findings };
  }

  const count = Math.min(
    POINTS.most,
    Math.max(POINTS.least, Math.round(POINTS.share * samples.evaluations)),
  );
  const typical = listPoints(drawFromSquare(train, count, random));
  const mixture = [...uniformPoints(box.sizes, count, random), ...typical];
  const found = yield* measure(mixture);
  const values = entriesAt(train, pointsOf(mixture));
  const rootMeanSquare = 2 ** (logSize - sum(box.sizes.map(Math.log2)) / 2);
  const squares = found.map(({ size }, index) =>
    size === 0 ? 0 : 2 * (size / Math.hypot(rootMeanSquare, entrySize(values, index))) ** 2,
  );

  const neighbours = typical.flatMap((point) => box.neighbour?.(point, random) ?? []);
  const marked = (yield* measure(watched.map(({ point }) => point))).map(
    ({ point, size }, index) => ({ point, size, logVolume: watched[index].logVolume }),
  );
  const findings = largestFirst([...found, ...marked, ...(yield* measure(neighbours))]);
  const climbed: Finding[] = [];
  for (const start of findings.slice(0, SEARCH_STARTS))
    climbed.push(...(yield* climb(start, box.sizes, measure, random)));
  const all = largestFirst([...findings, ...climbed]);
  return {
    error: greatest([
      Math.sqrt(sum(squares) / squares.length),
      relative(greatest(all.map(spread))),
    ]),
    exhaustive: false,
    findings: all,
  };
}

const BLOCK = 2 ** 14;
const MAX_FINDINGS = 256;

/** The entries of a small train with the points that they belong to, a block at a time. */
function* everyEntry(train: Train): Generator<{ points: Points; values: Entries }> {
  const [sizes, all] = [sizesOf(train), toDense(train)];
  const point = new Int32Array(sizes.length);
  for (let first = 0; first < all.re.length; first += BLOCK) {
    const count = Math.min(BLOCK, all.re.length - first);
    const digits = new Int32Array(count * sizes.length);
    for (let index = 0; index < count; index++) {
      digits.set(point, index * sizes.length);
      for (let site = sizes.length - 1; site >= 0 && ++point[site] === sizes[site]; site--)
        point[site] = 0;
    }
    yield {
      points: { count, digits },
      values: mapPlanes(all, (plane) => plane.slice(first, first + count)),
    };
  }
}

/** Uniform points, points drawn from the train's square, and mixtures of the two, which lie at its rims. */
function* manyEntries(
  train: Train,
  random: Random,
): Generator<{ points: Points; values: Entries }> {
  const sizes = sizesOf(train);
  const count = Math.ceil(
    Math.min(BLOCK, ((4 * MOST_ENTRIES_WITH_SEAMS) / parameterCount(train)) * 256),
  );
  const typical = listPoints(drawFromSquare(train, count, random));
  const uniform = uniformPoints(sizes, count, random);
  const rims = typical.map((point, index) =>
    point.map((digit, site) => (random.below(sizes.length) < 2 ? uniform[index][site] : digit)),
  );
  for (const points of [typical, uniform, rims].map(pointsOf))
    yield { points, values: entriesAt(train, points) };
}

/**
 * A step or a crease across several axes can leave a few entries wrong and all others exact. This
 * looks at every entry where that is cheap, and else at very many. It keeps no samples.
 */
export function* checkClosely(samples: Samples, train: Train, random: Random): Steps<Check> {
  const { box } = samples;
  const exhaustive = product(box.sizes) <= MOST_ENTRIES_WITH_SEAMS;
  let [norm, findings]: [number, Finding[]] = [0, []];
  for (const { points, values } of exhaustive ? everyEntry(train) : manyEntries(train, random)) {
    const errors = moduli(combined(yield* settle(box.evaluate(points)), -1, values));
    samples.evaluations += points.count;
    norm = Math.hypot(norm, euclideanNorm(errors));
    const least = Math.max(largestPart(errors) / 4, findings[MAX_FINDINGS - 1]?.size ?? 0);
    errors.re.forEach((size, index) => {
      if (size >= least && (size > 0 || !findings.length))
        findings.push({
          size,
          point: points.digits.slice(index * box.sizes.length, (index + 1) * box.sizes.length),
        });
    });
    findings = largestFirst(findings).slice(0, MAX_FINDINGS);
    yield { sweep: 0, rank: 0 };
  }
  return { error: norm && 2 ** (Math.log2(norm) - logNorm(train)), exhaustive, findings };
}
