// Solvers work on the points that a boundary leaves free: pinned ends are cut off, then put back.
import { backend } from "../dense/backend.js";
import { asMatrix, matrixFrom, transposed, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { indexGrid, siteSizes } from "../grid/grid.js";
import type { Operator } from "../operator/operator.js";
import { mapSites } from "../train/algebra.js";
import { asCore, unfoldLeft, type Train } from "../train/train.js";

export interface Interior {
  /** The operator on the free points. */
  readonly operator: Operator;
  /** Each takes a train, or an operator in the layout given. */
  restrict(train: Train, layout?: Operator["layout"]): Train;
  extend(train: Train, layout?: Operator["layout"]): Train;
}

function mapPoints(
  train: Train,
  maps: readonly (Matrix | undefined)[],
  layout?: Operator["layout"],
): Train {
  if (layout !== "paired") return mapSites(train, layout ? [...maps, ...maps.toReversed()] : maps);
  const cores = train.cores.map((core, site) => {
    const map = maps[site];
    if (!map) return core;
    const columns = backend().multiplyEach(map, unfoldLeft(core));
    const both = backend().multiplyEach(map, asMatrix(columns, core.left * map.columns));
    return asCore(both, core.left, map.rows ** 2, core.right);
  });
  return { cores, exponent: train.exponent };
}

export function interiorOf(operator: Operator): Interior {
  const { grid, pinned = [], layout } = operator;
  if (!pinned.length) return { operator, restrict: (train) => train, extend: (train) => train };
  const cuts = grid.sites.map((site) => {
    const digit = site.find(({ axis }) => pinned.includes(axis));
    if (!digit) return undefined;
    const { name, size } = grid.axes[digit.axis];
    if (site.length > 1 || digit.size !== size || size < 3) {
      throw new ProblemError(
        `axis "${name}" has pinned ends, so it needs a site of its own with 3 points or more: give it "size"`,
      );
    }
    return matrixFrom(size - 2, size, (row, column) => Number(column === row + 1));
  });
  const pads = cuts.map((cut) => cut && transposed(cut));
  const inner = indexGrid(siteSizes(grid).map((size, site) => cuts[site]?.rows ?? size));
  return {
    operator: {
      ...operator,
      ...mapPoints(operator, cuts, layout),
      grid: inner,
      pinned: [],
      diffusing: [],
      kronecker: undefined,
      form: undefined,
    },
    restrict: (train, as) => mapPoints(train, cuts, as),
    extend: (train, as) => mapPoints(train, pads, as),
  };
}
