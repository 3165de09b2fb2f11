// How a stopped run goes on. Runs repeat bit for bit, so the next one takes the same path. On the way,
// each stage that had finished gives its result at once, and each open loop its last state.
import { fingerprint, plainCopy } from "./plain.js";
import type { Steps } from "./steps.js";

/** A thing outside a stage that the stage changes. It is put back when the stage is skipped or taken up. */
export interface Restorable<Snapshot = unknown> {
  /** Plain data, which later steps leave as it is. */
  snapshot(): Snapshot;
  restore(snapshot: Snapshot): void;
}

/** Some fields of an object. Steps may replace them, but not change them in place. */
export function fieldsOf<Owner extends object>(
  owner: Owner,
  ...keys: (keyof Owner)[]
): Restorable<unknown[]> {
  return {
    snapshot: () => keys.map((key) => owner[key]),
    restore: (fields) => keys.forEach((key, index) => Reflect.set(owner, key, fields[index])),
  };
}

export interface Place<State> {
  /** Where the loop stood in the run before. */
  readonly saved?: State;
  /**
   * Ends a step: nothing before it is needed again. `state` is called only if the run stops
   * before the next step ends, and must then give what holds now. With `isMidway` the step is
   * not over, but would take less time again.
   */
  save(state: () => State, isMidway?: boolean): void;
}

/** A stage as it is stored. */
export interface Entry {
  readonly print: string;
  readonly finished: boolean;
  /** The result, or the last state of a loop, and the snapshots of what it changes. */
  readonly kept?: readonly [value: unknown, snapshots: unknown[]];
  /** The work up to there. */
  readonly work: number;
  /** The stages within it since then, by their names and numbers. */
  readonly inner?: Stages;
}

export type Stages = Readonly<Record<string, Entry>>;

/** A stage that is quicker than this is done again. */
const LEAST_MILLISECONDS = 1;
/** The results of finished stages take no more than this. */
const MOST_BYTES = 2 ** 28;

class Frame {
  inner: Record<string, Entry>;
  /** Of the entries in `inner` that this run made. */
  bytes = 0;
  last?: { state: () => unknown; snapshots: unknown[]; work: number };
  private counts: Record<string, number> = {};

  constructor(
    readonly key = "",
    readonly given?: unknown,
    readonly before?: Pick<Entry, "inner" | "kept"> & { work?: number },
  ) {
    this.inner = { ...before?.inner };
  }

  nextKey(name: string): string {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
    return `${name} ${this.counts[name]}`;
  }

  endStep(last: Frame["last"]): void {
    [this.last, this.inner, this.counts, this.bytes] = [last, {}, {}, 0];
  }

  /** `inner` has the open stage within it too. */
  entry(inner: Stages): Entry | undefined {
    const { last, before } = this;
    const kept = last ? plainCopy([last.state(), last.snapshots] as const)?.copy : before?.kept;
    // Without the state that they follow, the inner stages would never be reached.
    if (last ? !kept : !kept && !Object.keys(inner).length) return undefined;
    const work = (last ?? before)?.work ?? 0;
    return { print: printOf(this.given), finished: false, kept, work, inner };
  }
}

const printOf = (given: unknown): string =>
  fingerprint(typeof given === "function" ? (given as () => unknown)() : given);

/** Results that are the same for every node, by name. Each journal carries them to the next process. */
const constants = new Map<string, Entry>();
const CONSTANT = "constant ";

let active: Journal | undefined;
const activate = (journal?: Journal): void => void (active = journal);

/** The stages of one run of one node. */
export class Journal {
  /** The cost of the steps so far, those of earlier runs included. */
  work = 0;
  /** Whether a part of a step was kept. */
  hasGained = false;
  private additions = 0;
  private readonly knownConstants: number;
  private readonly frames: Frame[];
  private closed?: { entries?: Stages };

  constructor(before?: Stages) {
    this.frames = [new Frame("", undefined, { inner: before })];
    for (const [key, entry] of Object.entries(before ?? {}))
      if (key.startsWith(CONSTANT)) constants.set(key, entry);
    this.knownConstants = constants.size;
  }

  /** How many steps and stages have ended and were kept. */
  get advances(): number {
    return this.additions + constants.size - this.knownConstants;
  }

  get isClosed(): boolean {
    return this.closed !== undefined;
  }

  /** Stages that start within `slice` belong to this journal. */
  during<Value>(slice: () => Value): Value {
    activate(this);
    try {
      return slice();
    } finally {
      activate();
    }
  }

  /** What the next run needs. Nothing is noted after this, since a stopped method returns unfinished values. */
  close(): Stages | undefined {
    if (this.closed) return this.closed.entries;
    // Work that was cut off has not left `during`.
    if (active === this) activate();
    const open = this.frames.slice(1).reduceRight<Stages>((within, frame) => {
      const entry = frame.entry({ ...frame.inner, ...within });
      return entry ? { [frame.key]: entry } : {};
    }, {});
    const entries = { ...this.frames[0].inner, ...open, ...Object.fromEntries(constants) };
    this.closed = { entries: Object.keys(entries).length ? entries : undefined };
    return this.closed.entries;
  }

  *stage<Result, State>(...[name, given, body, changed = []]: Stage<Result, State>): Steps<Result> {
    const { frames } = this;
    if (this.closed) return yield* body(NOWHERE);
    const parent = frames[frames.length - 1];
    const key = parent.nextKey(name);
    const found = parent.inner[key] as Entry | undefined;
    const before = found && found.print === printOf(given) ? found : undefined;
    const [started, firstWork] = [performance.now(), this.work];
    const snapshots = (): unknown[] => changed.map((one) => one.snapshot());

    const kept = before?.kept && plainCopy(before.kept)?.copy;
    if (kept) changed.forEach((one, index) => one.restore(kept[1][index]));
    this.work += before?.work ?? 0;
    if (kept && before.finished) return kept[0] as Result;

    const frame = new Frame(key, given, before);
    const depth = frames.push(frame) - 1;
    const save = (state: () => State, isMidway = false): void => {
      if (this.closed) return;
      frame.endStep({ state, snapshots: snapshots(), work: this.work - firstWork });
      if (isMidway) this.hasGained = true;
      else this.additions++;
    };
    try {
      const result = yield* body({ saved: kept?.[0] as State | undefined, save });
      if (this.closed || (!before && performance.now() - started < LEAST_MILLISECONDS))
        return result;
      const whole = plainCopy([result, snapshots()] as const);
      const held = frames.slice(0, depth).reduce((total, { bytes }) => total + bytes, 0);
      const fits = whole && held + whole.bytes <= MOST_BYTES;
      const entry = fits
        ? {
            print: printOf(given),
            finished: true,
            kept: whole.copy,
            work: this.work - firstWork,
          }
        : !whole && frame.entry(frame.inner);
      if (entry) parent.inner[key] = entry;
      parent.bytes += fits ? whole.bytes : frame.bytes;
      if (fits) this.additions++;
      return result;
    } catch (error) {
      // A caller may go on from a failure, which the next run then has to reach again.
      const entry = !this.closed && frame.entry(frame.inner);
      if (entry) parent.inner[key] = entry;
      throw error;
    } finally {
      frames.length = depth;
    }
  }
}

const NOWHERE: Place<never> = { save: () => undefined };

type Stage<Result, State> = [
  name: string,
  given: unknown,
  body: (place: Place<State>) => Steps<Result>,
  changed?: readonly Restorable[],
];

/**
 * Runs `body` as a stage, which a stopped run need not do again. A stage is known by its place in
 * the run and by `given`, its arguments or a function that gives them. They must stay as they are.
 * Whatever else it changes and
 * later code relies on belongs in `changed`. A result that is not plain data is not kept.
 */
export function* stage<Result, State = never>(...given: Stage<Result, State>): Steps<Result> {
  return yield* active ? active.stage(...given) : given[2](NOWHERE);
}

/** Plain data that depends on its name alone. It is made once in a process, and once in all the runs of a stopped job. */
export function* constant<Value>(name: string, make: () => Steps<Value>): Steps<Value> {
  const key = CONSTANT + name;
  if (!constants.has(key))
    constants.set(key, { print: "", finished: true, kept: [yield* make(), []], work: 0 });
  return constants.get(key)?.kept?.[0] as Value;
}
