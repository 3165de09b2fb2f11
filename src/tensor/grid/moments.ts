// Mass, mean and central moments of a train, taken as a density on its grid.
import { multiply } from "../dense/backend.js";
import { innerProduct, moduli, type Entries } from "../dense/entries.js";
import { ProblemError } from "../errors.js";
import {
  greatest,
  minus,
  modulus,
  over,
  plus,
  product,
  realPart,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import { pointwise } from "../train/algebra.js";
import { siteSums } from "../train/sums.js";
import { absorbLeft, shifted, unfoldLeft, type Train } from "../train/train.js";
import { axisRule, coordinate, isUniform, weightNorm } from "./axis.js";
import { coordinateShares, siteSum } from "./factors.js";
import { arrange, axisDigits, digitsByAxis, siteSizes, type Grid, type GridTrain } from "./grid.js";
import { integral, integralRounding, weightTrain } from "./integrate.js";
import { relayoutExactly } from "./layout.js";

export interface Moments {
  mass: Scalar;
  mean: Scalar[];
  covariance: Scalar[][];
  /** central[k][axis] is the central moment of order k + 3. */
  central: Scalar[][];
  /** The relative rounding error of the mass. */
  rounding: number;
  /** Per axis, the size of the terms that cancel in x - mean. */
  scatter: number[];
  /** |w (x - mean)^order| / |mass| at its largest over the axes: the gain of that moment. */
  gain(order: number): number;
}

/** For each site, the sums of all entries with each of its values, divided by 2^reference. */
export function siteMarginals(train: Train, reference: number): Entries[] {
  const { before, after } = siteSums(train);
  return train.cores.map((core, site) => {
    const marginal = multiply(unfoldLeft(absorbLeft(before[site].array, core)), after[site].array);
    return shifted(marginal, before[site].exponent + after[site].exponent - reference);
  });
}

/** A layout in which every coordinate is a sum over sites: uneven axes are merged into one. */
function additiveLayout(train: GridTrain): GridTrain {
  const { axes } = train.grid;
  const digits = digitsByAxis(train.grid);
  if (axes.every((axis, index) => isUniform(axis) || digits[index].length === 1)) return train;
  const merged = axes.map((axis, index) =>
    isUniform(axis) ? digits[index] : axisDigits(axis, index, false),
  );
  return relayoutExactly(train, arrange(axes, merged, "serial"));
}

/** The root mean square of (x - centre)^order under the squared weights. */
function spread(grid: Grid, axis: number, centre: number, order: number): number {
  const along = grid.axes[axis];
  if (along.size > 4096) {
    const [low, high] = [along.min - centre, along.max - centre];
    return Math.sqrt(
      (high ** (2 * order + 1) - low ** (2 * order + 1)) / (2 * order + 1) / (high - low),
    );
  }
  const { nodes, weights } = axisRule(along);
  return (
    Math.sqrt(sum(nodes.map((x, index) => (weights[index] * (x - centre) ** order) ** 2))) /
    weightNorm(along)
  );
}

export function computeMoments(given: GridTrain, order = 2): Moments {
  const train = additiveLayout(given);
  const { grid } = train;
  const weights = weightTrain(grid);
  const mass = integral(train);
  const rounding = integralRounding(train) / modulus(mass);
  if (mass === 0 || !Number.isFinite(modulus(mass))) {
    throw new ProblemError(`the train's integral is ${modulus(mass)}, so it has no moments`);
  }
  const reference = Math.round(Math.log2(modulus(mass)));
  const expect = (marginal: Entries, values: Float64Array): Scalar =>
    over(innerProduct({ re: values, im: null }, marginal), times(mass, 2 ** -reference));
  const density = pointwise(weights, train);
  const marginals = siteMarginals(density, reference);

  // Centring each site by itself keeps a narrow density from cancelling against its position.
  const shares = coordinateShares(grid);
  const origins = grid.axes.map((axis) => coordinate(axis, 0));
  for (const [axis, list] of shares.entries()) {
    for (const share of list) {
      const centre = realPart(expect(marginals[share.site], share.values));
      share.values = share.values.map((value) => value - centre);
      origins[axis] += centre;
    }
  }
  const firstMoment = (found: Entries[], axis: number): Scalar =>
    shares[axis].reduce<Scalar>(
      (total, { site, values }) => plus(total, expect(found[site], values)),
      0,
    );
  const offsets = grid.axes.map((_, axis) => firstMoment(marginals, axis));

  const covariance: Scalar[][] = [];
  const central = tabulate(Math.max(0, order - 2), (): Scalar[] => []);
  for (const [axis, list] of shares.entries()) {
    const perSite = siteSizes(grid).map((size) => new Float64Array(size));
    for (const { site, values } of list) perSite[site].set(values);
    const raw: Scalar[] = [1, offsets[axis]];
    let weighted = density;
    for (let power = 2; power <= Math.max(2, order); power++) {
      weighted = pointwise(siteSum(perSite), weighted);
      const found = siteMarginals(weighted, reference);
      raw.push(firstMoment(found, axis));
      if (power > 2) central[power - 3].push(aboutMean(raw));
      else
        covariance.push(
          offsets.map((offset, other) =>
            minus(firstMoment(found, other), times(offsets[axis], offset)),
          ),
        );
    }
  }
  const scatter = shares.map((list) =>
    sum(
      list.map(({ site, values }) =>
        Math.sqrt(
          modulus(
            expect(
              moduli(marginals[site]),
              values.map((x) => x * x),
            ),
          ),
        ),
      ),
    ),
  );
  const scale = product(grid.axes.map(weightNorm)) / modulus(mass);
  const gain = (power: number): number =>
    scale * greatest(origins.map((centre, axis) => spread(grid, axis, centre, power)));
  return {
    mass,
    mean: offsets.map((offset, axis) => plus(origins[axis], offset)),
    covariance,
    central,
    rounding,
    scatter,
    gain,
  };
}

/** The central moment of the highest order in a list of moments about any point. */
export function aboutMean(raw: readonly Scalar[]): Scalar {
  const order = raw.length - 1;
  let total: Scalar = 0;
  let factor: Scalar = 1;
  for (let lower = 0; lower <= order; lower++) {
    total = plus(total, times(factor, raw[order - lower]));
    factor = times(factor, times(raw[1], -(order - lower) / (lower + 1)));
  }
  return total;
}
