// A network's formulas, at lists of counts.
import { compileFormula, type Evaluator } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { isTimed, speciesIn, TIME, valueOf, type Network, type NetworkEvent } from "./network.js";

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
}
