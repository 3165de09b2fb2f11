// Steps for stiff problems beyond the theta rule: Radau IIA, and extrapolation for a nonlinear part.
import { scaled } from "../dense/entries.js";
import { columnRange, rowRange } from "../dense/matrix.js";
import { identityCore } from "../grid/factors.js";
import { radauNodes } from "../grid/rules.js";
import { sumExactly } from "../operator/differential.js";
import { collocationMatrix } from "../operator/stencil.js";
import { product } from "../scalar.js";
import { asCore, onesCore, unitCore, type Train } from "../train/train.js";
import type { Stepper } from "./step-tools.js";
import { besideIdentity } from "./system.js";
import { withoutLastSite, withSite } from "../train/extra-site.js";

const RADAU_ORDER = 5;

/** Collocation, with the stages as one more site of the train. */
export const radauStepper: Stepper = function* (tools, state, from, to) {
  const count = ((tools.settings.order ?? RADAU_ORDER) + 1) / 2;
  const shares = radauNodes(count).map((node) => (node + 1) / 2);
  const slopes = rowRange(collocationMatrix(Float64Array.of(0, ...shares)), 1, count + 1);
  const identity = { cores: state.cores.map(({ size }) => identityCore(size)), exponent: 0 };
  const terms = [
    withSite(identity, asCore(columnRange(slopes, 1, count + 1), 1, count * count, 1)),
  ];
  for (const [stage, share] of shares.entries())
    terms.push(
      withSite(
        yield* tools.operatorAt(from + share * (to - from)),
        unitCore(count * count, stage * (count + 1)),
      ),
    );
  const stages = yield* tools.solve(
    sumExactly(
      terms,
      terms.map((_, place) => (place ? from - to : 1)),
    ),
    withSite(state, asCore(scaled(columnRange(slopes, 0, 1), -1), 1, count, 1)),
    withSite(state, onesCore(count)),
    tools.fine,
  );
  return { value: withoutLastSite(stages, unitCore(count, count - 1)) };
};

const SUBSTEPS = [1, 2, 3, 4];

/** The weights that take results with these numbers of substeps to infinitely many. */
const limitWeights = (counts: readonly number[]): number[] =>
  counts.map((own) => product(counts.map((other) => (other === own ? 1 : own / (own - other)))));

/** The weights magnify each result's error by about this. */
const MAGNIFICATION = 30;

/** Euler steps, implicit in the operator and explicit in the rest, extrapolated to order 4 (Deuflhard, 1985). */
export const extrapolatedStepper: Stepper = function* (tools, state, from, to) {
  const level = tools.level / MAGNIFICATION;
  const first = yield* tools.source(state, from);
  const results: Train[] = [];
  for (const count of SUBSTEPS) {
    const length = (to - from) / count;
    let value: Train = state;
    for (let index = 0; index < count; index++) {
      const now = from + index * length;
      const source = index ? yield* tools.source(value, now) : first;
      const rhs = source ? yield* tools.sum([value, source], [1, length], level) : value;
      value = yield* tools.solve(
        besideIdentity(yield* tools.operatorAt(now + length), -length),
        rhs,
        rhs,
        level,
      );
    }
    results.push(value);
  }
  return {
    value: yield* tools.sum(results, limitWeights(SUBSTEPS), tools.level / 4),
    embedded: yield* tools.sum(results.slice(1), limitWeights(SUBSTEPS.slice(1)), tools.level / 4),
  };
};
