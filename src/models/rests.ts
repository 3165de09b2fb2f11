// The states of rest of a network's rate equations. Behind a high barrier, one of them can hold all the
// probability in the end, and no flux of a solution near another shows it.
import { valueAtPoint } from "../formula/slopes.js";
import { listEntries } from "../tensor/dense/entries.js";
import { marginalOf } from "../tensor/grid/expectation.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { gridValues } from "../tensor/grid/layout.js";
import { greatest, realPart, sum } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import type { Network } from "./network.js";
import { stoichiometryOf } from "./structure.js";

const MAX_SPECIES = 24;
const MAX_STEPS = 400;
const SETTLED = 1e-4;
/** The start of a species that is plentiful and has no size, and of one that is scarce. */
const [PLENTY, SCARCE] = [1e4, 0.5];
/** Counts this many Poisson deviations apart belong to different states. */
const APART = 4;
/** With less probability near a state of rest, a train may have lost it. */
const LEAST_MASS = 1e-8;

const widthAt = (count: number): number => Math.sqrt(count + 1);

/** Moves each count towards the balance of its gains and losses. Undefined if they do not settle. */
function settle({ species, reactions }: Network, start: readonly number[]): number[] | undefined {
  let counts = [...start];
  for (let step = 0; step < MAX_STEPS; step++) {
    const point = Object.fromEntries(species.map(({ name }, axis) => [name, counts[axis]]));
    const [gains, losses] = [counts.map(() => 0), counts.map(() => 0)];
    for (const { change, rate } of reactions) {
      const value = Math.max(0, realPart(valueAtPoint(rate, point)));
      for (const [axis, jump] of change)
        (jump > 0 ? gains : losses)[axis] += Math.abs(jump) * value;
    }
    const next = counts.map((count, axis) => {
      const ratio = gains[axis] === losses[axis] ? 1 : gains[axis] / losses[axis];
      const moved = count * Math.min(4, Math.max(1 / 4, ratio)) ** (1 / 3);
      return Math.min(Math.max(moved, SETTLED), (species[axis].size ?? Infinity) - 1);
    });
    if (!next.every(Number.isFinite)) return undefined;
    const change = greatest(next.map((count, axis) => Math.abs(count / counts[axis] - 1)));
    counts = next;
    if (change < SETTLED) return counts;
  }
  return undefined;
}

/** From all species scarce, all plentiful, and each plentiful alone. The search keeps no conservation law, so it skips networks with one. */
export function* statesOfRest(network: Network): Steps<number[][]> {
  const { species, bounded, events } = network;
  if (bounded || events?.length || species.length > MAX_SPECIES) return [];
  if (species.some(({ values }) => values) || stoichiometryOf(network).conserved.length) return [];
  const plenty = species.map(({ size }) => (size ? size - 1 : PLENTY));
  const scarce = species.map(() => SCARCE);
  const rests: number[][] = [];
  for (const start of [scarce, plenty, ...plenty.map((count, axis) => scarce.with(axis, count))]) {
    const found = settle(network, start);
    const isNear = (known: number[]): boolean =>
      known.every(
        (count, axis) => Math.abs(count - (found ?? known)[axis]) < APART * widthAt(count),
      );
    if (found && !rests.some(isNear)) rests.push(found);
    yield { sweep: 0, rank: 0 };
  }
  return rests;
}

/** Whether a distribution has next to no probability around a state, on some axis. */
export function lacks(distribution: GridTrain, rest: readonly number[]): boolean {
  return rest.some((count, axis) => {
    const chances = listEntries(gridValues(marginalOf(distribution, [axis]))).map(realPart);
    const near = chances.filter((_, index) => Math.abs(index - count) <= widthAt(count));
    return sum(near) < LEAST_MASS * sum(chances);
  });
}
