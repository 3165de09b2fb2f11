// The Gramian of a small system for any source Q.
import { multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { adjoint, identityMatrix, stackRows, zeroMatrix } from "../dense/matrix.js";
import { solveDenseLyapunov } from "../dense/schur.js";
import { pointCount } from "../grid/grid.js";
import {
  operatorFromGridMatrix,
  operatorFromMatrix,
  operatorMatrix,
  type Operator,
} from "../operator/operator.js";
import type { Accuracy, Approximation } from "../steps.js";
import { gramianOver } from "./horizon.js";
import { StateSpace } from "./state-space.js";
import type { LinearSystem } from "./system.js";
import { denseMatrix, denseSystem } from "./written.js";

/** For the source `weight` x Q. The result has the layout of Q. */
export function gramianOfSource(
  given: LinearSystem,
  q: Operator,
  { dual, horizon, weight }: { dual: boolean; horizon?: number; weight: number },
  accuracy: Accuracy,
): Approximation<Operator> & { gain: number } {
  const { a, e, b, c } = denseSystem(given);
  const system = new StateSpace(
    dual ? { a: adjoint(a), e: e && adjoint(e), b, c } : { a, e, b, c },
  );
  const stated = scaled(denseMatrix(q, system.order), weight);
  const source = system.fromSource(stated);
  const { gramian, error: worst } =
    horizon === undefined
      ? { error: system.gramianRounding(), gramian: solveDenseLyapunov(system.form, source) }
      : gramianOver(system.a, source, horizon);
  const error =
    horizon === undefined && worst > accuracy.tolerance / 10
      ? Math.min(worst, system.roundingIn(system.gramianOf(stated), stated))
      : worst;
  const states = stackRows([
    system.toStates(identityMatrix(system.order)),
    zeroMatrix(pointCount(q.grid) - system.order, system.order),
  ]);
  const whole = multiply(
    multiply(states, system.complex || source.im ? gramian : { ...gramian, im: null }),
    states,
    "plain",
    "adjoint",
  );
  const inSiteOrder = operatorMatrix(operatorFromGridMatrix(q.grid, whole).value);
  const result = operatorFromMatrix(q.grid, inSiteOrder, q.layout, {
    ...accuracy,
    tolerance: accuracy.tolerance / 2,
  });
  return {
    ...result,
    error: result.error + error,
    errorKind: "estimate",
    gain: horizon ?? system.gramianGain(),
  };
}
