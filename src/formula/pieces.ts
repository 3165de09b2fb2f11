// Cuts a span of time where formulas jump, and around features that a time step could pass over.
import TinyQueue from "tinyqueue";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, type Axis } from "../tensor/grid/axis.js";
import { modulus, realPart, sum, tabulate } from "../tensor/scalar.js";
import { between, STEPPED } from "./between.js";
import { bind, FormulaBuilder, signature, subformula, type Formula } from "./formula.js";
import { rangeOf } from "./interval.js";
import { valueAtPoint } from "./slopes.js";

const MAX_INTERVALS = 1e6;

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

/** These move no jump or pulse of their operands. */
const COMBINING = new Set(["+", "-", "*", "negate", "if"]);

/** The other names that decide where along `name` the formula jumps or peaks. */
function namesMixedWith(formula: Formula, name: string): string[] {
  const reads: Set<string>[] = [];
  const mixed = new Set<string>();
  const namesIn = (places: readonly number[]) =>
    new Set(places.flatMap((place) => [...reads[place]]));
  for (const step of formula.steps) {
    if (step.kind !== "call") {
      reads.push(new Set(step.kind === "name" ? [step.name] : []));
      continue;
    }
    reads.push(namesIn(step.operands));
    const bending = namesIn(
      COMBINING.has(step.name) ? [] : step.operands.slice(step.name === "/" ? 1 : 0),
    );
    if (bending.delete(name)) for (const other of bending) mixed.add(other);
  }
  return [...mixed];
}

/** A pulse that travels over more points than this is seldom between them all. */
const MOST_POINTS = 128;

/** The formula at each point of the axes that it mixes with `name`, or at an even selection of `most`. */
export function atMixedPoints(
  formula: Formula,
  name: string,
  axes: readonly Axis[],
  most = MOST_POINTS,
): Formula[] {
  const names = namesMixedWith(formula, name);
  const mixed = axes.filter((axis) => names.includes(axis.name));
  let formulas = mixed.length ? [formula] : [];
  for (const axis of mixed) {
    const count = Math.min(axis.size, Math.floor(most ** (1 / mixed.length)));
    const values = tabulate(count, (step) =>
      coordinate(axis, Math.floor((step * axis.size) / count)),
    );
    formulas = formulas.flatMap((one) =>
      values.map((value) => bind(one, (other) => (other === axis.name ? value : undefined))),
    );
  }
  return formulas;
}

/** A formula that changes just where this step jumps. */
function jumpsOf(formula: Formula, place: number): Formula | undefined {
  const step = formula.steps[place];
  if (step.kind !== "call" || step.name !== "mod")
    return step.kind === "call" && STEPPED.has(step.name) ? subformula(formula, place) : undefined;
  const builder = new FormulaBuilder(formula.text);
  const operands = step.operands.map((operand) =>
    builder.include(subformula(formula, operand), (name, column) => builder.name(name, column)),
  );
  return builder.finish(builder.call("floor", [builder.call("/", operands, 1)], 1));
}

/** What hides in a span may be this share of the formula's integral over all the time. */
const NEGLIGIBLE = 1e-13;
const MOST_SPANS = 2e5;
/** The spans stop this share short of a jump, whose time is known to twelve digits. */
const INSET = 1e-11;

/** Cuts spans between `ends` until nothing that matters can lie between the points of a time step. */
function cutsAround(formula: Formula, name: string, ends: readonly number[]): number[] {
  const spanOf = (from: number, to: number) => {
    const inner = { low: from + INSET * from, high: to - INSET * to };
    const isShort = !(to - from > 10 * INSET * to);
    const hidden = isShort ? 0 : between(formula, new Map([[name, inner]])).hidden * (to - from);
    const mass = modulus(valueAtPoint(formula, { [name]: (from + to) / 2 })) * (to - from);
    return { from, to, hidden: hidden || 0, mass: mass < Infinity ? mass : 0 };
  };
  const first = ends.map((to, index) => spanOf(ends[index - 1] ?? 0, to));
  let mass = sum(first.map((span) => span.mass));
  const waiting = new TinyQueue(first, (a, b) => b.hidden - a.hidden || 0);
  const settled: typeof first = [];
  for (let span = waiting.pop(); span; span = waiting.pop()) {
    const { from, to, hidden } = span;
    if (!(hidden > NEGLIGIBLE * mass) || to < NEGLIGIBLE ** 2 * ends[ends.length - 1]) {
      settled.push(span);
      continue;
    }
    if (waiting.length + settled.length > MOST_SPANS)
      throw new ProblemError(
        `"${formula.text}" varies too fast for ${MOST_SPANS} time steps to follow it`,
      );
    const halves = [spanOf(from, (from + to) / 2), spanOf((from + to) / 2, to)];
    mass = Math.max(
      mass + halves[0].mass + halves[1].mass - span.mass,
      halves[0].mass,
      halves[1].mass,
    );
    for (const half of halves) waiting.push(half);
  }
  // Halving leaves ever longer spans on the way to a feature, and most of those can be joined again.
  const [cuts, given] = [[0], new Set(ends)];
  for (const { from, to } of settled.sort((a, b) => a.from - b.from).slice(1))
    if (given.has(from) || spanOf(cuts[cuts.length - 1], to).hidden > NEGLIGIBLE * mass)
      cuts.push(from);
  return cuts;
}

/** In a formula that mixes the time with other names, those are held at this value. It is seldom special. */
const ELSEWHERE = 0.618;

/**
 * Pieces of [0, end] that also end at each of `cuts`. In a constant one no formula depends on `name`.
 * Without `features`, only jumps end a piece.
 */
export function smoothPieces(
  formulas: readonly Formula[],
  name: string,
  end: number,
  cuts: readonly number[],
  features = true,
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
  const wholes = distinct(
    found.flatMap(({ formula, largest }) =>
      largest.length ? bind(formula, (other) => (other === name ? undefined : ELSEWHERE)) : [],
    ),
  );
  let ends = ordered([...cuts, ...jumps.flatMap((formula) => changesOf(formula, name, end))]);
  for (const part of features && end > 0 ? distinct([...parts, ...wholes]) : [])
    ends = ordered(cutsAround(part, name, ends));
  return ends.map((to, index) => {
    const from = ends[index - 1] ?? 0;
    const ranges = parts.map((part) => rangeOver(part, name, from + 1e-11 * to, to * (1 - 1e-11)));
    return { end: to, constant: ranges.every(({ low, high }) => low === high) };
  });
}
