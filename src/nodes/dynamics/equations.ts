// From the inputs of `evolve` and `stationary` to an equation on a grid.
import { compileFormula } from "../../formula/evaluate.js";
import { sampleCoefficient, sampleFunction } from "../../formula/interpolate.js";
import { atMixedPoints, smoothPieces } from "../../formula/pieces.js";
import type { Call, RunContext } from "../../graph/definition.js";
import type { Subgraph } from "../../graph/document.js";
import { requireSplittable, splittingStepper } from "../../models/characteristics.js";
import type { FieldReader } from "../../models/diffusion-warnings.js";
import {
  dependsOnTime,
  DiffusionGenerator,
  keepsMass,
  piecesOf,
  type Diffusion,
  type FieldSampler,
} from "../../models/diffusion.js";
import type { Model } from "../../models/model.js";
import { partialGrid } from "../../tensor/grid/factors.js";
import { axisNames, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import { addOperators } from "../../tensor/operator/algebra.js";
import {
  identityOperator,
  pairedOperator,
  toPaired,
  type Operator,
} from "../../tensor/operator/operator.js";
import { modulus, type Scalar } from "../../tensor/scalar.js";
import { interiorOf } from "../../tensor/solvers/interior.js";
import type { Equation } from "../../tensor/stepping/evolve-operator.js";
import type { Piece } from "../../tensor/stepping/march.js";
import type { Scheme } from "../../tensor/stepping/schemes.js";
import { splitStepper } from "../../tensor/stepping/split-step.js";
import type { Source } from "../../tensor/stepping/step-tools.js";
import type { TrainSettings } from "../../tensor/stepping/train-medium.js";
import { settle, type Steps } from "../../tensor/steps.js";
import { scaleTrain } from "../../tensor/train/train.js";
import { onLayout, requireSameLayout } from "../arguments/grids.js";
import { joinCalls, placed } from "../loops/calls.js";
import { passOutputs } from "../loops/passes.js";
import { Tally } from "../loops/tally.js";

export function fieldSampler(grid: Grid, context: RunContext): FieldSampler {
  return (field) =>
    field.kind === "formula"
      ? sampleCoefficient(field, grid, context)
      : sampleFunction({ ...field, grid: partialGrid(grid, [...grid.axes.keys()]) }, context);
}

export function fieldReader(grid: Grid, context: RunContext): FieldReader {
  return (field) =>
    field.kind === "formula" ? compileFormula(field, axisNames(grid)) : context.applier(field);
}

export interface Posed extends Equation, Pick<TrainSettings, "source" | "steppers"> {
  readonly diffusion?: Diffusion;
  /** The relative error of the coefficients that were sampled on the way. */
  sampled?(): number;
}

const zeroOperator = (grid: Grid): Operator => ({
  ...pairedOperator(grid, scaleTrain(identityOperator(grid), 0)),
  normBound: 0,
});

/** `schemes` are those of the steps to come; undefined stands for the default. */
export function* poseDiffusion(
  { diffusion, generator }: Model & { diffusion: Diffusion },
  end: number,
  { schemes, steps }: { schemes: readonly (Scheme | undefined)[]; steps?: unknown },
  context: RunContext,
): Steps<Posed> {
  const { grid } = diffusion;
  const builder = new DiffusionGenerator(diffusion, fieldSampler(grid, context));
  const splits = schemes.includes("splitting");
  if (splits) requireSplittable(diffusion);
  const operator =
    generator ??
    (schemes.every((scheme) => scheme === "splitting") ? zeroOperator(grid) : yield* builder.at(0));
  return {
    diffusion,
    operator,
    conserving: keepsMass(diffusion),
    varying: dependsOnTime(diffusion)
      ? { pieces: piecesOf(diffusion, end, !steps), at: (time) => builder.at(time) }
      : undefined,
    steppers: splits
      ? { splitting: splittingStepper(diffusion, fieldReader(grid, context)) }
      : undefined,
    sampled: () => builder.error,
  };
}

/** factor x the sum of the parts. */
export function poseOperators(grid: Grid, given: readonly Operator[], factor: Scalar): Posed {
  requireSameLayout(given);
  const parts = factor === 1 ? given : given.map((part) => addOperators([part], [factor]));
  if (!parts.length) return { operator: zeroOperator(grid) };
  const operator =
    parts.length === 1
      ? parts[0]
      : addOperators(
          parts,
          parts.map(() => 1),
        );
  return {
    operator,
    steppers: {
      splitStep: splitStepper(
        parts.map((part) => interiorOf(toPaired({ ...part, pinned: operator.pinned })).operator),
      ),
    },
  };
}

/** What a right side's subgraph calls the state and the time. */
export const sourceCall = <Input>(around: Call<Input>, state: Input, time: number): Call<Input> =>
  joinCalls(around, { inputs: { u: state }, variables: { t: time }, transient: true });

/** A right side that a subgraph computes. */
export class SubgraphSource {
  readonly tally = new Tally();
  /** By input, the largest change of the right side per unit of its error. */
  readonly gains: Record<string, number> = {};

  constructor(
    private readonly graph: Subgraph | string,
    private readonly around: Call<unknown>,
    private readonly factor: Scalar,
    private readonly context: RunContext,
  ) {}

  /** The spans in which no step can pass over what its formulas do. */
  piecesTo(end: number, { axes }: Grid): Piece[] {
    const formulas = this.context.formulasReading(this.graph, "t", this.around);
    const atPoints = formulas.flatMap((formula) => atMixedPoints(formula, "t", axes));
    return smoothPieces([...formulas, ...atPoints], "t", end, []);
  }

  readonly source: Source = (state, time, tolerance) => this.evaluate(state, time, tolerance);

  private *evaluate(state: GridTrain, time: number, tolerance: number): ReturnType<Source> {
    const outcome = yield* settle(
      this.context
        .evaluateGraph(this.graph, sourceCall(this.around, state, time), {
          tolerance,
          absoluteTolerance: 0,
        })
        .catch((error: unknown) => Promise.reject(placed(error, `at t = ${time}`))),
    );
    this.tally.add(outcome);
    const [output] = passOutputs(outcome, "").values();
    const size = modulus(this.factor);
    for (const name of Object.keys(this.around.inputs ?? {}))
      this.gains[name] = Math.max(this.gains[name] ?? 0, size * output.gain(name));
    const { value } = yield* onLayout(output.value as GridTrain, state.grid, { tolerance });
    return {
      value: scaleTrain(value, this.factor),
      missed: outcome.limit?.cause === "converged" ? 0 : size * output.error,
      capped: outcome.limit?.cause === "maxRank",
    };
  }
}
