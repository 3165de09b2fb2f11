// A formula is a tree, stored as a list in which every step follows its arguments. Analyses are
// then plain loops, however long a sum is, and equal subtrees are one step.
import { ProblemError } from "../tensor/errors.js";
import { imaginaryPart, realPart, type Scalar } from "../tensor/scalar.js";
import { operationOf } from "./operations.js";

export type Step =
  /** `complex` marks a value that came from complex arithmetic, even if it is real. */
  | { readonly kind: "number"; readonly value: Scalar; readonly complex?: boolean }
  | { readonly kind: "name"; readonly name: string; readonly column: number }
  | {
      readonly kind: "call";
      readonly name: string;
      readonly operands: readonly number[];
      readonly column: number;
    };

/** Plain data. The last step is the result. */
export interface Formula {
  readonly kind: "formula";
  readonly text: string;
  readonly steps: readonly Step[];
  /** The variables whose values were put in. */
  readonly bound: readonly string[];
}

/** A fault at a 1-based column of a formula's text. */
export class FormulaError extends ProblemError {
  constructor(
    readonly reason: string,
    readonly text: string,
    readonly column: number,
  ) {
    super(`${reason}\n${pointAt(text, column)}`);
  }
}

const CONTEXT = 36;

function pointAt(text: string, column: number): string {
  const start = Math.max(0, column - 1 - CONTEXT);
  const excerpt =
    (start ? "..." : "") + text.slice(start, column + CONTEXT).replace(/[\p{Cc}\s]/gu, " ");
  return `    ${excerpt}\n    ${" ".repeat(column - 1 - start + (start ? 3 : 0))}^ column ${column}`;
}

/** What identifies a step, apart from where it was typed. */
export function signature(step: Step): string {
  if (step.kind === "number") {
    const re = Object.is(step.value, -0) ? "-0" : String(realPart(step.value));
    return step.complex ? `${re},${imaginaryPart(step.value)}` : re;
  }
  return step.kind === "name" ? `$${step.name}` : `${step.name}(${step.operands.join()})`;
}

/** Collects steps, sharing equal ones and folding constants. */
export class FormulaBuilder {
  readonly steps: Step[] = [];
  private readonly places = new Map<string, number>();

  /** Without `folds`, calls on constants stay steps, so that their rounding can be followed. */
  constructor(
    private readonly text: string,
    private readonly folds = true,
  ) {}

  number(value: Scalar, complex = typeof value !== "number"): number {
    return this.add({ kind: "number", value, complex });
  }

  name(name: string, column: number): number {
    return this.add({ kind: "name", name, column });
  }

  call(name: string, operands: readonly number[], column: number): number {
    const constants = operands
      .map((place) => this.steps[place])
      .filter((step) => step.kind === "number");
    const first = this.steps[operands[0]];
    if (name === "if" && first.kind === "number" && !Number.isNaN(first.value))
      return operands[first.value === 0 ? 2 : 1];
    if (constants.length < operands.length || !this.folds)
      return this.add({ kind: "call", name, operands, column });
    const operation = operationOf(name);
    const [a, b, c] = constants.map((step) => step.value);
    if (constants.some((step) => step.complex) && operation.complex)
      return this.number(operation.complex(a, b, c), !operation.alwaysReal);
    if (constants.some((step) => typeof step.value !== "number"))
      throw new FormulaError(`"${name}" does not take complex numbers.`, this.text, column);
    return this.number(operation.real(a as number, b as number, c as number));
  }

  /** Copies a formula in, with `replace` choosing a step for each of its names. */
  include({ steps }: Formula, replace: (name: string, column: number) => number): number {
    const places: number[] = [];
    for (const step of steps) {
      if (step.kind === "number") places.push(this.number(step.value, step.complex));
      else if (step.kind === "name") places.push(replace(step.name, step.column));
      else
        places.push(
          this.call(
            step.name,
            step.operands.map((place) => places[place]),
            step.column,
          ),
        );
    }
    return places[places.length - 1];
  }

  /** The formula whose result is step `root`, without the steps that it does not need. */
  finish(root: number, bound: readonly string[] = []): Formula {
    return subformula({ kind: "formula", text: this.text, steps: this.steps, bound }, root);
  }

  private add(step: Step): number {
    const key = signature(step);
    const place = this.places.get(key) ?? this.steps.push(step) - 1;
    this.places.set(key, place);
    return place;
  }
}

/** The formula whose result is one of this one's steps. */
export function subformula(formula: Formula, root: number): Formula {
  const needed = new Set([root]);
  for (const place of needed) {
    const step = formula.steps[place];
    if (step.kind === "call") for (const operand of step.operands) needed.add(operand);
  }
  const places = new Map([...needed].sort((a, b) => a - b).map((old, place) => [old, place]));
  const steps = [...places.keys()].map((old) => {
    const step = formula.steps[old];
    return step.kind === "call"
      ? { ...step, operands: step.operands.map((operand) => places.get(operand) ?? 0) }
      : step;
  });
  return { ...formula, steps };
}

/** Puts in the names for which `lookup` has a value. */
export function bind(formula: Formula, lookup: (name: string) => Scalar | undefined): Formula {
  const builder = new FormulaBuilder(formula.text);
  const bound = [...formula.bound];
  const root = builder.include(formula, (name, column) => {
    const value = lookup(name);
    if (value === undefined) return builder.name(name, column);
    bound.push(name);
    return builder.number(value);
  });
  return builder.finish(root, bound);
}

export function freeNames({ steps }: Formula): { name: string; column: number }[] {
  return steps.filter((step) => step.kind === "name");
}

export function constantValue({ steps }: Formula): Scalar | undefined {
  const result = steps[steps.length - 1];
  return result.kind === "number" ? result.value : undefined;
}

export function constantFormula(value: Scalar): Formula {
  const builder = new FormulaBuilder(JSON.stringify(value));
  return builder.finish(builder.number(value));
}

export function nameFormula(name: string): Formula {
  const builder = new FormulaBuilder(name);
  return builder.finish(builder.name(name, 1));
}

/** One formula that is `choices[k]` where the name has the value k. */
export function selectFormula(name: string, choices: readonly Formula[]): Formula {
  const builder = new FormulaBuilder(choices.map(({ text }) => text).join("; "));
  const roots = choices.map((choice) =>
    builder.include(choice, (free, column) => builder.name(free, column)),
  );
  const chosen = (index: number): number =>
    builder.call("==", [builder.name(name, 1), builder.number(index)], 1);
  return builder.finish(
    roots.reduce((others, root, index) => builder.call("if", [chosen(index), root, others], 1)),
  );
}

/** The formula with each defined name put in. A definition may use those before it. */
export function withDefinitions(
  formula: Formula,
  definitions: Readonly<Record<string, Formula>>,
): Formula {
  const [builder, places] = [new FormulaBuilder(formula.text), new Map<string, number>()];
  const include = (part: Formula): number =>
    builder.include(part, (name, column) => places.get(name) ?? builder.name(name, column));
  for (const [name, definition] of Object.entries(definitions))
    places.set(name, include(definition));
  return builder.finish(include(formula), formula.bound);
}
