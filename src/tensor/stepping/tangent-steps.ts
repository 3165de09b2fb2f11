// Steps in the tangent space of the trains of one rank (Lubich, Oseledets and Vandereycken, 2015). Where
// the normal component is too large, its leading modes join the bases first (Dektor et al., 2021).
import { backend, multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { exponentialTimes } from "../dense/exponential-action.js";
import { identityMatrix } from "../dense/matrix.js";
import { SweepEngine, type LocalProblem, type LocalSolution } from "../sweep/engine.js";
import { addTrains } from "../train/algebra.js";
import { lazyTrain } from "../train/lazy.js";
import { logNorm, orthogonalizeRight, unitTrain } from "../train/orthogonalize.js";
import {
  absorbLeft,
  absorbRight,
  foldLeft,
  scaleTrain,
  unfoldLeft,
  unfoldRight,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { stagesOf, stageWeights, TABLEAUS } from "./runge-kutta.js";
import type { Stepper, StepTools } from "./step-tools.js";

/**
 * One Lie-Trotter sweep from a state to `target`, which is that state plus an increment. Each
 * backward substep cancels the state's own part, so only the state's right bases enter.
 */
function sweepTowards(state: Train, target: Train): Train {
  const [bases, { cores, exponent }] = [
    orthogonalizeRight(state).cores,
    orthogonalizeRight(target),
  ];
  const last = cores.length - 1;
  const rights = [identityMatrix(1)];
  for (let site = last; site > 0; site--)
    rights.unshift(
      multiply(
        unfoldRight(absorbRight(cores[site], rights[0])),
        unfoldRight(bases[site]),
        "plain",
        "adjoint",
      ),
    );
  let carry = identityMatrix(1);
  const swept = cores.map((core, site) => {
    const absorbed = unfoldLeft(absorbLeft(carry, core));
    if (site === last) return foldLeft(absorbed, core.size);
    const { q } = backend().qr(multiply(absorbed, rights[site]));
    carry = multiply(q, absorbed, "adjoint");
    return foldLeft(q, core.size);
  });
  return { cores: swept, exponent };
}

/** The same state, with bases that leave no more of the target outside than a step may lose. */
function withNormalModes(tools: StepTools, state: Train, target: Train): Train {
  const normal = addTrains([target, sweepTowards(state, target)], [1, -1]);
  const size = 2 ** (logNorm(normal) - logNorm(target));
  if (!(size > tools.fine)) return state;
  const modes = unitTrain(
    truncate(normal, { tolerance: tools.fine / size, maxRank: tools.maxRank }).value,
  );
  const weightless = { cores: modes.cores.with(0, scaled(modes.cores[0], 0)), exponent: 0 };
  const own = orthogonalizeRight(state);
  return { ...addTrains([{ ...own, exponent: 0 }, weightless]), exponent: own.exponent };
}

/** Projector splitting along a classical Runge-Kutta increment. */
export const projectorStepper: Stepper = function* (tools, state, from, to) {
  const terms = yield* stagesOf(TABLEAUS.rk4, tools, state, from, to);
  const target = addTrains(terms, stageWeights(TABLEAUS.rk4.weights, to - from));
  return {
    value: yield* tools.rounded(
      lazyTrain(sweepTowards(withNormalModes(tools, state, target), target)),
    ),
  };
};

/** Two-site TDVP (Haegeman et al., 2016). Pairs alone would miss what the operator does over longer ranges. */
export const variationalStepper: Stepper = function* (tools, state, from, to) {
  const [length, middle] = [to - from, (from + to) / 2];
  const operator = yield* tools.operatorAt(middle);
  const start = withNormalModes(
    tools,
    state,
    addTrains([state, yield* tools.slope(state, middle)], [1, length]),
  );
  const engine = new SweepEngine({ operator: operator.cores }, start, 1, tools.settings.random);
  const flow =
    (sign: number) =>
    (local: LocalProblem): LocalSolution => ({
      vectors: [
        exponentialTimes(
          local.operator.apply,
          local.current[0],
          (sign * length * 2 ** operator.exponent) / 2,
          tools.fine / state.cores.length,
        ),
      ],
      change: 0,
    });
  const settings = {
    solve: flow(1),
    retreat: flow(-1),
    truncation: tools.fine,
    maxRank: tools.maxRank,
    growth: "twoSite",
  } as const;
  for (let half = 0; half < 2; half++) {
    const { capped, discarded } = yield* engine.halfSweep(settings);
    if (capped) tools.cut += discarded;
  }
  const size = logNorm(state);
  const moved = scaleTrain(
    { ...engine.unknowns().trains[0], exponent: Math.floor(size) },
    2 ** (size - Math.floor(size)),
  );
  return { value: yield* tools.rounded(lazyTrain(moved)) };
};
