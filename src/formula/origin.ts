// A train can remember the formula that it approximates. A train holds nothing below about 1e-16 of
// its largest value, and the formula still knows those tails.

import type { GridTrain } from "../tensor/grid/grid.js";
import type { Formula } from "./formula.js";

export interface Origin {
  readonly formula: Formula;
  /** How many times the train's errors may have been magnified since it was last sampled from the formula. */
  readonly gain: number;
}

interface WithOrigin extends GridTrain {
  readonly origin?: Origin & { readonly fingerprint: string };
}

/** Each observation of a filter lengthens the formula. Beyond this it is forgotten. */
const MOST_STEPS = 4096;

/** Tells the train from a changed copy, which would otherwise inherit its origin. */
function fingerprintOf({ grid, cores, exponent }: GridTrain): string {
  let total = exponent;
  for (const { re, im } of cores)
    for (const plane of [re, im ?? []])
      for (let place = 0; place < plane.length; place++) total += plane[place] / (1 + (place % 7));
  return JSON.stringify([
    total,
    grid.axes.map(({ name, min, max, size, points }) => [name, min, max, size, points]),
    grid.sites,
  ]);
}

export function withOrigin(train: GridTrain, origin: Origin): GridTrain {
  if (origin.formula.steps.length > MOST_STEPS) return train;
  const marked: WithOrigin = { ...train, origin: { ...origin, fingerprint: fingerprintOf(train) } };
  return marked;
}

export function originOf(train: WithOrigin): Origin | undefined {
  return train.origin && train.origin.fingerprint === fingerprintOf(train)
    ? train.origin
    : undefined;
}
