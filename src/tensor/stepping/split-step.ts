// Steps that apply the exponentials of an operator's parts in turn. With a kinetic and a potential part
// that is the split-step method, and with a chain's even and odd bonds it is TEBD.
import type { Operator } from "../operator/operator.js";
import type { Steps } from "../steps.js";
import { appliedCore, lazyProduct } from "../train/lazy.js";
import type { Train } from "../train/train.js";
import { operatorExponential, type Power } from "./propagator.js";
import type { Stepper, StepTools } from "./step-tools.js";

export const SPLIT_ORDERS = [2, 1, 4];

type Move = [part: number, share: number];

/** Orders 1 and 2 are Lie's and Strang's. Order 4 takes three Strang steps, one of them back (Yoshida, 1990). */
function movesOf(parts: number, order: number): Move[] {
  const forth = (share: number): Move[] =>
    Array.from({ length: parts }, (_, part) => [part, share]);
  if (order === 1) return forth(1);
  const outer = 1 / (2 - Math.cbrt(2));
  const moves: Move[] = [];
  for (const length of order === 2 ? [1] : [outer, 1 - 2 * outer, outer]) {
    for (const [part, share] of [...forth(length / 2), ...forth(length / 2).reverse()]) {
      if (moves.at(-1)?.[0] === part) moves[moves.length - 1][1] += share;
      else moves.push([part, share]);
    }
  }
  return moves;
}

/** An error in an exponential comes back in every step, and is judged against all its modes. */
const EXPONENTIAL_SHARE = 0.02;
const MAX_KEPT = 32;

export function splitStepper(parts: readonly Operator[]): Stepper {
  const kept = new Map<string, Power>();
  function* exponential(tools: StepTools, part: number, time: number): Steps<Power> {
    const key = `${part} ${time.toPrecision(12)} ${tools.level}`;
    const found =
      kept.get(key) ??
      (yield* operatorExponential(parts[part], time, {
        level: EXPONENTIAL_SHARE * tools.fine,
        maxRank: tools.maxRank,
      }));
    if (kept.size >= MAX_KEPT) kept.clear();
    kept.set(key, found);
    return found;
  }
  return function* (tools, state, from, to) {
    let value: Train = state;
    for (const [part, share] of movesOf(parts.length, tools.settings.order ?? SPLIT_ORDERS[0])) {
      const found = yield* exponential(tools, part, share * (to - from));
      tools[found.capped ? "cut" : "unresolved"] += found.error;
      value = yield* tools.rounded(lazyProduct(found.value, value, appliedCore));
    }
    return { value };
  };
}
