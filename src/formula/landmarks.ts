// Finds the narrow peaks, jumps and steep rises of a formula, which samples would miss. Each nonlinear
// part of the formula is searched by itself, by bisection under interval arithmetic.
import type { Landmark } from "../tensor/cross/check.js";
import {
  clampIndex,
  coordinate,
  isUniform,
  position,
  spacing,
  type Axis,
} from "../tensor/grid/axis.js";
import {
  axisNames,
  coordinatesOf,
  createGrid,
  findAxis,
  toDigits,
  type Grid,
} from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { greatest, product, sum, tabulate } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { pointsOf } from "../tensor/train/read.js";
import { freeNames, subformula, type Formula } from "./formula.js";
import { rangeOf, realOrSize, type Interval } from "./interval.js";
import { steepRises } from "./steep.js";

/** Index ranges, ends included, of the axes that a part depends on. */
type Box = readonly (readonly [bigint, bigint])[];

/** The values of these change by a step. */
const JUMPS = new Set(["<", "<=", ">", ">=", "==", "!=", "sign", "floor", "ceil", "round"]);
/** A value that random points come near is no secret. */
const RANDOM_POINTS = 48;
const COMMON = 3;
/** A peak is resolved once a box holds only values within this share of its height. */
const FLATNESS = 0.3;
const FEW_AXES = 4;
const MAX_PER_PART = 24;
const MAX_FEATURES = 400;
/** The places along the other axes at which a feature of some axes is looked at. */
const GUIDES = 3;
/** Steps of interval arithmetic for one search, and for a whole formula. */
const SEARCH_WORK = 1e5;
const TOTAL_WORK = 6e6;

class Part {
  readonly axes: number[];
  work = 0;
  private last: Box = [];
  private readonly ranges = new Map<string, Interval>();

  constructor(
    private readonly formula: Formula,
    private readonly grid: Grid,
    private readonly random: Random,
  ) {
    this.axes = freeNames(formula).map(({ name }) => findAxis(grid, name));
  }

  get whole(): Box {
    return this.axes.map((axis) => [0n, BigInt(this.grid.axes[axis].size) - 1n]);
  }

  range(box: Box): Interval {
    this.work += this.formula.steps.length + box.length;
    // From one box to the next, most spans stay as they were.
    box.forEach((span, place) => {
      if (span === this.last[place]) return;
      const along = this.grid.axes[this.axes[place]];
      this.ranges.set(along.name, {
        low: coordinate(along, Number(span[0])),
        high: coordinate(along, Number(span[1])),
      });
    });
    this.last = box;
    return realOrSize(rangeOf(this.formula, this.ranges));
  }

  randomPoint(box: Box): Box {
    return box.map(([low, high]) => {
      const index = low + BigInt(Math.floor(this.random.uniform() * Number(high - low + 1n)));
      return [index, index];
    });
  }

  /** The two halves along the axis that is still widest, or undefined for a single point. */
  halves(box: Box): Box[] | undefined {
    const shares = box.map(
      ([low, high], place) => Number(high - low) / this.grid.axes[this.axes[place]].size,
    );
    const place = shares.indexOf(greatest(shares));
    const [low, high] = box[place];
    return low === high
      ? undefined
      : [
          box.with(place, [low, (low + high) / 2n]),
          box.with(place, [(low + high) / 2n + 1n, high]),
        ];
  }

  /** Boxes in which the value is extreme (highest for sign 1) and which random points do not find. */
  peaks(sign: 1 | -1, samples: readonly number[]): Box[] {
    const heights = samples.map((value) => sign * value).sort((a, b) => b - a);
    const [usual, base] = [heights[COMMON - 1], heights[heights.length >> 1]];
    const reach = (box: Box): { box: Box; top: number; bottom: number } => {
      const { low, high } = this.range(box);
      return sign > 0 ? { box, top: high, bottom: low } : { box, top: -low, bottom: -high };
    };
    // Of two halves that reach as high, the one that is high at its centre holds more of the peak.
    const middle = (box: Box): number =>
      sign * this.range(box.map(([from, to]) => [(from + to) / 2n, (from + to) / 2n])).low;
    // A value stands out if it is further above the usual ones than those are above the middle.
    let threshold =
      usual + 2 * Math.max(usual - heights[heights.length - COMMON], 1e-14 * Math.abs(base));
    const found: Box[] = [];
    const waiting = [reach(this.whole)];
    const begun = this.work;
    let limit = begun + SEARCH_WORK * Math.sqrt(this.axes.length);
    for (const start of waiting) {
      for (
        let here = start;
        here.top > threshold && this.work < limit && found.length < MAX_PER_PART;
      ) {
        const flat =
          here.bottom - base >= (1 - FLATNESS) * (here.top - base) && Number.isFinite(here.top);
        const halves = flat
          ? undefined
          : this.halves(here.box)
              ?.map(reach)
              .sort((a, b) => b.top - a.top || middle(b.box) - middle(a.box));
        if (!halves) {
          if (!found.some((known) => touches(known, here.box))) found.push(here.box);
          // In many dimensions the flanks of one peak are too many boxes to search through.
          if (this.axes.length > FEW_AXES) limit = Math.min(limit, begun + 4 * (this.work - begun));
          threshold = Math.max(threshold, base + Math.min(here.top - base, 1e300) / 50);
          break;
        }
        // The other half may hold a peak of its own. The widest such boxes come first.
        waiting.push(halves[1]);
        here = halves[0];
      }
    }
    return found;
  }

  /** Single points on both sides of a jump. */
  jumps(): Box[] {
    const varies = (box: Box): boolean => {
      const { low, high } = this.range(box);
      return low < high;
    };
    const found: Box[] = [];
    const waiting = [this.whole].filter(varies);
    const limit = this.work + SEARCH_WORK;
    for (let box of waiting) {
      while (this.work < limit && found.length < MAX_PER_PART) {
        const halves = this.halves(box) ?? [];
        const open = halves.filter(varies);
        if (!open.length) {
          // Both halves are constant, so the jump is the face between them.
          const inside = this.randomPoint(box);
          const place = halves[0]?.findIndex((span, index) => span !== box[index]) ?? -1;
          if (place >= 0)
            found.push(
              ...[halves[0][place][1], halves[1][place][0]].map((index) =>
                inside.with(place, [index, index]),
              ),
            );
          break;
        }
        if (open.length > 1 && this.random.below(2)) open.reverse();
        waiting.push(...open.slice(1));
        box = open[0];
      }
    }
    return found;
  }
}

/** Whether two boxes are within a few of their widths of each other. */
function touches(a: Box, b: Box): boolean {
  return a.every(([low, high], place) => {
    const margin = 2n * (high - low + b[place][1] - b[place][0] + 2n);
    return b[place][0] <= high + margin && low <= b[place][1] + margin;
  });
}

/** The steps worth a search, the result first: nonlinear, and in the axes alone. */
function searchableSteps({ steps }: Formula, grid: Grid): number[] {
  const names = new Set(axisNames(grid));
  const known: boolean[] = [];
  const places: number[] = [];
  for (const [place, step] of steps.entries()) {
    known.push(
      step.kind === "number" ||
        (step.kind === "name"
          ? names.has(step.name)
          : step.operands.every((operand) => known[operand])),
    );
    if (step.kind !== "call" || !known[place] || ["+", "-", "negate"].includes(step.name)) continue;
    const constants = step.operands.map((operand) => steps[operand].kind === "number");
    if (!((step.name === "*" && constants.includes(true)) || (step.name === "/" && constants[1])))
      places.push(place);
  }
  return places.reverse();
}

/** Index ranges by axis, found in one part of the formula. */
interface Feature {
  readonly spans: ReadonlyMap<number, Box[number]>;
  readonly isPeak: boolean;
  /** The columns at which its part, and the parts inside that, were typed. */
  readonly column: number;
  readonly inner: ReadonlySet<number>;
}

function* findFeatures(formula: Formula, grid: Grid, random: Random): Steps<Feature[]> {
  const features: Feature[] = [];
  let work = 0;
  for (const place of searchableSteps(formula, grid)) {
    const step = formula.steps[place];
    if (work > TOTAL_WORK || features.length > MAX_FEATURES || step.kind !== "call") break;
    const piece = subformula(formula, place);
    const part = new Part(piece, grid, random);
    const samples = tabulate(
      RANDOM_POINTS,
      () => part.range(part.randomPoint(part.whole)).low,
    ).filter(Number.isFinite);
    const peaks =
      samples.length > 2 * COMMON ? [...part.peaks(1, samples), ...part.peaks(-1, samples)] : [];
    const inner = new Set(
      piece.steps.flatMap((inside) => (inside.kind === "call" ? [inside.column] : [])),
    );
    for (const box of [...peaks, ...(JUMPS.has(step.name) ? part.jumps() : [])]) {
      features.push({
        spans: new Map(part.axes.map((axis, index) => [axis, box[index]])),
        isPeak: peaks.includes(box),
        column: step.column,
        inner,
      });
    }
    work += part.work;
    yield { sweep: 0, rank: 1 };
  }
  return features;
}

/** Random samples meet a rise that takes more than this share of its axis. */
const WIDEST_RISE = 2 ** -7;

/** Rises that are thin, but wider than a step of the grid. Each counts as a peak of its width. */
function* findRises(formula: Formula, { axes }: Grid): Steps<Feature[]> {
  const random = new Random();
  const through = axes.map(({ min, max }) => min + random.uniform() * (max - min));
  const features: Feature[] = [];
  for (const [place, axis] of axes.entries()) {
    if (!isUniform(axis) || axis.size * WIDEST_RISE <= 1) continue;
    const indexOf = (x: number): bigint => clampIndex(axis, BigInt(Math.round(position(axis, x))));
    for (const { centre, width } of steepRises(formula, axes, place, through)) {
      if (width < spacing(axis) || width > WIDEST_RISE * (axis.max - axis.min)) continue;
      const span = [indexOf(centre - width / 2), indexOf(centre + width / 2)] as const;
      features.push({
        spans: new Map([[place, span]]),
        isPeak: true,
        column: -1,
        inner: new Set(),
      });
    }
    yield { sweep: 0, rank: 1 };
  }
  return features;
}

/** `share` is the part of the whole grid that a peak's box takes. Along its other axes, a peak is a ridge. */
type Sized = Landmark & { readonly share: number };

export function* findLandmarks(formula: Formula, grid: Grid, random: Random): Steps<Sized[]> {
  const features = [
    ...(yield* findFeatures(formula, grid, random)),
    ...(yield* findRises(formula, grid)),
  ];
  const landmarkOf = ({ spans, isPeak }: Feature, guide?: Feature): Sized => {
    const indices = grid.axes.map(({ size }, axis) => {
      const span = spans.get(axis) ?? guide?.spans.get(axis);
      return span ? (span[0] + span[1]) / 2n : BigInt(Math.floor(random.uniform() * size));
    });
    const logVolume = sum(
      [...spans.values()].map(([low, high]) => Math.log2(Number(high - low + 1n))),
    );
    const widths = [...new Map([...(guide?.spans ?? []), ...spans])].map(
      ([axis, [low, high]]) => Number(high - low + 1n) / grid.axes[axis].size,
    );
    return {
      point: toDigits(grid, indices),
      logVolume: isPeak ? logVolume : 0,
      share: product(widths),
    };
  };
  // A part says nothing of its other axes. It matters where the parts around it have their peaks.
  const landmarks = features.flatMap((feature) => {
    const around = features.filter(
      ({ isPeak, inner, spans }) =>
        isPeak && inner.has(feature.column) && spans.size > feature.spans.size,
    );
    const widest = around
      .filter(({ spans }) => spans.size === around[0].spans.size)
      .slice(0, GUIDES);
    const unguided = widest.length || feature.spans.size === grid.axes.length ? 1 : GUIDES;
    return [
      ...widest.map((guide) => landmarkOf(feature, guide)),
      ...tabulate(unguided, () => landmarkOf(feature)),
    ];
  });
  return [...new Map(landmarks.map((landmark) => [landmark.point.join(), landmark])).values()];
}

/** The ranges of the axes. */
function axisRanges({ axes }: Grid): Map<string, Interval> {
  return new Map(
    axes.map((axis) => [
      axis.name,
      { low: coordinate(axis, 0), high: coordinate(axis, axis.size - 1) },
    ]),
  );
}

export function isZeroEverywhere(formula: Formula, grid: Grid): boolean {
  const { low, high } = realOrSize(rangeOf(formula, axisRanges(grid)));
  return low === 0 && high === 0;
}

/** Bits of the grid on which a whole box is searched. */
const BOX_BITS = 30;

/** A formula's peaks and jumps anywhere in a box: a point of each, and the share of the box that it stands for. */
export function* featuresInBox(
  formula: Formula,
  axes: readonly Axis[],
  random: Random,
): Steps<{ point: number[]; share: number }[]> {
  const grid = createGrid(
    axes.map(({ name, min, max }) => ({ name, min, max, bits: BOX_BITS, points: "midpoint" })),
  );
  return (yield* findLandmarks(formula, grid, random)).map(({ point, share }) => ({
    point: coordinatesOf(grid, pointsOf([point])).map(([x]) => x),
    // A peak's box holds only its top, and a few times that lies around it.
    share: Math.min(1, 4 * share),
  }));
}
