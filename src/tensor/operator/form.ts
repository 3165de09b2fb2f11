// A differential operator before it is multiplied out. On a fine grid its entries are of size 1/h² and
// cancel on smooth functions, which no double can follow. A form keeps the differences apart.
import { conjugated } from "../dense/entries.js";
import { digitsByAxis, type Grid, type GridTrain } from "../grid/grid.js";
import {
  conjugate,
  greatest,
  imaginaryPart,
  isScalar,
  modulus,
  sum,
  times,
  type Scalar,
} from "../scalar.js";
import { isComplex, scaleTrain } from "../train/train.js";

/**
 * What a term does along one axis, with its coefficient c. A link joins point i to point i + 1.
 * D is the difference along the links, and M the mean of their two ends.
 *
 * - `value`: diag(c)
 * - `central`, `second`: diag(c) times the 3-point difference, with zero outside
 * - `stiffness`: D' diag(c) D, with c on the links
 * - `slope`: M' diag(c) D, with c on the links
 * - `min`, `max`: c / h at that end point alone
 */
export type Action = "value" | "central" | "second" | "stiffness" | "slope" | "min" | "max";

export const ORDERS: Readonly<Record<Action, number>> = {
  value: 0,
  central: 1,
  second: 2,
  stiffness: 2,
  slope: 1,
  min: 1,
  max: 1,
};

export interface FormTerm {
  /** A constant, or a train on some of the axes with one digit to a site. */
  readonly coefficient: Scalar | GridTrain;
  /** One for each axis of the grid. */
  readonly actions: readonly Action[];
  /** The axes along which the action is transposed. */
  readonly transposed?: readonly number[];
}

/** An axis along which the operator takes differences. */
export interface SpaceAxis {
  readonly axis: number;
  readonly periodic: boolean;
  /** The lengths that the first and the last point stand for, in steps. A row is divided by its length. */
  readonly endWeights: readonly [number, number];
  /** The points at which a solution may have a kink. */
  readonly breaks: readonly number[];
  /** Of the fastest oscillation in the data, in radians a step. */
  readonly frequency?: number;
}

/** The sum of the terms. The axes that are not space are parameters. */
export interface Form {
  readonly grid: Grid;
  readonly space: readonly SpaceAxis[];
  readonly terms: readonly FormTerm[];
  /** 1 at the points where the solution is held at zero, and else 0. */
  readonly outside?: GridTrain;
  /** The errors of the coefficients: relative in terms with a derivative, and absolute in the others. */
  readonly error: { readonly relative: number; readonly absolute: number };
}

export const isPlain = ({ actions }: FormTerm): boolean =>
  actions.every((action) => action === "value");

/** The layout in which forms are solved: the space axes first, and each axis's digits together. */
export function workingGrid(grid: Grid, space: readonly number[]): Grid {
  const digits = digitsByAxis(grid);
  const parameters = [...grid.axes.keys()].filter((axis) => !space.includes(axis));
  const sites = [...space, ...parameters].flatMap((axis) => digits[axis].map((digit) => [digit]));
  return { ...grid, sites };
}

export function scaleTerm(term: FormTerm, factor: Scalar): FormTerm {
  const { coefficient } = term;
  return {
    ...term,
    coefficient: isScalar(coefficient)
      ? times(factor, coefficient)
      : { ...coefficient, ...scaleTrain(coefficient, factor) },
  };
}

const hasEvenWeights = ({ space }: Form): boolean =>
  space.every(({ endWeights }) => endWeights.every((weight) => weight === 1));

/** Undefined where the forms differ in their walls, so that their sum is no form. */
export function addForms(forms: readonly Form[], weights: readonly Scalar[]): Form | undefined {
  const differential = forms.filter(({ space }) => space.length);
  const [first = forms[0]] = differential;
  const wallsOf = ({ space }: Form): string =>
    JSON.stringify(space.map(({ axis, periodic, endWeights }) => [axis, periodic, endWeights]));
  const areAlike = differential.every((form) => wallsOf(form) === wallsOf(first) && !form.outside);
  if (differential.length > 1 && !areAlike) return undefined;
  const hints = (axis: number): SpaceAxis[] =>
    forms.flatMap(({ space }) => space.filter((one) => one.axis === axis));
  return {
    ...first,
    space: first.space.map((one) => ({
      ...one,
      breaks: hints(one.axis).flatMap(({ breaks }) => breaks),
      frequency: greatest(hints(one.axis).map(({ frequency = 0 }) => frequency)) || undefined,
    })),
    terms: forms.flatMap(({ terms }, index) =>
      terms.map((term) => scaleTerm(term, weights[index])),
    ),
    error: {
      relative: sum(forms.map(({ error }) => error.relative)),
      absolute: sum(forms.map(({ error }, index) => modulus(weights[index]) * error.absolute)),
    },
  };
}

/** Undefined where rows are divided by uneven lengths, which the adjoint would have in its columns. */
export function adjointForm(form: Form): Form | undefined {
  if (!hasEvenWeights(form)) return undefined;
  const terms = form.terms.map(({ coefficient, actions, transposed = [] }) => ({
    coefficient: isScalar(coefficient)
      ? conjugate(coefficient)
      : { ...coefficient, cores: coefficient.cores.map(conjugated) },
    actions,
    transposed: [...actions.keys()].filter((axis) => !transposed.includes(axis)),
  }));
  return { ...form, terms };
}

export const isRealTerm = ({ coefficient }: FormTerm): boolean =>
  isScalar(coefficient) ? imaginaryPart(coefficient) === 0 : !isComplex(coefficient);

/** Whether every term is real and symmetric by itself, before rows are divided by their lengths. */
export const isSymmetric = ({ terms }: Form): boolean =>
  terms.every(
    (term) =>
      isRealTerm(term) &&
      term.actions.every((action) =>
        action === "second" ? isScalar(term.coefficient) : !["central", "slope"].includes(action),
      ),
  );

export const isHermitianForm = (form: Form): boolean => isSymmetric(form) && hasEvenWeights(form);
