// Cross interpolation of a dear function that is smooth along some long axes. It is sampled on a few
// Chebyshev points of those, and polynomials fill in the rest.
import { matrixFrom, type Matrix } from "../dense/matrix.js";
import { axisRule, coordinate, createAxis, type Axis } from "../grid/axis.js";
import { siteSize, type Grid } from "../grid/grid.js";
import { barycentricWeights, lagrangeValues } from "../grid/rules.js";
import { Random } from "../random.js";
import { tabulate } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import { mapSites } from "../train/algebra.js";
import type { Train } from "../train/train.js";
import { checkInterpolation } from "./check.js";
import { crossInterpolate, type CrossOptions } from "./cross.js";
import { RidgeSurvey } from "./ridges.js";
import { Samples, type BlackBox } from "./samples.js";

/** The Chebyshev points that are tried, for as long as they are under a third of an axis. */
const NODES = [9, 17, 33, 65];
/** The share of the tolerance that is left for the polynomials. */
const POLYNOMIAL_SHARE = 0.4;
/** Covers the scatter of an estimate from a few hundred points. */
const SAFETY = 1.5;

function interpolation(from: Axis, to: Axis): Matrix {
  const { nodes } = axisRule(from);
  const weights = barycentricWeights(nodes);
  const rows = tabulate(to.size, (index) => lagrangeValues(nodes, weights, coordinate(to, index)));
  return matrixFrom(to.size, from.size, (row, column) => rows[row][column]);
}

/** `boxOn` gives the function on a grid. Where the polynomials fail their check, it is sampled on `grid` itself. */
export function* crossThroughPolynomials(
  grid: Grid,
  smooth: readonly number[],
  boxOn: (grid: Grid) => BlackBox,
  options: CrossOptions,
): Steps<Approximation<Train>> {
  const samples = new Samples(boxOn(grid));
  const ridges = new RidgeSurvey(samples, options.seed);
  const hasOwnSite = (axis: number): boolean =>
    grid.sites.some(
      (site) =>
        site[0].axis === axis && siteSize(site) === grid.axes[axis].size && site.length === 1,
    );
  for (const size of NODES) {
    const long = smooth.filter((axis) => grid.axes[axis].size > 3 * size && hasOwnSite(axis));
    if (!long.length) break;
    const axes = grid.axes.map((axis, index) =>
      long.includes(index)
        ? createAxis({
            name: axis.name,
            min: coordinate(axis, 0),
            max: coordinate(axis, axis.size - 1),
            size,
            points: "chebyshev",
          })
        : axis,
    );
    const sites = grid.sites.map((site) =>
      long.includes(site[0].axis) ? [{ ...site[0], size }] : site,
    );
    const found = yield* crossInterpolate(boxOn({ ...grid, axes, sites }), {
      ...options,
      tolerance: (1 - POLYNOMIAL_SHARE) * options.tolerance,
    });
    const value = mapSites(
      found.value,
      sites.map(([{ axis }]) =>
        long.includes(axis) ? interpolation(axes[axis], grid.axes[axis]) : undefined,
      ),
    );
    const scattered = yield* checkInterpolation(samples, value, [], new Random(options.seed));
    const check = yield* ridges.extend(scattered, value, [], options.tolerance);
    const error = Math.max(found.error, SAFETY * check.error);
    if (error <= options.tolerance || found.stop !== "converged")
      return { ...found, value, error, errorKind: "estimate" };
  }
  return yield* crossInterpolate(samples.box, options);
}
