// Cuts that a user makes on purpose, and how much they magnify an error in their input.
import type { Approximation } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { largestRank, type Train } from "../train/train.js";
import { truncate, truncationGain } from "../train/truncate.js";
import { crossCanonical } from "./canonical.js";

interface Cut {
  cut: Approximation<Train> & { discarded: number };
  gain: number;
}

export function cutBySvd(train: Train, cutoff?: number, maxRank?: number): Cut {
  const cut = truncate(train, { tolerance: cutoff ?? 0, maxRank, withSpectra: true });
  return { cut, gain: truncationGain(cut, cutoff) };
}

export function cutByLu(train: Train, cutoff?: number, maxRank?: number): Cut {
  const value = crossCanonical(train, { tolerance: cutoff ?? 0, maxRank }).train;
  const discarded = relativeDifference(value, train);
  // Interpolation magnifies an error by its Lebesgue constant, which grows about like the rank.
  return {
    cut: { value, discarded, error: discarded, errorKind: "estimate", stop: "converged" },
    gain: largestRank(value),
  };
}
