// exp(t A) for a Kronecker sum A: the product of one exponential per axis, none of which can raise
// the ranks between axes.
import { scaled } from "../dense/entries.js";
import {
  arrange,
  axisDigits,
  digitsByAxis,
  onGrid,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { relayout, relayoutExactly, serialGrid } from "../grid/layout.js";
import { spectralNormBound, type AxisTerm, type Operator } from "../operator/operator.js";
import {
  exponential,
  imaginaryPart,
  isScalar,
  plus,
  realPart,
  scalar,
  sum,
  times,
  type Scalar,
} from "../scalar.js";
import { drain, type Approximation } from "../steps.js";
import { isComplex, realPartOf, scaleTrain, type Core } from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { axisResolvent } from "./axis-resolvent.js";
import { exponentialFractions } from "./pade.js";
import type { AxisResolvent } from "./resolvent.js";

export class KroneckerFlow {
  /** The largest real part of an eigenvalue, and its absolute rounding error. */
  readonly abscissa: number;
  readonly blur: number;
  /** The norm of exp(t A) is at most exp(t growth). */
  readonly growth: number;
  readonly hermitian: boolean;
  /** The layout of the results: axis after axis, in the operator's digits. */
  readonly grid: Grid;
  private readonly working: Grid;

  private constructor(
    grid: Grid,
    private readonly axes: readonly (AxisResolvent | undefined)[],
    private readonly shift: Scalar,
    private readonly real: boolean,
    readonly norm: number,
  ) {
    const active = axes.flatMap((axis) => axis ?? []);
    this.abscissa = realPart(shift) + sum(active.map((axis) => axis.abscissa));
    this.blur = sum(active.map((axis) => axis.blur));
    this.growth = realPart(shift) + sum(active.map((axis) => axis.growth));
    this.hermitian = imaginaryPart(shift) === 0 && active.every((axis) => axis.hermitian);
    this.grid = serialGrid(grid);
    const digits = digitsByAxis(grid).map((own, index) =>
      axes[index]?.binary === false ? axisDigits(grid.axes[index], index, false) : own,
    );
    this.working = arrange(grid.axes, digits, "serial");
  }

  /** The flow of `sign` times the operator, if it is a Kronecker sum that every axis can serve. */
  static of(operator: Operator, sign: 1 | -1 = 1): KroneckerFlow | undefined {
    const { kronecker, grid } = operator;
    if (!kronecker || operator.pinned?.length) return undefined;
    const digits = digitsByAxis(grid);
    const signed = (term: AxisTerm): AxisTerm => ({
      ...term,
      coefficient: isScalar(term.coefficient)
        ? times(sign, term.coefficient)
        : scaled(term.coefficient, sign),
    });
    const axes: (AxisResolvent | undefined)[] = [];
    for (const [index, terms] of kronecker.axes.entries()) {
      const resolvent = terms.length
        ? axisResolvent(grid.axes[index], terms.map(signed), digits[index].length > 1)
        : undefined;
      if (terms.length && !resolvent) return undefined;
      axes.push(resolvent);
    }
    return new KroneckerFlow(
      grid,
      axes,
      times(sign, kronecker.shift),
      !isComplex(operator),
      spectralNormBound(operator),
    );
  }

  /** A state in the layout that `advance` works in. */
  enter(train: GridTrain): GridTrain {
    return relayoutExactly(train, this.working);
  }

  /** A state in the layout `grid`. */
  leave(state: GridTrain, tolerance: number): Approximation<GridTrain> {
    return drain(relayout(state, this.grid, { tolerance }));
  }

  /** One Padé step. It is accurate while no mode that is still alive turns or decays much in it. */
  advance(state: GridTrain, time: number, tolerance: number): GridTrain {
    const real = this.real && !isComplex(state);
    const fractions = exponentialFractions(time, real);
    const cores: Core[] = [];
    for (const [index, digits] of digitsByAxis(this.working).entries()) {
      const own = state.cores.slice(cores.length, cores.length + digits.length);
      const axis = this.axes[index];
      // Each axis moves without its own growth, which the scale takes exactly.
      const moved = axis?.apply(
        fractions.map(({ pole, weight }) => ({ pole: plus(pole, axis.growth), weight })),
        own,
      );
      cores.push(
        ...(moved && real ? realPartOf({ cores: moved, exponent: 0 }).cores : (moved ?? own)),
      );
    }
    const doublings = Math.round((this.growth * time) / Math.LN2);
    const factor = exponential(
      scalar(this.growth * time - doublings * Math.LN2, imaginaryPart(this.shift) * time),
    );
    const next = scaleTrain({ cores, exponent: state.exponent + doublings }, factor);
    return onGrid(
      this.working,
      this.axes.some((axis) => axis?.binary) ? truncate(next, { tolerance }).value : next,
    );
  }
}
