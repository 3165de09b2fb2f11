// The stencil of a Fokker-Planck equation in a few dimensions, as a chain. Some of its rates may be negative.
import { wholeBox } from "../formula/separate.js";
import type { Entries } from "../tensor/dense/entries.js";
import { zeros } from "../tensor/dense/pool.js";
import { isUniform, spacing, toCoordinates, type Axis } from "../tensor/grid/axis.js";
import { pointCount } from "../tensor/grid/grid.js";
import type { Chain } from "../tensor/markov/chain.js";
import { distance, Resolvent } from "../tensor/markov/resolvent.js";
import type { Wall } from "../tensor/operator/flux.js";
import { isPlainScheme } from "../tensor/operator/schemes.js";
import { Random } from "../tensor/random.js";
import { EPSILON, greatest, product, sum } from "../tensor/scalar.js";
import { settle, type Steps } from "../tensor/steps.js";
import { fieldAlong, isParameter, weightOf, type Diffusion } from "./diffusion.js";
import type { FieldReader } from "./diffusion-warnings.js";

export const MAX_STENCIL_STATES = { plane: 2 ** 18, solid: 2 ** 15 };
/** A larger chain is too dear for cross interpolation. It is solved at all values of the parameters, if those are few. */
export const MOST_SAMPLED_STATES = 2 ** 12;
const MOST_POINTS = 2 ** 25;
const MAX_WORK = 2e10;
/** A shift this far below the rates stands for zero. */
const VANISHING = 1e-200;
/** With negative rates or leaks, so small a shift would drown in cancellation. This one takes inverse iteration. */
const ITERATED = { shift: 1e-10, steps: 30, settled: 1e-13 };
/** A second solve disturbs each rate by this much, and starts elsewhere. */
const DISTURBANCE = 16 * EPSILON;
const CHECK_EVERY = 32;

/** Where a derivative takes the entry at `index`, and with what weight. NaN is beyond a wall. */
function spreadOf(axis: Axis, wall: Wall, order: number, index: number): [number, number][] {
  const step = spacing(axis);
  return [-1, 1].map((side) => {
    const [target, weight] = [index + side, order === 1 ? -side / (2 * step) : step ** -2];
    const inside = Math.min(axis.size - 1, Math.max(0, target));
    return [
      wall === "periodic"
        ? (target + axis.size) % axis.size
        : wall === "absorbing" && inside !== target
          ? NaN
          : inside,
      weight,
    ];
  });
}

/** On a line no flux passes between neighbours, which gives each probability from the last. Undefined where that leaves the range of doubles. */
function balancedLine(
  { count, starts, targets }: Pick<Chain, "count" | "starts" | "targets">,
  rates: Float64Array,
): Float64Array | undefined {
  const values = new Float64Array(count);
  let total = (values[0] = 1);
  for (let state = 1; state < count; state++) {
    // Each state lists its move down before its move up.
    const [up, down] = [starts[state] - 1, starts[state]];
    if (targets[up] !== state || targets[down] !== state - 1) return undefined;
    values[state] = (values[state - 1] * rates[up]) / rates[down];
    if (!(Math.abs(values[state]) > VANISHING && Math.abs(values[state]) < 1 / VANISHING))
      return undefined;
    total += values[state];
  }
  for (let state = 0; state < count; state++) values[state] /= total;
  return values;
}

export class StencilChain {
  readonly count: number;
  /** The worst difference between two solves. */
  error = 0;
  private readonly pattern: Omit<Chain, "rates" | "exits" | "leaks">;
  /** Each adds weight x the term's field at the move's source to that move's rate. */
  private readonly shares = { move: [] as number[], term: [] as number[], weight: [] as number[] };
  private readonly readers: ReturnType<FieldReader>[];
  /** For each axis, its coordinate in every state. Those of the parameters are filled anew for each solve. */
  private readonly coordinates: Entries[];
  private readonly sources: number[] = [];
  private readonly leaks: { state: number; term: number; weight: number }[] = [];
  private solves = 0;
  private first?: Resolvent;
  /** The last density, from rates that were disturbed at the level of their rounding. */
  disturbed?: Float64Array;

  constructor(
    private readonly diffusion: Diffusion,
    readonly moving: readonly number[],
    read: FieldReader,
    /** Takes the vanishing shift in spite of negative rates. */
    private readonly bold = false,
  ) {
    const { grid, walls, terms } = diffusion;
    const sizes = moving.map((axis) => grid.axes[axis].size);
    const { count, digits } = wholeBox(sizes);
    const [starts, targets] = [new Int32Array(count + 1), [] as number[]];
    for (let state = 0; state < count; state++) {
      terms.forEach(({ axes }, term) => {
        let moves: [number, number][] = [[state, weightOf(axes)]];
        for (const axis of new Set(axes)) {
          const place = moving.indexOf(axis);
          const [index, stride] = [
            digits[state * sizes.length + place],
            product(sizes.slice(place + 1)),
          ];
          const spread = spreadOf(grid.axes[axis], walls[axis], axes[0] === axes[1] ? 2 : 1, index);
          moves = moves.flatMap(([from, before]) =>
            spread.map(([to, weight]): [number, number] => [
              from + (to - index) * stride,
              before * weight,
            ]),
          );
        }
        for (const [target, weight] of moves.filter(([to]) => to !== state)) {
          if (Number.isNaN(target)) {
            this.leaks.push({ state, term, weight });
            continue;
          }
          const known = targets.indexOf(target, starts[state]);
          this.shares.move.push(known < 0 ? targets.push(target) - 1 : known);
          this.shares.term.push(term);
          this.shares.weight.push(weight);
          if (known < 0) this.sources.push(state);
        }
      });
      starts[state + 1] = targets.length;
    }
    this.count = count;
    this.pattern = {
      count,
      starts,
      ends: starts.subarray(1),
      targets: Int32Array.from(targets),
      points: digits,
      width: sizes.length,
    };
    this.readers = terms.map(({ field }) => read(field));
    this.coordinates = grid.axes.map((axis, index) => {
      const [place, re] = [moving.indexOf(index), new Float64Array(count)];
      for (let state = 0; place >= 0 && state < count; state++)
        re[state] = digits[state * sizes.length + place];
      if (place >= 0) toCoordinates(axis, re);
      return { re, im: null };
    });
  }

  /** The chain at the parameters' values in `point`. */
  *at(point: readonly number[]): Steps<Required<Chain>> {
    const { rates, leaks } = yield* this.ratesAt(point);
    return this.withRates(rates, leaks);
  }

  private *ratesAt(point: readonly number[]): Steps<{ rates: Float64Array; leaks: Float64Array }> {
    const { moving, count, coordinates } = this;
    coordinates.forEach(({ re }, axis) => moving.includes(axis) || re.fill(point[axis]));
    const fields: Float64Array[] = [];
    for (const reader of this.readers) fields.push((yield* settle(reader(coordinates, count))).re);
    const rates = this.ratesOf(fields);
    const leaks = zeros(count);
    for (const { state, term, weight } of this.leaks) leaks[state] += weight * fields[term][state];
    return { rates, leaks };
  }

  private ratesOf(fields: readonly Float64Array[]): Float64Array {
    const {
      sources,
      shares: { move, term, weight },
    } = this;
    const rates = zeros(sources.length);
    for (let share = 0; share < move.length; share++)
      rates[move[share]] += weight[share] * fields[term[share]][sources[move[share]]];
    return rates;
  }

  private withRates(rates: Float64Array, leaks: Float64Array): Required<Chain> {
    const exits = leaks.slice();
    this.sources.forEach((state, move) => (exits[state] += rates[move]));
    return { ...this.pattern, rates, exits, leaks };
  }

  /** The density of sum 1. Undefined where elimination costs too much. */
  *solve(point: readonly number[]): Steps<Float64Array | undefined> {
    const { rates, leaks } = yield* this.ratesAt(point);
    const values = yield* this.nullVector(rates, leaks, () => 1);
    if (!values || this.solves++ % CHECK_EVERY) return values;
    const random = new Random(this.solves);
    const other = yield* this.nullVector(
      rates.map((rate) => rate * (1 + DISTURBANCE * random.normal())),
      leaks,
      (state) => state * random.uniform(),
    );
    const difference = other ? distance(other, values) : 1;
    [this.error, this.disturbed] = [Math.max(this.error, difference), other];
    return values;
  }

  private *nullVector(
    rates: Float64Array,
    leaks: Float64Array,
    start: (state: number) => number,
  ): Steps<Float64Array | undefined> {
    const isLine =
      this.moving.length === 1 && this.diffusion.walls[this.moving[0]] === "reflecting";
    const balanced = isLine && balancedLine(this.pattern, rates);
    if (balanced) return balanced;
    const chain = this.withRates(rates, leaks);
    const { exits } = chain;
    const plain = !this.leaks.length && (this.bold || rates.every((rate) => rate >= 0));
    const shift = (plain ? VANISHING : ITERATED.shift) * greatest(exits);
    const resolvent = this.first?.like(chain, shift) ?? Resolvent.of(chain, shift, MAX_WORK);
    this.first ??= resolvent;
    if (!resolvent.exact) return undefined;
    let values: Float64Array = exits.map((_, state) => start(state));
    let change = 1;
    for (let step = 0; step < ITERATED.steps && change > ITERATED.settled; step++) {
      const found = (yield* resolvent.solve(values, 0)).values;
      const total = sum(found);
      for (let state = 0; state < found.length; state++) found[state] /= total;
      [change, values] = [plain ? 0 : distance(values, found), found];
    }
    resolvent.release();
    this.error = Math.max(this.error, change);
    return values;
  }
}

/** The axes that are no parameters, if a chain can hold them. */
export function stencilAxes(diffusion: Diffusion): number[] | undefined {
  const { grid, scheme } = diffusion;
  const moving = [...grid.axes.keys()].filter((axis) => !isParameter(diffusion, axis));
  const states = product(moving.map((axis) => grid.axes[axis].size));
  const suits =
    isPlainScheme(scheme) &&
    moving.length <= 3 &&
    moving.every((axis) => isUniform(grid.axes[axis]) && fieldAlong(diffusion, axis, axis)) &&
    states <= MAX_STENCIL_STATES[moving.length < 3 ? "plane" : "solid"] &&
    (states <= MOST_SAMPLED_STATES || pointCount(grid) <= MOST_POINTS);
  return suits ? moving : undefined;
}
