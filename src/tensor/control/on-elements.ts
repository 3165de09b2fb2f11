// Questions about a differential operator on a fine grid: its Krylov space is built on finite elements.
import { multiply } from "../dense/backend.js";
import { euclideanNorm, scaled } from "../dense/entries.js";
import {
  asMatrix,
  columnRange,
  stackColumns,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import type { Job } from "../elements/adapt.js";
import type { Posed } from "../elements/posed.js";
import type { Probe } from "../elements/indicators.js";
import { Lift } from "../elements/lift.js";
import type { Projection } from "../elements/projection.js";
import { spacing } from "../grid/axis.js";
import { axisProduct, sparseFactor } from "../grid/factors.js";
import { sameSites, type GridTrain } from "../grid/grid.js";
import { reorderFactor } from "../lyapunov/factor.js";
import type { Columns } from "../train/columns.js";
import { normIn } from "../pencil/basis.js";
import type { Pencil } from "../pencil/pencil.js";
import type { Attempt } from "../refinement.js";
import { greatest, modulus, product, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { addTrains, pointwise } from "../train/algebra.js";
import { constantTrain, scaleTrain, type Train } from "../train/train.js";
import { Growth, type Grown } from "./growth.js";
import { PencilSubspace } from "./pencil-subspace.js";
import type { Findings, LinearSystem, Question, Role, Subspace } from "./system.js";

/** The volume that each point stands for. A costate weighs a state by it. */
function volumes({ grid, form }: Posed): Train {
  const cell = product(form.space.map(({ axis }) => spacing(grid.axes[axis])));
  const lengths = axisProduct(grid, (digits, axis) => {
    const weights = form.space.find((along) => along.axis === axis)?.endWeights;
    if (!weights || weights.every((weight) => weight === 1)) return undefined;
    const ends = sparseFactor(
      digits,
      [0n, BigInt(grid.axes[axis].size) - 1n],
      weights.map((weight) => weight - 1),
    );
    return addTrains([
      constantTrain(
        digits.map(({ size }) => size),
        1,
      ),
      ends,
    ]);
  });
  return scaleTrain(lengths, cell);
}

interface Solved {
  /** The loads of the inputs, and of the outputs. */
  readonly sides: readonly Matrix[];
  readonly probes: readonly Probe[];
}

/** The meshes follow the states at this many frequencies. */
const PROBES = 5;

export function elementJob<Answer extends Findings, Result>(
  posed: Posed,
  { b, c }: LinearSystem,
  question: Question<Answer>,
  finish: Pick<Job<Solved, Result>, "distances"> & {
    conclude(grown: Grown<Answer>, space: Subspace): Steps<Attempt<Result>>;
  },
): Job<Solved, Result> {
  const { grid, form, survey } = posed;
  const fieldOf = (coefficient: GridTrain) =>
    posed.field({ coefficient, actions: grid.axes.map(() => "value") });
  const [inputs, outputs] = [b.map(fieldOf), c.map(fieldOf)];
  const cell = product(form.space.map(({ axis }) => spacing(grid.axes[axis])));

  function* lift(
    projection: Projection,
    level: number,
    block: Matrix,
    role: Role,
  ): Steps<{ columns: Columns; error: number }> {
    const found = yield* new Lift(projection, level).columns(block);
    const columns = role === "state" ? found.columns : pointwise(volumes(posed), found.columns);
    const factor = { columns, logTrace: 0, error: found.error, capped: false };
    return sameSites(grid, form.grid)
      ? factor
      : yield* reorderFactor(factor, grid, form.grid, { tolerance: level / 10 });
  }

  /** The response to each side's sources at a few rates, each counted by its share of a Gramian. */
  function* probesOf(
    pencil: Pencil,
    sides: readonly Matrix[],
    rates: readonly number[],
  ): Steps<Probe[]> {
    const probes: Probe[] = [];
    for (const [side, sources] of sides.entries()) {
      if (!sources.columns) continue;
      const sizes = tabulate(sources.columns, (column) =>
        euclideanNorm(columnRange(sources, column, column + 1)),
      );
      const mixed = multiply(
        sources,
        asMatrix(
          {
            re: Float64Array.from(
              sizes,
              (size, column) => size && (1 + column / sizes.length) / size,
            ),
            im: null,
          },
          sizes.length,
        ),
      );
      const found: (Probe & { weight: number })[] = [];
      for (const rate of rates) {
        const resolvent = yield* pencil.resolvent(Math.max(0, survey.growth) + rate);
        const vector = yield* resolvent(mixed, side === 1);
        found.push({
          vector,
          dual: yield* resolvent(pencil.e(vector), side === 0),
          weight: rate * normIn(pencil.e, vector) ** 2,
        });
      }
      const most = greatest(found.map(({ weight }) => weight));
      probes.push(...found.map((probe) => ({ ...probe, weight: probe.weight / most || 0 })));
    }
    return probes;
  }

  return {
    sources: [...inputs, ...outputs],
    changed: [],
    distances: finish.distances,
    *solve(pencil, projection, digits, level) {
      const blockOf = (columns: Matrix[]): Matrix =>
        stackColumns([zeroMatrix(pencil.order, 0), ...columns]);
      const sides = [
        blockOf(inputs.map((field) => projection.loadAt(field, digits))),
        blockOf(outputs.map((field) => scaled(projection.loadAt(field, digits, false), 1 / cell))),
      ];
      const highest =
        greatest((question.shifts ?? []).map(modulus)) || (survey.rate / Math.sqrt(level)) * 10;
      const rates = tabulate(
        PROBES,
        (probe) =>
          10 * survey.rate * Math.max(1, highest / survey.rate / 10) ** (probe / (PROBES - 1)),
      );
      const probes = yield* probesOf(pencil, sides, [...new Set(rates)]);
      return { sides, probes };
    },
    *conclude({ sides }, projection, level, pencil) {
      const space = new PencilSubspace(
        {
          pencil,
          b: sides[0],
          c: transposed(sides[1]),
          isMassPositive: true,
          noise: level / 100,
          lift: (block, role) => lift(projection, level, block, role),
        },
        question.needsStability && survey.growth > 0 ? Infinity : 0,
      );
      return yield* finish.conclude(
        yield* new Growth(space, question, survey.rate).settle(level),
        space,
      );
    },
  };
}
