// A network's formulas and events, at lists of counts.
import { compileFormula, type Evaluator } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { isTimed, speciesIn, TIME, valueOf, type Network, type NetworkEvent } from "./network.js";

const MAX_CASCADE = 100;

export class PointFormulas {
  readonly triggered: readonly NetworkEvent[];
  private readonly compiled = new Map<Formula, { evaluate: Evaluator; axes: number[] }>();

  constructor(private readonly network: Network) {
    this.triggered = network.events?.filter((event) => !isTimed(event)) ?? [];
  }

  /** The values at some of the states whose counts are in `points`. */
  values(
    formula: Formula,
    points: ArrayLike<number>,
    states: ArrayLike<number>,
    time = 0,
  ): Float64Array {
    const { species } = this.network;
    let known = this.compiled.get(formula);
    if (!known) {
      const axes = speciesIn(this.network, formula);
      known = {
        axes,
        evaluate: compileFormula(formula, [...axes.map((axis) => species[axis].name), TIME]),
      };
      this.compiled.set(formula, known);
    }
    const columns = known.axes.map((axis) => {
      const column = new Float64Array(states.length);
      for (let place = 0; place < states.length; place++)
        column[place] = valueOf(species[axis], points[states[place] * species.length + axis]);
      return column;
    });
    const { re, im } = known.evaluate(
      [...columns, new Float64Array(states.length).fill(time)].map((values) => ({
        re: values,
        im: null,
      })),
      states.length,
    );
    if (im) throw new ProblemError(`"${formula.text}" must be real, and is complex`);
    return re;
  }

  triggersAt(point: Int32Array): boolean[] {
    return this.triggered.map(({ trigger }) => this.values(trigger, point, [0])[0] !== 0);
  }

  /** Applies `due`, and then each event whose trigger has turned true since `before`, until none has. */
  fire(
    point: Int32Array,
    before: readonly boolean[],
    due: readonly NetworkEvent[] = [],
    time = 0,
  ): void {
    for (let round = 0; ; round++) {
      const triggered = point.slice();
      for (const event of due)
        this.assign(event, event.readsLate ? point.slice() : triggered, point, time);
      const now = this.triggersAt(point);
      due = this.triggered.filter((_, event) => now[event] && !before[event]);
      if (!due.length) return;
      if (round === MAX_CASCADE)
        throw new ProblemError(`${due[0].label} sets off events without end`);
      before = now;
    }
  }

  private assign(
    { label, assignments }: NetworkEvent,
    from: Int32Array,
    to: Int32Array,
    time: number,
  ): void {
    for (const [axis, formula] of assignments) {
      const [count] = this.values(formula, from, [0], time);
      const { name, size = 2 ** 31 } = this.network.species[axis];
      to[axis] = Math.round(count);
      if (Math.abs(to[axis] - count) <= 1e-9 * count && count < size) continue;
      throw new ProblemError(
        `${label} sets "${name}" to ${count}, which is ${count >= size ? `outside its size of ${size}` : "not a count"}`,
      );
    }
  }
}
