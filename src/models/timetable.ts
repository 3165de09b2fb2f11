// A network up to a given time, with its settings written out as formulas of the time.
import { fromTemplate, substitute } from "../formula/compose.js";
import {
  constantFormula,
  FormulaBuilder,
  freeNames,
  signature,
  type Formula,
} from "../formula/formula.js";
import { smoothPieces } from "../formula/pieces.js";
import { isProblem, ProblemError } from "../tensor/errors.js";
import type { Piece } from "../tensor/stepping/march.js";
import { historyOf, sceneParts, type Span } from "./clock.js";
import { EventRunner, type Moment } from "./events.js";
import { MAX_COUNT, readsTime, TIME, type Network, type Reaction } from "./network.js";

const MAX_SPANS = 20_000;
/** A reader does not say which time it wants, so a definition reaches as far as these allow. */
const DEFINED = { spans: 2000, earliest: 2 ** -20, latest: 1e12 };

export interface Timetable {
  /** Its rates read no setting, and its steps are fixed. It has events only if some set counts. */
  readonly network: Network;
  readonly pieces: readonly Piece[];
  readonly events: ReadonlyMap<number, readonly Moment[]>;
}

/** As `smoothPieces` gives the time of a jump. */
const rounded = (time: number): number => Number(time.toPrecision(12));

/** The formula that is `of(span)` in each span. */
function overSpans(spans: readonly Span[], of: (span: Span) => Formula): Formula {
  const builder = new FormulaBuilder(TIME);
  const all = spans.map((span) => ({ from: rounded(span.from), formula: of(span) }));
  const keys = all.map(({ formula }) => formula.steps.map(signature).join());
  const root = all
    .filter((_, index) => keys[index] !== keys[index - 1])
    .reduce((earlier, { from, formula }) => {
      const own = builder.include(formula, (name, column) => builder.name(name, column));
      if (earlier < 0) return own;
      const since = builder.call(">=", [builder.name(TIME, 1), builder.number(from)], 1);
      return builder.call("if", [since, own, earlier], 1);
    }, -1);
  return builder.finish(root);
}

const settingFormulas = ({ settings = [] }: Network, spans: readonly Span[]) =>
  Object.fromEntries(
    settings.map(({ name }, setting) => [name, overSpans(spans, ({ paths }) => paths[setting])]),
  );

/** The whole number that a step is, to rounding. */
export function wholeStep(step: number): number | undefined {
  const whole = Math.round(step);
  return Math.abs(step - whole) <= 1e-12 * Math.max(1, Math.abs(whole)) &&
    Math.abs(whole) <= MAX_COUNT
    ? whole
    : undefined;
}

/** One reaction for each way in which its steps, and the events behind it, stand at some time. */
function variantsOf(network: Network, spans: readonly Span[]): Reaction[] {
  const [runner, parts] = [new EventRunner(network, false), sceneParts(network)];
  return network.reactions.flatMap(({ steps, ...reaction }) => {
    if (!steps && !parts.length) return reaction;
    const changeIn = ({ scene, from }: Span): Reaction["change"] =>
      steps?.map(([axis, formula]) => {
        const value = runner.value(formula, scene);
        const step = wholeStep(value);
        if (step !== undefined) return [axis, step];
        throw new ProblemError(
          `${reaction.label} changes "${network.species[axis].name}" by ${value} at t = ${rounded(from)}, which is not a whole number up to ${MAX_COUNT}`,
        );
      }) ?? reaction.change;
    const keyOf = (span: Span): string =>
      [changeIn(span), parts.map((part) => runner.value(part, span.scene))].join(";");
    const keys = new Map(spans.map((span) => [span, keyOf(span)]));
    const kinds = new Map(spans.map((span) => [keys.get(span), span]));
    return [...kinds].flatMap(([key, span]) => {
      const change = changeIn(span).filter(([, step]) => step);
      const applies = overSpans(spans, (own) => constantFormula(Number(keys.get(own) === key)));
      const rate = fromTemplate("rate * applies", { rate: reaction.rate, applies });
      return change.length ? { ...reaction, change, rate, scene: span.scene } : [];
    });
  });
}

/**
 * With `smooth`, pieces also end wherever a rate jumps or has a narrow feature.
 * `narrow` picks the part of the network that is wanted.
 */
export function withTimetable(
  given: Network,
  end: number,
  smooth: boolean,
  narrow = (network: Network): Network => network,
): Timetable {
  const { spans, moments } = historyOf(given, end, MAX_SPANS);
  const named = settingFormulas(given, spans);
  const setsCounts = given.events?.some(({ assignments }) => assignments.length);
  const isPlain = !given.settings?.length && !given.events?.length;
  const network = narrow(
    isPlain && !given.reactions.some(({ steps }) => steps)
      ? given
      : {
          ...given,
          reactions: variantsOf(given, spans).map((reaction) => ({
            ...reaction,
            rate: substitute(reaction.rate, named, reaction.rate.text),
          })),
          events: setsCounts ? given.events : [],
        },
  );
  const due = new Map<number, Moment[]>();
  for (const moment of setsCounts ? moments : []) {
    const time = Math.min(end, rounded(moment.state.values.at(-1) ?? 0));
    due.set(time, [...(due.get(time) ?? []), moment]);
  }
  const varying = smooth ? network.reactions.map(({ rate }) => rate).filter(readsTime) : [];
  const pieces = smoothPieces(varying, TIME, end, [...due.keys()]).map((piece) => ({
    ...piece,
    jumps: due.has(piece.end),
  }));
  return { network, pieces, events: due };
}

const farthest = new WeakMap<Network, Record<string, Formula>>();

/** The settings as far as they can be followed, and NaN from there on. */
function farthestSettings(network: Network): Record<string, Formula> {
  let [spans, reached] = [historyOf(network, 0, DEFINED.spans).spans, 0];
  for (const factor of [256, 16, 2]) {
    try {
      while (reached < DEFINED.latest) {
        const end = reached * factor || DEFINED.earliest;
        [spans, reached] = [historyOf(network, end, DEFINED.spans).spans, end];
      }
    } catch (error) {
      if (!isProblem(error)) throw error;
    }
  }
  const paths = spans[0].paths.map(() => constantFormula(NaN));
  const beyond = { ...spans[0], from: reached * (1 + 1e-10) + 1e-300, paths };
  return settingFormulas(network, [...spans, beyond]);
}

/** A further quantity of the network, as a formula of the counts and the time. */
export function definitionOf(network: Network, name: string): Formula | undefined {
  const formula = network.definitions?.find(([own]) => own === name)?.[1];
  const names = new Set(network.settings?.map((setting) => setting.name));
  if (!formula || !freeNames(formula).some((read) => names.has(read.name))) return formula;
  const named = farthest.get(network) ?? farthestSettings(network);
  farthest.set(network, named);
  return substitute(formula, named, formula.text);
}
