// Evolutions that go through finite elements: of a `pde`, and of a differential operator on a fine grid.
import type { RunContext } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { historyOf } from "../../models/pde-solve.js";
import type { Pde } from "../../models/pde.js";
import type { Posed } from "../../tensor/elements/posed.js";
import { diffusingForm } from "../../tensor/elements/choice.js";
import { addForms } from "../../tensor/operator/form.js";
import {
  evolveOnElements,
  type ElementOptions,
  type ElementResult,
} from "../../tensor/elements/trains.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";
import type { Scalar } from "../../tensor/scalar.js";
import { worstStop, type Steps } from "../../tensor/steps.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { constantTrain } from "../../tensor/train/train.js";
import { asLog, standingIn, type Evolved } from "../outcomes.js";
import { coefficientEffect, relativeEffect, TOO_ROUGH } from "../solvers/on-elements.js";

/** The form of factor x the operator, where elements are the faster way. A Kronecker sum has an exact flow. */
export function evolvingForm(operator: Operator, factor: Scalar): Posed | undefined {
  const form =
    operator.form && !operator.kronecker ? addForms([operator.form], [factor]) : undefined;
  const diffusing = form && diffusingForm({ ...operator, form });
  return diffusing?.sign === 1 ? diffusing.posed : undefined;
}

const zeroOn = (grid: Grid): GridTrain => onGrid(grid, constantTrain(siteSizes(grid), 0));

/** The states after time 0, and before them the start if that time is asked. */
export const withStart = (
  later: readonly GridTrain[],
  initial: GridTrain | undefined,
  times: readonly number[],
): GridTrain[] => (times[0] ? [...later] : [initial ?? zeroOn(later[0].grid), ...later]);

type Run = (times: readonly number[], options: ElementOptions) => Steps<ElementResult>;

function* evolved(
  run: Run,
  grid: Grid,
  initial: GridTrain | undefined,
  times: readonly number[],
  context: RunContext,
  ofSystem: (state: GridTrain, time: number) => Judgement,
): Steps<Evolved> {
  const atStart = times[0] ? [] : [{ sensitivity: { system: 0, initial: 1 } }];
  const later = times.filter((time) => time > 0);
  if (!later.length) return { trains: [initial ?? zeroOn(grid)], judgements: atStart };
  const { results, history, unknowns, standing, growth } = yield* run(later, {
    ...context.budget,
    provisional: context.provisional,
    resume: standingIn(context),
  });
  const judgements = results.map(({ value, error }, index): Judgement => {
    const most = (growth * later[index]) / Math.LN2;
    const least = Math.min(most, initial ? logNorm(value) - logNorm(initial) : 0) || most;
    const own = ofSystem(value, later[index]);
    return {
      ...own,
      relativeError: error,
      sensitivity: { ...own.sensitivity, initial: { gain: asLog(most), least: asLog(least) } },
    };
  });
  const cause = worstStop(results);
  return {
    trains: withStart(
      results.map(({ value }) => value),
      initial,
      times,
    ),
    judgements: [...atStart, ...judgements],
    limit: { cause, advice: cause === "stalled" ? TOO_ROUGH : undefined },
    resume: standing,
    report: { history, details: { method: "elements", unknowns } },
  };
}

export function ofPde(
  pde: Pde,
  initial: GridTrain | undefined,
  times: readonly number[],
  context: RunContext,
): Steps<Evolved> {
  const run: Run = (later, options) => historyOf(pde, initial, later, context, options);
  return evolved(run, pde.grid, initial, times, context, () => ({ sensitivity: { system: 0 } }));
}

export function ofForm(
  posed: Posed,
  initial: GridTrain,
  times: readonly number[],
  context: RunContext,
): Steps<Evolved> {
  const run: Run = (later, options) =>
    evolveOnElements(posed, { sources: [], initial, times: later }, options);
  return evolved(run, posed.form.grid, initial, times, context, (state, time) =>
    coefficientEffect(trainNorm(state) * relativeEffect(posed.form, time), "system", context),
  );
}
