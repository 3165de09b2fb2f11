// The steady state and the history of a `Pde`.
import type { Sampling } from "../formula/interpolate.js";
import { pose } from "../tensor/elements/posed.js";

import {
  evolveOnElements,
  steadyOnElements,
  type ElementOptions,
  type ElementResult,
} from "../tensor/elements/trains.js";
import { isUniform } from "../tensor/grid/axis.js";
import {
  arrange,
  axisDigits,
  digitsByAxis,
  pointCount,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { toFinerGrid, toListedPoints } from "../tensor/quantics/transfer.js";
import { greatest } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { discretise, type Discretised } from "./pde-form.js";
import { requireUniqueSteadyState, type Pde } from "./pde.js";

/** Coefficients are sampled to the first of these shares of the tolerance that keeps their effect small. */
const DATA_SHARES = [0.03, 1e-4, 0];

/** A space axis with uneven points is solved on this many bits, and then read at its points. */
const HIDDEN_BITS = 40;

function uniformTwin({ grid, space }: Pde): Grid {
  const isHidden = (axis: number): boolean => space.includes(axis) && !isUniform(grid.axes[axis]);
  if (!space.some(isHidden)) return grid;
  const axes = grid.axes.map((axis, index) =>
    isHidden(index) ? ({ ...axis, size: 2 ** HIDDEN_BITS, points: "midpoint" } as const) : axis,
  );
  const digits = digitsByAxis(grid).map((own, axis) =>
    isHidden(axis) ? axisDigits(axes[axis], axis, true) : own,
  );
  return arrange(axes, digits, "serial");
}

type Solve = (data: Discretised, grid: Grid, options: ElementOptions) => Steps<ElementResult>;

/** `reach` is how far an absolute error in the rate of change can move a result. */
function* solved(
  given: Pde,
  sampling: Sampling,
  options: ElementOptions,
  solve: Solve,
  reach: (found: ElementResult, index: number) => number,
): Steps<ElementResult> {
  const { tolerance } = options;
  const pde = { ...given, grid: uniformTwin(given) };
  for (let attempt = 0; ; attempt++) {
    const share = DATA_SHARES[attempt];
    const data = yield* discretise(
      pde,

      sampling,
      share * tolerance,
    );
    const found = yield* solve(
      data,
      pde.grid,
      attempt ? { ...options, resume: options.resume && {} } : options,
    );
    const [own, sources] = [data.form.error, data.sourceError];
    const added = found.results.map(({ value }, index) => {
      const size = 2 ** (logNorm(value) - Math.log2(pointCount(value.grid)) / 2);
      return (
        own.relative +
        sources.relative +
        reach(found, index) * (own.absolute + (sources.absolute / size || 0))
      );
    });
    if (share && greatest(added) > tolerance / 4) continue;
    const results = found.results.map((result, index) => ({
      ...result,
      value: toListedPoints(result.value, given.grid),
      error: result.error + added[index],
      stop:
        added[index] > tolerance / 2 && result.stop === "converged"
          ? ("noise" as const)
          : result.stop,
    }));
    return { ...found, results };
  }
}

export function steadyStateOf(
  pde: Pde,
  sampling: Sampling,
  options: ElementOptions,
): Steps<ElementResult> {
  requireUniqueSteadyState(pde);
  const solve: Solve = ({ form, sources }, _, settings) =>
    steadyOnElements(pose(form), sources, settings);
  return solved(pde, sampling, options, solve, ({ inverseNorm }) => inverseNorm);
}

/** `times` ascend, and are over 0. Without `initial` the start is zero. */
export function historyOf(
  pde: Pde,
  initial: GridTrain | undefined,
  times: readonly number[],
  sampling: Sampling,
  options: ElementOptions,
): Steps<ElementResult> {
  const solve: Solve = ({ form, sources }, grid, settings) =>
    evolveOnElements(
      pose(form),
      { sources, initial: initial && toFinerGrid(initial, grid), times },
      settings,
    );
  return solved(pde, sampling, options, solve, (_, index) => times[index]);
}
