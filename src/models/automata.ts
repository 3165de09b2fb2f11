// Sites with a few states each, and events that move one or several of them at once, as a network.
import { bind, FormulaBuilder, type Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { tabulate } from "../tensor/scalar.js";
import { loopValues, wholeNumber, type TermFamily } from "./local-operators.js";
import type { Reaction, Species } from "./network.js";

export interface Part {
  readonly site: Formula;
  /** The last site of a run. A run that ends before it begins is empty. */
  readonly through?: Formula;
  readonly from?: Formula;
  readonly to?: Formula;
  readonly by?: Formula;
}

export interface AutomataEvent extends Pick<TermFamily, "over"> {
  readonly rate: Formula;
  readonly on: readonly Part[];
}

const MAX_EVENTS = 100_000;

function reactionOf(
  { rate, on }: AutomataEvent,
  loops: Readonly<Record<string, number>>,
  sites: readonly Species[],
  ring: boolean,
  label: string,
): Reaction {
  const builder = new FormulaBuilder(rate.text);
  let root = builder.include(
    bind(rate, (name) => (Object.hasOwn(loops, name) ? loops[name] : undefined)),
    (name, column) => builder.name(name, column),
  );
  const change = new Map<number, number>();
  for (const part of on) {
    const [first, last, from, to, by] = [
      part.site,
      part.through ?? part.site,
      part.from,
      part.to,
      part.by,
    ].map((formula) => formula && wholeNumber(formula, loops));
    if (
      (to !== undefined && (from === undefined || by !== undefined)) ||
      (from ?? by) === undefined
    )
      throw new ProblemError('a part needs "from" and "to", or "by", or "from" alone');
    if (Number(last) - Number(first) >= sites.length)
      throw new ProblemError(
        `the run from site ${first} to ${last} is longer than the ${sites.length} sites`,
      );
    for (const place of tabulate(
      Math.max(0, Number(last) - Number(first) + 1),
      (step) => Number(first) + step,
    )) {
      const site = ring ? place - sites.length * Math.floor(place / sites.length) : place;
      if (!(site in sites))
        throw new ProblemError(
          `there is no site ${site}: they run from 0 to ${sites.length - 1}. For a ring, set "ring"`,
        );
      if (change.has(site)) throw new ProblemError(`it names site ${site} twice`);
      const { name, size = 0 } = sites[site];
      const outside = [from, to].find(
        (state) => state !== undefined && (state < 0 || state >= size),
      );
      if (outside !== undefined)
        throw new ProblemError(
          `site ${site} has no state ${outside}: they run from 0 to ${size - 1}`,
        );
      if (from !== undefined)
        root = builder.call(
          "*",
          [root, builder.call("==", [builder.name(name, 1), builder.number(from)], 1)],
          1,
        );
      change.set(site, by ?? (to === undefined ? 0 : to - Number(from)));
    }
  }
  return { label, change: [...change].filter(([, step]) => step), rate: builder.finish(root) };
}

/** One reaction for each value of the event's loops. */
export function expandEvent(
  event: AutomataEvent,
  index: number,
  sites: readonly Species[],
  ring: boolean,
): Reaction[] {
  const reactions: Reaction[] = [];
  for (const loops of loopValues(Object.entries(event.over))) {
    const place = Object.entries(loops)
      .map(([name, value]) => `${name} = ${value}`)
      .join(", ");
    if (
      reactions.push(
        reactionOf(event, loops, sites, ring, `event ${index}${place && ` (${place})`}`),
      ) > MAX_EVENTS
    )
      throw new ProblemError(`its loops give more events than the limit of ${MAX_EVENTS}`);
  }
  return reactions.filter(({ change }) => change.length);
}
