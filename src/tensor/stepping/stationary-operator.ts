// The stationary state of a generator that is known only as an operator.
import { largestPart } from "../dense/entries.js";
import { ProblemError } from "../errors.js";
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { integral, weightTrain } from "../grid/integrate.js";
import { lazyApply } from "../operator/algebra.js";
import { spectralNormBound, toPaired, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import { modulus } from "../scalar.js";
import type { Steps } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { formed } from "../train/lazy.js";
import { constantTrain, vectorCore } from "../train/train.js";
import { balanced, balancedOperator, unbalanced } from "./balance.js";
import { meanField } from "./mean-field.js";
import { relax, type Settled } from "./relax.js";
import { refineStationary, type Stationary, type StationaryOptions } from "./stationary.js";
import { meanFieldWells, wellsFromEnds } from "./stationary-wells.js";
import { fixedSystem, type Dynamics } from "./system.js";

export const UNSURE_CLASSES =
  "it may have several closed classes, so this is where it first comes to rest from its initial state.";

/** Starts that differ must come this near each other, in steps too short for truncation to mix closed classes. */
const PROBE = { level: 1e-6, agreement: 1e-3, longest: 1e9, maxRank: 32 };

const MEAN_FIELD_AXES = 8;
/** Noise connects the states of a diffusion, so a rougher look serves. */
const DIFFUSION_PROBE = { level: 1e-4, maxRank: 12 };

/** Far in a tail, the mean field says little of the true density. */
const LEAST_WEIGHT = 1e-3;
const ROUGH = { level: 2e-3, maxRank: 12, spans: [16, 1e6] } as const;

/** Solves for the density over the root of a product near it. That makes the operator nearly symmetric. */
function* aroundProduct(
  operator: Dynamics,
  product: GridTrain,
  options: StationaryOptions,
): Steps<Stationary> {
  const { grid } = operator;
  const balance = product.cores.map((core) =>
    core.re.map((value) => Math.max(LEAST_WEIGHT, Math.sqrt(value / largestPart(core)))),
  );
  const mass = unbalanced(weightTrain(grid), balance).cores;
  const system = {
    ...fixedSystem({ ...operator, ...balancedOperator(operator, balance), mass }),
    distribution: (train: GridTrain) => onGrid(grid, unbalanced(train, balance)),
  };
  const rough = yield* relax(system, onGrid(grid, balanced(product, balance)), {
    ...ROUGH,
    seed: options.seed,
  });
  return yield* refineStationary(system, rough.train, true, options);
}

export function* stationaryOfOperator(
  given: Operator,
  start: GridTrain | undefined,
  options: StationaryOptions,
): Steps<Stationary & { unique: boolean }> {
  const { grid } = given;
  const operator = { ...toPaired(given), mass: weightTrain(grid).cores };
  const [system, sizes, random] = [
    fixedSystem(operator),
    siteSizes(grid),
    new Random(options.seed),
  ];
  // On many axes, the way from an even spread is long, and a 2-norm loses sight of the mass on it.
  const byMeanField =
    !options.wells?.length &&
    grid.axes.length >= MEAN_FIELD_AXES &&
    grid.sites.length === grid.axes.length &&
    Boolean(operator.diffusing?.length);
  let near = byMeanField
    ? undefined
    : (options.resume?.last?.state.states[0].train ?? options.wells?.at(0));
  if (!near) {
    const held = grid.sites.map(([{ axis }]) => options.isHeld?.(axis));
    const uneven = sizes.map((size, site) =>
      vectorCore(new Float64Array(size).map(() => (held[site] ? 1 : 0.2 + random.uniform()))),
    );
    const rests: Settled[] = [];
    for (const cores of [constantTrain(sizes, 1).cores, uneven]) {
      const spread = onGrid(grid, { cores, exponent: 0 });
      const probing = {
        ...PROBE,
        ...(operator.diffusing?.length && DIFFUSION_PROBE),
        seed: options.seed,
        spans: [1, PROBE.longest],
        untilSteady: true,
      } as const;
      rests.push(
        byMeanField
          ? { train: yield* meanField(operator, spread, PROBE.longest), cut: 0, blocked: 0 }
          : yield* relax(system, spread, probing),
      );
    }
    const [{ train }, other] = rests;
    if (relativeDifference(other.train, train) <= PROBE.agreement + 10 * other.cut) near = train;
  }
  const from = near ?? start;
  if (!from)
    throw new ProblemError(
      'where it ends up depends on the start: it has several closed classes, or mixes very slowly. Give it an "initial" state',
    );
  const hasBits = grid.sites.length !== grid.axes.length;
  const wells =
    options.wells ??
    (near
      ? yield* hasBits ? wellsFromEnds(system, near, options.seed) : meanFieldWells(operator)
      : []);
  const found =
    near && byMeanField && !wells.length
      ? yield* aroundProduct(operator, near, options)
      : yield* refineStationary(system, from, near !== undefined, { ...options, wells });

  // An operator that loses or makes probability has a slowest mode, which these methods would find too.
  const image = onGrid(operator.grid, formed(lazyApply(operator, found.value)));
  const drift = modulus(integral(image)) / modulus(integral(found.value));
  if (drift > 1e-11 * spectralNormBound(operator))
    throw new ProblemError(
      `the operator does not conserve the integral, which changes at the rate ${drift.toPrecision(2)}, so it has no stationary state`,
    );
  return { ...found, unique: near !== undefined };
}
