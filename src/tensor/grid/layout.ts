// Moves a train between layouts of the same axes: bits or whole axes, in any order.
import { backend } from "../dense/backend.js";
import { euclideanNorm, permuted, type Entries } from "../dense/entries.js";
import { asMatrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { product, sum } from "../scalar.js";
import {
  drain,
  relativeTolerance,
  type Accuracy,
  type Approximation,
  type Steps,
} from "../steps.js";
import { fromDense, MAX_DENSE_ENTRIES, splitCore, toDense } from "../train/dense.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import {
  absorbLeft,
  absorbRight,
  asCore,
  foldLeft,
  foldRight,
  largestRank,
  mergeCores,
  mirrored,
  roundingError,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "../train/train.js";
import { ErrorAllowance, splitBySvd } from "../train/truncate.js";
import { MAX_SITE_SIZE } from "./axis.js";
import {
  arrange,
  axisDigits,
  digitsByAxis,
  onGrid,
  sameSites,
  siteSize,
  siteSizes,
  type Digit,
  type Grid,
  type GridTrain,
  type SiteOrder,
} from "./grid.js";

/** The same axes with each split into bits, or merged into one site. */
export function requantized(grid: Grid, binary: boolean, order: SiteOrder): Grid {
  const long = grid.axes.find((axis) => axis.size > MAX_SITE_SIZE);
  if (!binary && long) {
    throw new ProblemError(
      `axis "${long.name}" has ${BigInt(long.size)} points, over the limit of ${MAX_SITE_SIZE} for one site`,
    );
  }
  return arrange(
    grid.axes,
    grid.axes.map((axis, index) => axisDigits(axis, index, binary)),
    order,
  );
}

/** The same digits, one to a site, axis after axis and coarsest first. */
export function serialGrid(grid: Grid): Grid {
  return arrange(grid.axes, digitsByAxis(grid), "serial");
}

const nameOf = ({ axis, stride }: Digit): string => `${axis}:${stride}`;

/** Each site of `grid` in the finer of the digits that it and `other` use. */
function refinedSites(grid: Grid, other: Grid): Digit[][] {
  const theirs = digitsByAxis(other);
  const refine = (digit: Digit): Digit[] =>
    digit.size === grid.axes[digit.axis].size ? theirs[digit.axis] : [digit];
  return grid.sites.map((site) => site.flatMap(refine));
}

/** One core per listed digit, left-orthonormal but for the last. */
function splitSites(
  train: Train,
  sites: readonly Digit[][],
  allowance: ErrorAllowance,
  maxRank?: number,
): Core[] {
  const cores: Core[] = [];
  let centre = train.cores[0];
  sites.forEach((digits, site) => {
    cores.push(
      ...splitCore(
        centre,
        digits.map((digit) => digit.size),
        allowance,
        maxRank,
      ),
    );
    if (site === sites.length - 1) return;
    const last = cores[cores.length - 1];
    const { q, r } = backend().qr(unfoldLeft(last));
    cores[cores.length - 1] = foldLeft(q, last.size);
    centre = absorbLeft(r, train.cores[site + 1]);
  });
  return cores;
}

function countInversions(places: readonly number[]): number {
  return sum(
    places.map((place, index) => places.slice(index).filter((later) => later < place).length),
  );
}

/** Bubble-sorts cores by `places`. The centre, at the last core, travels with each swap. */
function* sortCores(
  cores: Core[],
  places: number[],
  allowed: number,
  maxRank?: number,
): Steps<{ spent: number; capped: boolean }> {
  let [spent, capped] = [0, false];
  let swaps = countInversions(places);
  let centre = cores.length - 1;
  for (let sweep = 0; swaps > 0; sweep++) {
    const first = places.findIndex((place, index) => place > places[index + 1]);
    for (; centre > first; centre--) {
      const { l, q } = backend().lq(unfoldRight(cores[centre]));
      cores[centre] = foldRight(q, cores[centre].size);
      cores[centre - 1] = absorbRight(cores[centre - 1], l);
    }
    for (; centre < cores.length - 1 && swaps > 0; centre++) {
      const [a, b] = [cores[centre], cores[centre + 1]];
      if (places[centre] < places[centre + 1]) {
        const { q, r } = backend().qr(unfoldLeft(a));
        [cores[centre], cores[centre + 1]] = [foldLeft(q, a.size), absorbLeft(r, b)];
        continue;
      }
      const swapped = permuted(mergeCores(a, b), [a.left, a.size, b.size, b.right], [0, 2, 1, 3]);
      const split = splitBySvd(
        asMatrix(swapped, a.left * b.size),
        Math.max(0, allowed - spent) / swaps--,
        maxRank,
      );
      [cores[centre], cores[centre + 1]] = [
        foldLeft(split.basis, b.size),
        foldRight(split.carry, a.size),
      ];
      [places[centre], places[centre + 1]] = [places[centre + 1], places[centre]];
      spent += split.discarded;
      capped ||= split.capped;
      yield { sweep, rank: split.basis.columns };
    }
  }
  return { spent, capped };
}

function mergeSites(cores: readonly Core[], sites: readonly Digit[][]): Core[] {
  let start = 0;
  return sites.map((digits) => {
    const group = cores.slice(start, (start += digits.length));
    const entries = group[0].left * siteSize(digits) * group[group.length - 1].right;
    if (entries > MAX_DENSE_ENTRIES) {
      throw new ProblemError(
        `a merged site would hold ${entries} numbers, over the limit of ${MAX_DENSE_ENTRIES}`,
      );
    }
    return group.reduce((merged, core) => mergeCores(merged, core));
  });
}

/** The same values on `target`, which has the same axes. */
export function* relayout(
  train: GridTrain,
  target: Grid,
  accuracy: Accuracy,
): Steps<Approximation<GridTrain>> {
  if (sameSites(train.grid, target)) {
    return { value: onGrid(target, train), error: 0, errorKind: "bound", stop: "converged" };
  }
  const [from, to] = [refinedSites(train.grid, target), refinedSites(target, train.grid)];
  const orthogonal = orthogonalizeRight(train);
  const norm = euclideanNorm(orthogonal.cores[0]);
  const allowed = 0.9 * norm * relativeTolerance(accuracy, Math.log2(norm) + orthogonal.exponent);
  const wanted = new Map(to.flat().map((digit, place) => [nameOf(digit), place]));
  let places = from.flat().map((digit) => wanted.get(nameOf(digit)) ?? 0);
  const inversions = countInversions(places);
  const allowance = new ErrorAllowance(
    inversions ? allowed / 4 : allowed,
    places.length - from.length,
  );
  let cores = splitSites(orthogonal, from, allowance, accuracy.maxRank);

  // Mirroring is free, so it goes first wherever it leaves fewer swaps.
  const mirror = 2 * inversions > (places.length * (places.length - 1)) / 2;
  if (mirror) places = places.map((place) => places.length - 1 - place);
  const sorted = yield* sortCores(cores, places, allowed - allowance.spent, accuracy.maxRank);
  if (mirror) cores = [...mirrored({ cores, exponent: 0 }).cores];

  const value = onGrid(target, { cores: mergeSites(cores, to), exponent: orthogonal.exponent });
  const lost = norm ? (allowance.spent + sorted.spent) / norm : 0;
  const passes = 1 + Math.sqrt(inversions / places.length);
  return {
    value,
    error: lost / Math.max(1 - lost, 1e-3) + passes * roundingError(value),
    errorKind: "bound",
    stop: allowance.capped || sorted.capped ? "maxRank" : "converged",
  };
}

/** A change of layout that loses nothing beyond rounding. */
export function relayoutExactly(train: GridTrain, target: Grid): GridTrain {
  return drain(relayout(train, target, { tolerance: 1e-15 * largestRank(train) })).value;
}

/** The sizes of a grid's digits in site order, and where each stands in the serial order. */
function digitOrder(grid: Grid): { sizes: number[]; serialPlaces: number[] } {
  const serial = new Map(
    digitsByAxis(grid)
      .flat()
      .map((digit, place) => [nameOf(digit), place]),
  );
  const digits = grid.sites.flat();
  return {
    sizes: digits.map((digit) => digit.size),
    serialPlaces: digits.map((digit) => serial.get(nameOf(digit)) ?? 0),
  };
}

function inverse(order: readonly number[]): number[] {
  return order.map((_, place) => order.indexOf(place));
}

/** All values, row-major by axis, whatever the order of the sites. */
export function gridValues(train: GridTrain): Entries {
  const { sizes, serialPlaces } = digitOrder(train.grid);
  return permuted(toDense(train), sizes, inverse(serialPlaces));
}

/** TT-SVD of values that are row-major by axis. */
export function fromGridValues(
  grid: Grid,
  values: Entries,
  accuracy: Accuracy,
): Approximation<GridTrain> {
  const { sizes, serialPlaces } = digitOrder(grid);
  const serialSizes = inverse(serialPlaces).map((place) => sizes[place]);
  const bySite = asCore(permuted(values, serialSizes, serialPlaces), 1, product(sizes), 1);
  const result = fromDense(bySite, siteSizes(grid), accuracy);
  return { ...result, value: onGrid(grid, result.value) };
}
