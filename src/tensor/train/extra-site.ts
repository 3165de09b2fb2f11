// A family of trains as one train, whose last site is the member's index.
import { concatenate } from "./algebra.js";
import { sumOut } from "./sums.js";
import type { Core, Train } from "./train.js";

export const withSite = (train: Train, core: Core): Train =>
  concatenate([train, { cores: [core], exponent: 0 }]);

/** Sums the last site against weights. */
export const withoutLastSite = (train: Train, weights: Core): Train =>
  sumOut(
    train,
    train.cores.map((_, site) => (site === train.cores.length - 1 ? weights : undefined)),
  );
