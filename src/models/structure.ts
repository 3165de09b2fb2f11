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
/** Probability seldom spreads over more of a long axis than this, once there are many axes. */
const USUAL_WIDTH = { given: 24, open: 16 };

/** A bound on the reachable states, and whether listing those that matter is likely to beat a train. */
export function listingOf(network: Network): { few: boolean; worthTrying: boolean } {
  const sizes = stoichiometryOf(network).independent.map((axis) => network.species[axis].size);
  const few = product(sizes.map((size) => size ?? Infinity)) <= FEW_STATES;
  const usual = product(
    sizes.map((size) => (size ? Math.min(size, USUAL_WIDTH.given) : USUAL_WIDTH.open)),
  );
  return { few, worthTrying: few || (usual <= 4 * FEW_STATES && sizes.length <= 7) };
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
