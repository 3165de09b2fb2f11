// What the stoichiometry says about a network: its conservation laws, its size and a good order of sites.
import { product, sum, tabulate } from "../tensor/scalar.js";
import { speciesIn, type Network } from "./network.js";

/** The searches below are cubic or worse in the species. */
const MAX_ANALYSED = 40;

export interface Stoichiometry {
  /** Species whose counts fix those of the others. */
  readonly independent: readonly number[];
  /** Weights of sums of counts that no reaction changes. */
  readonly conserved: readonly (readonly number[])[];
}

export function stoichiometryOf({ species, reactions }: Network): Stoichiometry {
  const all = [...species.keys()];
  if (species.length > MAX_ANALYSED) return { independent: all, conserved: [] };
  const rows = reactions.map(({ change }) => {
    const steps = new Map(change);
    return all.map((axis) => steps.get(axis) ?? 0);
  });
  const pivots = new Map<number, number[]>();
  for (const axis of all.toSorted((a, b) => (species[a].size ?? 1e9) - (species[b].size ?? 1e9))) {
    const place = rows.findIndex((row) => Math.abs(row[axis]) > 1e-9);
    if (place < 0) continue;
    const [found] = rows.splice(place, 1);
    const pivot = found.map((value) => value / found[axis]);
    for (const row of [...rows, ...pivots.values()]) {
      const factor = row[axis];
      for (const other of all) row[other] -= factor * pivot[other];
    }
    pivots.set(axis, pivot);
  }
  const dependent = all.filter((axis) => !pivots.has(axis) && !species[axis].values);
  return {
    independent: all.filter((axis) => !dependent.includes(axis)),
    conserved: dependent.map((free) =>
      all.map((axis) => (axis === free ? 1 : -(pivots.get(axis)?.[free] ?? 0))),
    ),
  };
}

/** Up to this many states are listed, whatever the number of species. */
const FEW_STATES = 3e5;
/** Of this many states with the start's conserved sums, those that hold probability can usually be listed. */
const MOST_CONFINED_STATES = 1e7;
const MOST_PARTIAL_SUMS = 5e4;
/** Probability seldom spreads over more of a long axis than this, once there are many axes. */
const USUAL_WIDTH = { given: 24, open: 16 };

/** How many states have the start's value of every conserved sum. Infinite unless the sums bound every count. */
function statesOfStart({ species }: Network, { conserved }: Stoichiometry): number {
  // Laws with weights of one sign come from adding the given ones, a few at a time.
  const laws = conserved.map((law) => [...law]);
  for (let pass = 0; pass < conserved.length; pass++) {
    for (const law of laws) {
      const negative = law.findIndex((weight) => weight < -1e-9);
      const other = laws.find(
        (one) => one[negative] > 1e-9 && one.every((weight) => weight > -1e-9),
      );
      const factor = other ? -law[negative] / other[negative] : 0;
      other?.forEach((weight, axis) => (law[axis] += factor * weight));
    }
  }
  const positive = laws.filter((law) => law.every((weight) => weight > -1e-9));
  const totals = positive.map((law) =>
    sum(law.map((weight, axis) => weight * species[axis].initial)),
  );
  let ways = new Map([[totals.join(), { left: totals, count: 1 }]]);
  for (const [axis, { size = Infinity }] of species.entries()) {
    const weights = positive.map((law) => law[axis]);
    if (size === Infinity && weights.every((weight) => weight < 1e-9)) return Infinity;
    const next: typeof ways = new Map();
    for (const { left, count } of ways.values()) {
      for (let taken = 0; taken < size; taken++) {
        const rest = left.map(
          (total, law) => Math.round(1e6 * (total - taken * weights[law])) / 1e6,
        );
        if (rest.some((total) => total < 0)) break;
        next.set(rest.join(), { left: rest, count: count + (next.get(rest.join())?.count ?? 0) });
        if (next.size > MOST_PARTIAL_SUMS) return Infinity;
      }
    }
    ways = next;
  }
  return ways.get(totals.map(() => 0).join())?.count ?? Infinity;
}

/** A bound on the reachable states, and whether listing those that matter is likely to beat a train. */
export function listingOf(network: Network): { few: boolean; worthTrying: boolean } {
  const stoichiometry = stoichiometryOf(network);
  const sizes = stoichiometry.independent.map((axis) => network.species[axis].size);
  const few = product(sizes.map((size) => size ?? Infinity)) <= FEW_STATES;
  const usual = product(
    sizes.map((size) => (size ? Math.min(size, USUAL_WIDTH.given) : USUAL_WIDTH.open)),
  );
  // Each conserved sum multiplies a train's rank, and divides the number of states.
  const isConfined = (): boolean =>
    stoichiometry.conserved.length > 1 &&
    statesOfStart(network, stoichiometry) <= MOST_CONFINED_STATES;
  return {
    few,
    worthTrying: few || (usual <= 4 * FEW_STATES && sizes.length <= 7) || isConfined(),
  };
}

/** Species that react together belong side by side. The given order stays unless another is clearly better. */
export function siteOrder(network: Network): number[] {
  const count = network.species.length;
  const given = tabulate(count, (axis) => axis);
  if (count < 4 || count > MAX_ANALYSED || network.bounded) return given;
  const together = network.reactions.map(({ change, rate }) =>
    [...new Set([...change.map(([axis]) => axis), ...speciesIn(network, rate)])].sort(),
  );
  const groups = [...new Map(together.map((group) => [group.join(), group])).values()];
  // The rank at a bond grows about exponentially with the couplings that cross it.
  const cost = (order: readonly number[]): number => {
    const [places, steps] = [new Int32Array(count), new Int32Array(count)];
    order.forEach((axis, place) => (places[axis] = place));
    for (const group of groups.filter(({ length }) => length > 1)) {
      steps[Math.min(...group.map((axis) => places[axis]))]++;
      steps[Math.max(...group.map((axis) => places[axis]))]--;
    }
    let crossing = 0;
    return sum(Array.from(steps, (step) => (crossing += step) ** 3));
  };
  let [best, least] = [given, cost(given)];
  for (let improved = true; improved;) {
    improved = false;
    for (const from of given) {
      for (const to of given) {
        const moved = best.toSpliced(from, 1).toSpliced(to, 0, best[from]);
        const turned = best.map((axis, place) =>
          place >= from && place <= to ? best[from + to - place] : axis,
        );
        for (const order of [moved, turned])
          if (cost(order) < least) [best, least, improved] = [order, cost(order), true];
      }
    }
  }
  return least < 0.5 * cost(given) ? best : given;
}
