// Cuts a span of time where formulas jump, and around features that a time step could pass over.
import { ProblemError } from "../tensor/errors.js";
import { greatest, realPart, tabulate } from "../tensor/scalar.js";
import { FormulaBuilder, signature, subformula, type Formula } from "./formula.js";
import { rangeOf } from "./interval.js";
import { valueAtPoint } from "./slopes.js";

const STEPPED = ["<", "<=", ">", ">=", "==", "!=", "sign", "floor", "ceil", "round"];
const MAX_INTERVALS = 1e6;
const SAMPLES = 9;
const MAX_DEPTH = 24;

const rangeOver = (formula: Formula, name: string, low: number, high: number) =>
  rangeOf(formula, new Map([[name, { low, high }]]));

export const valueAtTime = (formula: Formula, name: string, time: number): number =>
  realPart(valueAtPoint(formula, { [name]: time }));

/** The times in [0, end] at which a formula that is constant in pieces changes. */
export function changesOf(formula: Formula, name: string, end: number): number[] {
  const found = new Set<number>();
  const pending = [[-1e-12 * end, end * (1 + 1e-12)]];
  for (let count = 0, next = pending.pop(); next; next = pending.pop()) {
    const [from, to] = next;
    const { low, high } = rangeOver(formula, name, from, to);
    if (low === high) continue;
    if (++count > MAX_INTERVALS)
      throw new ProblemError(
        `"${formula.text}" changes too often before t = ${end} for each change to be found`,
      );
    const middle = (from + to) / 2;
    if (to < 0 || to - from > Math.max(1e-14 * to, 1e-30 * end))
      pending.push(
        ...(to < 0
          ? []
          : [
              [middle, to],
              [from, middle],
            ]),
      );
    else found.add(from <= 0 ? 0 : Number(middle.toPrecision(12)));
  }
  return [...found].filter((time) => time <= end);
}

/** The steps that depend on `name` alone, and those of them that no such step reads. */
function partsInOnly(formula: Formula, name: string): { all: number[]; largest: number[] } {
  const kinds: ("constant" | "only" | "other")[] = [];
  const inner = new Set<number>();
  for (const step of formula.steps) {
    const operands = step.kind === "call" ? step.operands : [];
    const other =
      (step.kind === "name" && step.name !== name) ||
      operands.some((place) => kinds[place] === "other");
    kinds.push(other ? "other" : step.kind === "number" ? "constant" : "only");
    if (other) for (const place of operands) inner.add(place);
  }
  const all = [...kinds.keys()].filter((place) => kinds[place] === "only");
  return { all, largest: all.filter((place) => inner.has(place) || place === kinds.length - 1) };
}

/** A formula that changes just where this step jumps. */
function jumpsOf(formula: Formula, place: number): Formula | undefined {
  const step = formula.steps[place];
  if (step.kind !== "call" || step.name !== "mod")
    return step.kind === "call" && STEPPED.includes(step.name)
      ? subformula(formula, place)
      : undefined;
  const builder = new FormulaBuilder(formula.text);
  const operands = step.operands.map((operand) =>
    builder.include(subformula(formula, operand), (name, column) => builder.name(name, column)),
  );
  return builder.finish(builder.call("floor", [builder.call("/", operands, 1)], 1));
}

/** Halves a span until a few samples show most of what the formula can do in each part. */
function cutAroundFeatures(
  formula: Formula,
  name: string,
  from: number,
  to: number,
  scale: number,
  depth: number,
): number[] {
  const [first, last] = [from + 1e-9 * (to - from), to - 1e-9 * (to - from)];
  const values = tabulate(SAMPLES, (index) =>
    valueAtTime(formula, name, first + ((last - first) * index) / (SAMPLES - 1)),
  );
  const { low, high } = rangeOver(formula, name, first, last);
  const seen = Math.max(...values) - Math.min(...values);
  const steepest = greatest(values.slice(1).map((value, index) => Math.abs(value - values[index])));
  const hidden = high - low > 4 * seen || steepest > 0.6 * seen;
  // What is too small or too brief to matter ends the search, as does a range that is only loose.
  if (!hidden || depth === MAX_DEPTH || !((high - low) * (to - from) > scale)) return [];
  const middle = (from + to) / 2;
  return [
    ...cutAroundFeatures(formula, name, from, middle, scale, depth + 1),
    middle,
    ...cutAroundFeatures(formula, name, middle, to, scale, depth + 1),
  ];
}

/** Pieces of [0, end] that also end at each of `cuts`. In a constant one no formula depends on `name`. */
export function smoothPieces(
  formulas: readonly Formula[],
  name: string,
  end: number,
  cuts: readonly number[],
): { end: number; constant: boolean }[] {
  const found = formulas.map((formula) => ({ formula, ...partsInOnly(formula, name) }));
  const distinct = (list: Formula[]): Formula[] => [
    ...new Map(list.map((formula) => [formula.steps.map(signature).join(), formula])).values(),
  ];
  const parts = distinct(
    found.flatMap(({ formula, largest }) => largest.map((place) => subformula(formula, place))),
  );
  const jumps = distinct(
    found.flatMap(({ formula, all }) => all.flatMap((place) => jumpsOf(formula, place) ?? [])),
  );
  const ordered = (times: number[]): number[] =>
    [...new Set([...times, end])].filter((time) => time > 0).sort((a, b) => a - b);
  let ends = ordered([...cuts, ...jumps.flatMap((formula) => changesOf(formula, name, end))]);
  for (const part of parts) {
    const { low, high } = rangeOver(part, name, 0, end);
    const size = Number.isFinite(high - low)
      ? high - low
      : Math.abs(valueAtTime(part, name, end / 2));
    ends = ordered(
      ends.flatMap((to, index) => [
        ...cutAroundFeatures(part, name, ends[index - 1] ?? 0, to, 1e-7 * size * end, 0),
        to,
      ]),
    );
  }
  return ends.map((to, index) => {
    const from = ends[index - 1] ?? 0;
    const ranges = parts.map((part) => rangeOver(part, name, from + 1e-11 * to, to * (1 - 1e-11)));
    return { end: to, constant: ranges.every(({ low, high }) => low === high) };
  });
}
