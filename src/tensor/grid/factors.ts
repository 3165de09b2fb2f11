// Builds trains and operators on a grid from one factor per axis, in any order of the sites.
import { forPlanes, permuted, type Entries } from "../dense/entries.js";
import { product } from "../scalar.js";
import { addTrains } from "../train/algebra.js";
import { fromDense } from "../train/dense.js";
import {
  asCore,
  constantTrain,
  coresWithScale,
  mergeCores,
  mirrored,
  onesCore,
  unitCore,
  zeroCore,
  type Core,
  type Train,
} from "../train/train.js";
import { coordinate, isUniform, spacing } from "./axis.js";
import {
  axisNames,
  digitsByAxis,
  digitValue,
  forDigits,
  onGrid,
  siteSizes,
  subgrid,
  type Digit,
  type Grid,
  type GridTrain,
} from "./grid.js";

/** A train over one axis's digits, coarsest first; undefined for the neutral factor. */
export type Factor = (digits: readonly Digit[], axis: number) => Train | undefined;

/** The core for one factor while the others' bonds, `before` and `after` it, pass by. */
export function withPassingBonds(core: Core, before: number, after: number): Core {
  if (before * after === 1) return core;
  const result = zeroCore(before * core.left * after, core.size, before * core.right * after);
  forPlanes(result, core, (to, from) => {
    from.forEach((value, index) => {
      const right = index % core.right;
      const digit = Math.floor(index / core.right) % core.size;
      const left = Math.floor(index / (core.right * core.size));
      for (let outer = 0; outer < before && value !== 0; outer++) {
        for (let inner = 0; inner < after; inner++) {
          const row = ((outer * core.left + left) * after + inner) * core.size + digit;
          to[row * result.right + (outer * core.right + right) * after + inner] = value;
        }
      }
    });
  });
  return result;
}

export function identityCore(order: number): Core {
  const core = zeroCore(1, order * order, 1);
  for (let index = 0; index < order; index++) core.re[index * (order + 1)] = 1;
  return core;
}

/** The order of the square matrices in an operator's core. */
export const coreOrder = (core: Core): number => Math.round(Math.sqrt(core.size));

/** Two neighbouring cores of an operator as one, with the row digits before the column digits. */
export function mergeOperatorCores(first: Core, second: Core): Core {
  const [outer, inner] = [coreOrder(first), coreOrder(second)];
  const sizes = [first.left * outer, outer, inner, inner * second.right];
  return asCore(
    permuted(mergeCores(first, second), sizes, [0, 2, 1, 3]),
    first.left,
    first.size * second.size,
    second.right,
  );
}

function assemble(
  grid: Grid,
  factor: Factor,
  neutral: (size: number) => Core,
  merge: (a: Core, b: Core) => Core,
): Train {
  const firstStrides = new Map(
    grid.sites
      .flat()
      .reverse()
      .map(({ axis, stride }) => [axis, stride]),
  );
  let exponent = 0;
  const queues = digitsByAxis(grid).map((digits, axis) => {
    const train = factor(digits, axis);
    if (!train) return undefined;
    exponent += train.exponent;
    const reversed = firstStrides.get(axis) !== digits[0].stride;
    return (reversed ? mirrored(train) : train).cores.toReversed();
  });
  const open = new Map<number, number>();
  const bondOf = (isWanted: (axis: number) => boolean): number =>
    product([...open].flatMap(([axis, rank]) => (isWanted(axis) ? [rank] : [])));
  const coreOf = ({ axis, size }: Digit): Core => {
    const core = queues[axis]?.pop() ?? neutral(size);
    const passing = withPassingBonds(
      core,
      bondOf((other) => other < axis),
      bondOf((other) => other > axis),
    );
    if (core.right > 1) open.set(axis, core.right);
    else open.delete(axis);
    return passing;
  };
  return {
    cores: grid.sites.map((site) => site.map(coreOf).reduce((a, b) => merge(a, b))),
    exponent,
  };
}

/** The product of one function per axis. */
export function axisProduct(grid: Grid, factor: Factor): Train {
  return assemble(grid, factor, onesCore, mergeCores);
}

/** The Kronecker product of one operator per axis. */
export function axisOperatorProduct(grid: Grid, factor: Factor): Train {
  return assemble(grid, factor, identityCore, mergeOperatorCores);
}

/** A factor that is 1 at one index and 0 elsewhere. */
export function unitFactor(digits: readonly Digit[], index: bigint): Train {
  return {
    cores: digits.map((digit) => unitCore(digit.size, digitValue(index, digit))),
    exponent: 0,
  };
}

/** A factor that is zero but for a few indices. */
export function sparseFactor(
  digits: readonly Digit[],
  indices: readonly bigint[],
  values: readonly number[],
): Train {
  return addTrains(
    indices.map((index) => unitFactor(digits, index)),
    values,
  );
}

/** A factor from the list of all its values. */
export function listedFactor(digits: readonly Digit[], values: Entries): Train {
  const { value } = fromDense(
    values,
    digits.map((digit) => digit.size),
    { tolerance: 0 },
  );
  return value;
}

/** The train whose entries are the sums of one value per site. Its rank is 2. */
export function siteSum(values: readonly Float64Array[]): Train {
  const last = values.length - 1;
  const cores = values.map((terms, site) => {
    // Bond state 0 has not taken its term yet; state 1 has.
    const core = zeroCore(site === 0 ? 1 : 2, terms.length, site === last ? 1 : 2);
    terms.forEach((term, digit) => {
      const taken = digit * core.right + core.right - 1;
      if (site < last) core.re[digit * core.right] = 1;
      core.re[taken] = term;
      if (site > 0) core.re[terms.length * core.right + taken] = 1;
    });
    return core;
  });
  return { cores, exponent: 0 };
}

/** A train's cores with its scale inside them. */
export const plainCores = (train: Train): Core[] => coresWithScale(train.cores, train.exponent);

/** The grid of some axes with one digit to a site, from which `broadcast` can spread a train. */
export function partialGrid(grid: Grid, axes: readonly number[]): Grid {
  return subgrid({ ...grid, sites: grid.sites.flat().map((digit) => [digit]) }, axes);
}

/** Spreads a train on a `partialGrid` over the whole grid: it is constant along the other axes. */
export function broadcast(train: GridTrain, grid: Grid): GridTrain {
  const names = new Set(axisNames(train.grid));
  const queue = train.cores.toReversed();
  let bond = 1;
  const coreOf = ({ axis, size }: Digit): Core => {
    const own = names.has(grid.axes[axis].name) ? queue.pop() : undefined;
    const core = own ?? withPassingBonds(onesCore(size), bond, 1);
    bond = core.right;
    return core;
  };
  const cores = grid.sites.map((site) => site.map(coreOf).reduce((a, b) => mergeCores(a, b)));
  return onGrid(grid, { cores, exponent: train.exponent });
}

/** What one site adds to one axis's coordinate, for each of its values. */
export interface Share {
  site: number;
  values: Float64Array;
}

/** Each axis's coordinate, less its first, as a sum over sites. An uneven axis must have one site. */
export function coordinateShares(grid: Grid): Share[][] {
  const sizes = siteSizes(grid);
  const shares = grid.axes.map((): Share[] => []);
  forDigits(grid, ({ axis, size, stride }, site, span) => {
    const along = grid.axes[axis];
    const values = new Float64Array(sizes[site]).map((_, value) => {
      const digit = Math.floor(value / span) % size;
      return isUniform(along)
        ? digit * stride * spacing(along)
        : coordinate(along, digit) - coordinate(along, 0);
    });
    shares[axis].push({ site, values });
  });
  return shares;
}

/** A factor that is 1 below the index `edge` and 0 from it on, or the other way round. */
export function stepFactor(digits: readonly Digit[], edge: bigint, onBelow: boolean): Train {
  const sizes = digits.map((digit) => digit.size);
  if (edge >= BigInt(product(sizes))) return constantTrain(sizes, Number(onBelow));
  // Bond state 0: the digits so far are the edge's. State 1: the index is known to count.
  const cores = digits.map((digit, place) => {
    const [last, mark] = [place === digits.length - 1, digitValue(edge, digit)];
    const core = zeroCore(place ? 2 : 1, digit.size, last ? 1 : 2);
    for (let value = 0; value < digit.size; value++) {
      const counts = value === mark ? last && !onBelow : value < mark === onBelow;
      if (value === mark && !last) core.re[value * core.right] = 1;
      if (counts) core.re[(value + 1) * core.right - 1] = 1;
      if (place) core.re[(digit.size + value + 1) * core.right - 1] = 1;
    }
    return core;
  });
  return { cores, exponent: 0 };
}
