// One step of a chain of passes, and the error that it carries along: the pass's own, plus gain x the
// error of the state. Worst-case gains compound, so where they start to, a shadow measures the real ones.
import { COARSENING } from "../refinement.js";
import { EPSILON, greatest, isScalar, mapValues, sum, ZERO_LEVEL } from "../scalar.js";
import { OutOfTime, type Steps } from "../steps.js";
import { sizeOfPart, type PassOutput, type PassPart } from "./pass.js";
import { displaced, distanceFrom } from "./shadow.js";
import { carry, numeric, pickAt, valueRank } from "./values.js";

/** The source of errors that is the passes themselves. The others are the values that the chain is given. */
export const OWN = "own";

/** By source, the error per unit of that source's error. For `OWN` it is the error itself. */
export type Exposure = Readonly<Record<string, number>>;

export interface Tracked {
  readonly value: unknown;
  readonly exposure: Exposure;
  /** What its error is compared with. For numbers, the largest so far. */
  readonly size: number;
  readonly leastSize: number;
  readonly scale: number;
  /** The part of its error that the last pass added. */
  readonly fresh: number;
  /** The shadow's value. */
  readonly image?: unknown;
}

/** Where a chain stands. Plain data. */
export interface Chain {
  readonly count: number;
  readonly state: Readonly<Record<string, Tracked>>;
  /** The last pass's other outputs, and their parts by path. */
  readonly listed: Readonly<
    Record<string, { value: unknown; image?: unknown; parts: Record<string, Tracked> }>
  >;
  /** How many times the error the shadow's distance is. Unset while there is no shadow. */
  readonly contrast?: number;
  /** The plain sum of the passes' relative errors. */
  readonly summed: number;
  /** log2 of how much an own error of the first pass has grown since, beside the state. */
  readonly growth: number;
  /** By source, the largest exposure of the state so far, over its size. */
  readonly steepest: Exposure;
}

export interface Body {
  /** By source, its error. */
  readonly errors: Exposure;
  /** By the name of an input that is not carried, its source. */
  readonly sources: Readonly<Record<string, string>>;
  pass(
    index: number,
    state: Record<string, unknown>,
    tolerance: number,
    exposures?: Record<string, Exposure>,
  ): Steps<Map<string, PassOutput>>;
}

/** Gains hold only near the computed states. An error of this share may have led anywhere, however it fades later. */
export const ASTRAY = 0.3;
/** A worst case this many times the plain sum of the errors is worth measuring. */
const LOOSE = 4;
/** The shadow follows one error among many, and the real one may grow this much more, except in a carried number. */
const MARGIN = 2;
/** The shadow stays within this share of the state, where a pass is still linear. */
const LINEAR = 0.05;

export function startChain(start: Readonly<Record<string, unknown>>): Chain {
  const state = mapValues(start, (value, name) => {
    const size = sizeOfPart({ value, leastSize: 0 });
    return { value, exposure: { [`start.${name}`]: 1 }, size, leastSize: 0, scale: 0, fresh: 0 };
  });
  return { count: 0, state, listed: {}, summed: 0, growth: 0, steepest: {} };
}

const errorOf = (exposure: Exposure, { errors }: Body): number =>
  sum(
    Object.entries(exposure).map(([source, gain]) =>
      carry(gain, source === OWN ? 1 : (errors[source] ?? 0)),
    ),
  );

function mixed(terms: readonly (readonly [factor: number, exposure: Exposure])[]): Exposure {
  const total: Record<string, number> = {};
  for (const [factor, exposure] of terms)
    for (const [source, gain] of Object.entries(exposure))
      total[source] = (total[source] ?? 0) + carry(factor, gain);
  return total;
}

/** Whether the pass has counted its errors by their least gains, and left the rest to the shadow. */
const leansOnShadow = (part: PassPart, { state }: Chain): boolean =>
  Object.keys(state).some((name) => part.leastGain(name) < part.gain(name));

/** `seen` is the error that the shadow shows in the part, if there is one. `itself` names the state that the part replaces. */
function exposureOf(
  part: PassPart,
  chain: Chain,
  body: Body,
  seen = Infinity,
  itself?: string,
): { exposure: Exposure; fresh: number } {
  const terms = Object.entries(chain.state).map(([name, { exposure, value }]) => {
    const [gain, least] = [part.gain(name), part.leastGain(name)];
    // A running sum keeps its errors whatever a distance shows, and a reader keeps its least share.
    const isSum = name === itself && isScalar(value) && gain <= 1;
    const kept = isSum ? gain : itself === undefined && least < gain ? least : 0;
    return { gain, kept, exposure, error: errorOf(exposure, body) };
  });
  const [most, least] = (["gain", "kept"] as const).map((figure) =>
    sum(terms.map((term) => carry(term[figure], term.error))),
  );
  const realised = seen < most ? Math.max(0, (seen - least) / (most - least)) || 0 : 1;
  const outside = Object.entries(body.sources).map(
    ([input, source]) =>
      [source, Math.max(part.leastGain(input), carry(realised, part.gain(input)))] as const,
  );
  const direct = { ...Object.fromEntries(outside), [OWN]: part.error };
  const fresh = errorOf(direct, body);
  // A shadow that shows more than all this has met the real gains of the pass's own errors.
  const surplus =
    seen < Infinity && leansOnShadow(part, chain) ? Math.max(1, (seen - most) / fresh || 0) : 1;
  const carried = terms.map(
    ({ gain, kept, exposure }) => [kept + carry(realised, gain - kept || 0), exposure] as const,
  );
  return { exposure: mixed([[fresh ? surplus : 1, direct], ...carried]), fresh };
}

/** The chain with a first error in its state, where it has none yet for a shadow to follow. */
function seeded(chain: Chain, body: Body, share: number): Chain {
  const state = mapValues(chain.state, (item) => {
    const error = errorOf(item.exposure, body);
    const seed = Math.max(0, share * item.size - error);
    return {
      ...item,
      image: undefined,
      exposure: mixed([
        [1, item.exposure],
        [seed, { [OWN]: 1 }],
      ]),
      fresh: error + seed,
    };
  });
  return { ...chain, state };
}

/** The shadow's pass. A state that the body cannot take ends the shadow, and the next step starts a new one. */
function* shadowPass(
  chain: Chain,
  body: Body,
  tolerance: number,
): Steps<{ images: Map<string, PassOutput>; contrast: number } | undefined> {
  const items = Object.values(chain.state);
  const level = Math.min(LINEAR, COARSENING * tolerance);
  // A fresh error must be as large as the shadow's cuts, or they would remove it before it could grow.
  const wanted = Math.max(
    1,
    Math.min(...items.map(({ size, fresh }) => (level * size) / (2 * fresh) || Infinity)),
  );
  const linear = items.map(
    ({ size, exposure }) => (LINEAR * size) / errorOf(exposure, body) || Infinity,
  );
  const contrast = Math.min(wanted, ...linear, 1 / EPSILON);
  const stretch = contrast / (chain.contrast ?? contrast);
  try {
    const state = mapValues(chain.state, ({ value, image, fresh }) =>
      displaced(value, image, stretch, contrast * fresh, tolerance),
    );
    return { images: yield* body.pass(chain.count, state, level), contrast };
  } catch (error) {
    if (error instanceof OutOfTime) throw error;
    return undefined;
  }
}

export function* advanceChain(given: Chain, body: Body, tolerance: number): Steps<Chain> {
  const names = Object.keys(given.state);
  const isLost = errorOf(given.steepest, body) > ASTRAY;
  const outputs = yield* body.pass(
    given.count,
    mapValues(given.state, ({ value }) => value),
    tolerance,
    mapValues(given.state, ({ exposure }) => (isLost ? { [OWN]: Infinity } : exposure)),
  );
  const sizeAfter = (part: PassPart, before?: Tracked): number =>
    Math.max(sizeOfPart(part), valueRank(numeric(part.value)) ? 0 : (before?.size ?? 0));
  const relative = (figure: (part: PassPart, name: string) => number): number =>
    greatest(
      names.map((name) => {
        const part = outputs.get(name) as PassOutput;
        return figure(part, name) / sizeAfter(part, given.state[name]) || 0;
      }),
    );

  const atStart = given.count
    ? 0
    : greatest(
        Object.values(given.state).map((item) => errorOf(item.exposure, body) / item.size || 0),
      );
  const summed =
    given.summed +
    atStart +
    relative((part, name) => exposureOf(part, given, body, Infinity, name).fresh);
  const worstCase = relative((part, name) =>
    errorOf(exposureOf(part, given, body, Infinity, name).exposure, body),
  );
  const leans = [...outputs.values()].some((output) => leansOnShadow(output, given));
  const isShadowed =
    worstCase < Infinity && (given.contrast !== undefined || leans || worstCase > LOOSE * summed);
  const chain =
    isShadowed && given.contrast === undefined
      ? seeded(
          given,
          body,
          relative((part) => part.error),
        )
      : given;
  const shadow = isShadowed ? yield* shadowPass(chain, body, tolerance) : undefined;

  const track = (name: string, part: PassPart, before?: Tracked): Tracked => {
    const { value, leastSize, scale, path } = part;
    const image = shadow && pickAt(shadow.images.get(name)?.value, path ? path.split(".") : []);
    const margin = isScalar(value) && names.includes(name) ? 1 : MARGIN;
    const seen = shadow && (margin * distanceFrom(value, image)) / shadow.contrast;
    const found = exposureOf(part, chain, body, seen, names.includes(name) ? name : undefined);
    return { ...found, value, leastSize, scale, image, size: sizeAfter(part, before) };
  };
  const state = mapValues(chain.state, (before, name) =>
    track(name, outputs.get(name) as PassOutput, before),
  );
  const listed = [...outputs]
    .filter(([name]) => !names.includes(name))
    .map(([name, { value, parts }]) => {
      const tracked = parts.map(
        (part) => [part.path, track(name, part, chain.listed[name]?.parts[part.path])] as const,
      );
      return [
        name,
        { value, image: shadow?.images.get(name)?.value, parts: Object.fromEntries(tracked) },
      ] as const;
    });

  const steepest = { ...chain.steepest };
  for (const { exposure, size, scale } of Object.values(state)) {
    for (const [source, gain] of Object.entries(exposure))
      steepest[source] = Math.max(
        steepest[source] ?? 0,
        gain / Math.max(size, ZERO_LEVEL * scale) || 0,
      );
  }
  const ownShare = (items: Chain["state"]): number =>
    greatest(Object.values(items).map(({ exposure, size }) => exposure[OWN] / size || 0));
  const kept = (ownShare(state) - relative((part) => part.error)) / ownShare(chain.state);
  return {
    count: chain.count + 1,
    state,
    listed: Object.fromEntries(listed),
    contrast: shadow?.contrast,
    summed,
    growth: chain.growth + (kept > 0 && kept < Infinity ? Math.log2(kept) : 0),
    steepest,
  };
}
