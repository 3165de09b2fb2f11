// Species that a reaction uses up at a rate that does not read them. Published models write a source so.
import { formulasOf, speciesIn, type Network } from "../models/network.js";

export interface Pools {
  /** The species to hold constant. */
  readonly held: string[];
  readonly warnings: string[];
}

/**
 * Such a species is a pool if nothing in the model reads it, and other species are left to count.
 * The user has already decided on those in `decided`.
 */
export function findPools(network: Network, decided: readonly string[]): Pools {
  const { species, reactions, events = [] } = network;
  const formulas = [...reactions.map(({ rate }) => rate), ...events.flatMap(formulasOf)];
  const inUse = new Set([
    ...formulas.flatMap((formula) => speciesIn(network, formula)),
    ...events.flatMap(({ assignments }) => assignments.map(([axis]) => axis)),
  ]);
  const usedUp = reactions.flatMap(({ change, rate }) =>
    change.flatMap(([axis, step]) =>
      step < 0 && !speciesIn(network, rate).includes(axis) ? [axis] : [],
    ),
  );
  const doubtful = [...new Set(usedUp)].filter((axis) => !decided.includes(species[axis].name));
  const unread = doubtful.filter((axis) => !inUse.has(axis));
  const pools = unread.length < species.length ? unread : [];
  const warnings = doubtful.map((axis) => {
    const { name } = species[axis];
    const reading = pools.includes(axis)
      ? `It is taken as a pool that never runs out. To count it, give "boundary": {"${name}": false}.`
      : `That reaction stops when it runs out. If it is a pool, give "boundary": {"${name}": true}.`;
    return `"${name}" is used up by a reaction whose rate does not read it. ${reading}`;
  });
  return { held: pools.map((axis) => species[axis].name), warnings };
}
