// The one-site operators of spins, bosons and fermions, and sums of their products over index ranges.
import type { Formula } from "../formula/formula.js";
import { valueAtPoint } from "../formula/slopes.js";
import { combined, scaled } from "../tensor/dense/entries.js";
import { identityMatrix, matrixFrom, transposed, type Matrix } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import type { ProductTerm } from "../tensor/operator/product-terms.js";
import { modulus, times, type Scalar } from "../tensor/scalar.js";

const I: Scalar = { re: 0, im: 1 };

/** Spin (size - 1) / 2, with the largest projection first. */
function raising(size: number): Matrix {
  return matrixFrom(size, size, (row, column) =>
    column === row + 1 ? Math.sqrt(column * (size - column)) : 0,
  );
}

/** The state with k particles has the index k. */
const lowering = (size: number): Matrix =>
  matrixFrom(size, size, (row, column) => (column === row + 1 ? Math.sqrt(column) : 0));

const spinX = (size: number): Matrix =>
  scaled(combined(raising(size), 1, transposed(raising(size))), 0.5);
const spinY = (size: number): Matrix =>
  scaled(combined(raising(size), -1, transposed(raising(size))), times(-0.5, I));
const spinZ = (size: number): Matrix =>
  matrixFrom(size, size, (row, column) => (row === column ? (size - 1) / 2 - row : 0));

const NAMED: ReadonlyMap<string, (size: number) => Matrix> = new Map(
  Object.entries({
    I: identityMatrix,
    X: (size: number) => scaled(spinX(size), 2),
    Y: (size: number) => scaled(spinY(size), 2),
    Z: (size: number) => scaled(spinZ(size), 2),
    Sx: spinX,
    Sy: spinY,
    Sz: spinZ,
    "S+": raising,
    "S-": (size: number) => transposed(raising(size)),
    n: (size: number) => matrixFrom(size, size, (row, column) => (row === column ? row : 0)),
    a: lowering,
    "a+": (size: number) => transposed(lowering(size)),
    c: lowering,
    "c+": (size: number) => transposed(lowering(size)),
  }),
);

export const LOCAL_OPERATOR_NAMES = [...NAMED.keys()];
export const MAX_PRODUCT_TERMS = 5_000_000;

export interface TermFamily {
  readonly coefficient: Formula;
  readonly factors: readonly (readonly [name: string, site: Formula])[];
  /** Nested loops, the first outermost, each from its first bound to its second. */
  readonly over: Readonly<Record<string, readonly [Formula, Formula]>>;
}

export function wholeNumber(formula: Formula, values: Readonly<Record<string, number>>): number {
  const value = valueAtPoint(formula, values);
  if (typeof value === "number" && Number.isInteger(value)) return value;
  throw new ProblemError(
    `"${formula.text}" must be a whole number, and is ${JSON.stringify(value)}`,
  );
}

/** Every value of the loops' indices. */
export function* loopValues(
  loops: readonly (readonly [string, readonly [Formula, Formula]])[],
  outer: Readonly<Record<string, number>> = {},
): Generator<Readonly<Record<string, number>>> {
  if (!loops.length) return yield outer;
  const [[name, bounds], ...inner] = loops;
  const [first, last] = bounds.map((bound) => wholeNumber(bound, outer));
  if (last - first > MAX_PRODUCT_TERMS)
    throw new ProblemError(
      `the loop over "${name}" is longer than the limit of ${MAX_PRODUCT_TERMS}`,
    );
  for (let value = first; value <= last; value++)
    yield* loopValues(inner, { ...outer, [name]: value });
}

/** Gives the operator of a name at a site. Sites of one size share their matrices. */
export function localFactors(
  sizes: readonly number[],
  custom: ReadonlyMap<string, Matrix>,
): (name: string, site: number) => ProductTerm["factors"][number] {
  const made = new Map<string, Matrix>();
  return (name, site) => {
    if (!custom.has(name) && !NAMED.has(name))
      throw new ProblemError(
        `"${name}" is not an operator. The choices are ${[...LOCAL_OPERATOR_NAMES, ...custom.keys()].join(", ")}`,
      );
    if (!(site in sizes))
      throw new ProblemError(`there is no site ${site}: they run from 0 to ${sizes.length - 1}`);
    const fermion = !custom.has(name) && (name === "c" || name === "c+");
    const matrix =
      custom.get(name) ?? made.get(`${name} ${sizes[site]}`) ?? NAMED.get(name)?.(sizes[site]);
    if (
      matrix?.rows !== sizes[site] ||
      (fermion && sizes.some((size, before) => before <= site && size !== 2))
    ) {
      throw new ProblemError(
        `the operator "${name}" does not fit site ${site}, which has ${sizes[site]} states`,
      );
    }
    made.set(`${name} ${sizes[site]}`, matrix);
    return { site, matrix, fermion };
  };
}

export function* expandTerms(
  families: readonly TermFamily[],
  sizes: readonly number[],
  custom: ReadonlyMap<string, Matrix>,
): Generator<ProductTerm> {
  const factorOf = localFactors(sizes, custom);
  let count = 0;
  for (const { coefficient, factors, over: loops } of families) {
    for (const values of loopValues(Object.entries(loops))) {
      if (++count > MAX_PRODUCT_TERMS)
        throw new ProblemError(`there are more terms than the limit of ${MAX_PRODUCT_TERMS}`);
      const value = valueAtPoint(coefficient, values);
      if (!Number.isFinite(modulus(value)))
        throw new ProblemError(
          `the coefficient "${coefficient.text}" is not finite for ${JSON.stringify(values)}`,
        );
      yield {
        coefficient: value,
        factors: factors.map(([name, site]) => factorOf(name, wholeNumber(site, values))),
      };
    }
  }
}
