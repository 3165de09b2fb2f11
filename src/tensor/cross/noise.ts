// Finds the level below which a function has only noise to offer.
import { combined, largestPart, moduli } from "../dense/entries.js";
import { NO_NOISE, type Noise } from "../pivoting/skeleton.js";
import { Random } from "../random.js";
import type { Steps } from "../steps.js";
import { drawFromSquare } from "../train/draw.js";
import { entriesAt } from "../train/read.js";
import type { Train } from "../train/train.js";
import { Samples } from "./samples.js";

/** The rounding noise in the function's values, where the function can show it. */
export function* roundingNoise(samples: Samples, train: Train, random: Random): Steps<Noise> {
  if (!samples.box.evaluateDisturbed) return NO_NOISE;
  const points = drawFromSquare(train, 24, random);
  samples.evaluations += points.count;
  const disturbed = samples.box.evaluateDisturbed(points, random);
  const values = yield* samples.at(points);
  const changes = moduli(combined(values, -1, disturbed)).re.sort();
  // The very largest may be a jump that a disturbed point has crossed. Real rounding is half as wide.
  const size = changes[changes.length - 3] / 2 || 0;
  return { size, share: (10 * size) / largestPart(values) || 0 };
}

/** Noise shows wherever the train is large. The many like pivots of a ridge leave most such points exact. */
export function* showsEverywhere(
  level: number,
  samples: Samples,
  train: Train,
  random: Random,
): Steps<boolean> {
  const points = drawFromSquare(train, 24, random);
  const errors = moduli(combined(yield* samples.at(points), -1, entriesAt(train, points))).re;
  return errors.sort()[errors.length >> 1] > level / 100;
}

/** The level at which the pivots have stopped falling, as they do in noise; else 0. */
export function plateau(pivots: readonly number[], largest: number): number {
  if (pivots.length < 48) return 0;
  const median = (from: number, to: number): number => {
    const part = pivots.slice(from * pivots.length, to * pivots.length).sort((a, b) => a - b);
    return part[part.length >> 1];
  };
  const [early, late] = [median(0.35, 0.5), median(0.85, 1)];
  return late > early / 2 && early < 0.05 * largest ? early : 0;
}
