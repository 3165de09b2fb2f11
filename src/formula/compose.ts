// Formulas made of other formulas.
import { isScalar, type Scalar } from "../tensor/scalar.js";
import { FormulaBuilder, type Formula } from "./formula.js";
import { parseFormula } from "./parse.js";

/** `formula` with some names replaced. The replacements are not searched for those names again. */
export function substitute(
  formula: Formula,
  parts: Readonly<Record<string, Formula | Scalar>>,
  text = formula.text,
): Formula {
  const builder = new FormulaBuilder(text);
  const plain = (name: string, column: number): number => builder.name(name, column);
  const root = builder.include(formula, (name, column) => {
    if (!Object.hasOwn(parts, name)) return plain(name, column);
    const part = parts[name];
    return isScalar(part) ? builder.number(part) : builder.include(part, plain);
  });
  return builder.finish(root);
}

/** A template whose names are all among `parts`. Messages show it by the text of its first formula. */
export function fromTemplate(
  template: string,
  parts: Readonly<Record<string, Formula | Scalar>>,
): Formula {
  const first = Object.values(parts).find((part): part is Formula => !isScalar(part));
  return substitute(parseFormula(template), parts, first?.text ?? template);
}

/** The formulas joined by an operator, if all of them are known. */
export function joinedBy(
  operator: string,
  formulas: readonly (Formula | undefined)[],
): Formula | undefined {
  if (!formulas.length || !formulas.every((formula) => formula !== undefined)) return undefined;
  return formulas.reduce((a, b) => fromTemplate(`a ${operator} b`, { a, b }));
}

/** The formula read `by` further along one name. */
export function shiftedAlong(formula: Formula, name: string, by: number): Formula {
  const builder = new FormulaBuilder(name);
  const moved = builder.call("+", [builder.name(name, 1), builder.number(by)], 1);
  return substitute(formula, { [name]: builder.finish(moved) });
}
