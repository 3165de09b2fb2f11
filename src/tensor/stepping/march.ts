// Steps u' = A(t) u through time. How the state is held and moved is up to a `Medium`.
import { ProblemError } from "../errors.js";
import type { Steps } from "../steps.js";
import { isThetaRule, traitsOf, type Scheme } from "./schemes.js";

/** The operator that is the sum of weight x A(time). */
export type Blend = readonly { readonly time: number; readonly weight: number }[];

/** (I - implicit A(to))^-1 (I + explicit A(from)) */
export interface ThetaStep {
  readonly from: number;
  readonly to: number;
  readonly explicit: number;
  readonly implicit: number;
}

export interface Passing<State> {
  readonly offsets: readonly number[];
  keep(state: State): Steps<void>;
  /** Told of a state from which the flow could be taken up again. */
  reach(offset: number, state: State): Steps<void>;
}

/** Where a march stands: its time, its state there, and how many states it has handed over. */
export interface Course<State> {
  time: number;
  state: State;
  kept: number;
  /** The length of the next step, where steps are chosen by doubling. */
  stride?: number;
}

export const courseFrom = <State>(state: State): Course<State> => ({ time: 0, state, kept: 0 });

/** Each method works to the accuracy `level` that the medium was made for. */
export interface Medium<State> {
  /** exp(length A) state. The states at the ascending offsets in `passing` go to `keep` on the way. */
  flow(state: State, length: number, blend: Blend, passing?: Passing<State>): Steps<State>;
  theta(state: State, step: ThetaStep): Steps<State>;
  /** One step by any other scheme, however long it is. */
  step?(state: State, scheme: Scheme, from: number, to: number): Steps<State>;
  /** The cruder result of the step that led to this state, if its scheme has one. */
  embedded?(state: State): State | undefined;
  /** 2 fine - coarse */
  extrapolate(fine: State, coarse: State): State;
  /** Hears of the span that the next steps cross. */
  aim?(from: number, to: number): Steps<void>;
  /** Relative to `fine`. */
  distance(coarse: State, fine: State): number;
  /** Hears of each state that a step has led to, once that step stands. */
  accept?(state: State, time: number): void;
  /** The state after what happens at this time. */
  jump?(state: State, time: number): State;
}

/** A span of time in which the operator is smooth, and at whose end the state may jump. */
export interface Piece {
  readonly end: number;
  readonly constant: boolean;
  readonly jumps?: boolean;
}

export interface Itinerary {
  /** Ascending, from 0 on. */
  readonly times: readonly number[];
  /** They reach the last time. */
  readonly pieces: readonly Piece[];
  /** Without one, steps are exponentials of the operator. */
  readonly scheme?: Scheme;
  /** The length of the first step that the scheme tries, and its order if that was chosen. */
  readonly firstStep?: number;
  readonly schemeOrder?: number;
  /** Hears of the time at the end of each step. */
  readonly onStep?: (time: number) => void;
  /** The user's own steps. One that would pass a time or a jump is cut in two there. */
  readonly steps?: readonly { readonly end: number; readonly scheme: Scheme }[];
}

/** Times that agree to this share are the same. */
export const SAME_TIME = 1e-11;
const MAX_STEPS = 200_000;

export const at = (time: number): Blend => [{ time, weight: 1 }];

/** A flow for a medium that has to stop wherever a state is asked for. */
export function* stopAtEach<State>(
  state: State,
  length: number,
  passing: Passing<State> | undefined,
  advance: (state: State, length: number, reach?: Passing<State>["reach"]) => Steps<State>,
): Steps<State> {
  let now = 0;
  const reach =
    passing && ((offset: number, reached: State) => passing.reach(now + offset, reached));
  for (const offset of passing?.offsets ?? []) {
    if (offset > now) state = yield* advance(state, offset - now, reach);
    now = offset;
    if (passing) yield* passing.keep(state);
    if (reach) yield* reach(0, state);
  }
  return yield* advance(state, length - now, reach);
}

/** Fourth order, from two exponentials and no commutator (Blanes and Moan, 2006). */
function* magnusStep<State>(
  medium: Medium<State>,
  state: State,
  from: number,
  to: number,
): Steps<State> {
  const skew = Math.sqrt(3) / 6;
  const [early, late] = [0.5 - skew, 0.5 + skew].map((share) => from + share * (to - from));
  for (const lean of [2 * skew, -2 * skew]) {
    state = yield* medium.flow(state, (to - from) / 2, [
      { time: early, weight: 0.5 + lean },
      { time: late, weight: 0.5 - lean },
    ]);
  }
  return state;
}

function schemeStep<State>(
  medium: Medium<State>,
  scheme: Scheme,
  state: State,
  from: number,
  to: number,
  inset = 0,
): Steps<State> {
  const length = to - from;
  if (medium.step && !isThetaRule(scheme)) return medium.step(state, scheme, from, to);
  const explicit = scheme === "euler" ? 0 : length / 2;
  return medium.theta(state, {
    from: from + inset * length,
    to: to - inset * length,
    explicit,
    implicit: length - explicit,
  });
}

export class StepsVanished extends ProblemError {
  constructor(readonly time: number) {
    super(
      `its steps have shrunk to nothing at t = ${time}. The solution may blow up there. If not, loosen the tolerance, or take another method`,
    );
  }
}

/** Chooses the lengths of steps by comparing one step with two of half its length, or with its embedded result. */
export class Doubling<State> {
  private count = 0;

  constructor(
    private readonly step: (state: State, from: number, to: number) => Steps<State>,
    private readonly judge: Pick<Medium<State>, "distance"> &
      Partial<Pick<Medium<State>, "extrapolate" | "embedded">>,
    private readonly order: number,
    private readonly allowed: number,
    public stride = Infinity,
  ) {}

  *advance(state: State, from: number, end: number, reach?: Passing<State>["reach"]): Steps<State> {
    while (from < end) {
      const count = Math.max(1, Math.ceil((end - from) / this.stride - 1e-6));
      const to = count === 1 ? end : from + (end - from) / count;
      const middle = (from + to) / 2;
      if (++this.count > MAX_STEPS || middle <= from) throw new StepsVanished(from);
      const whole = yield* this.step(state, from, to);
      const embedded = this.judge.embedded?.(whole);
      const coarse = embedded ?? whole;
      const fine = embedded
        ? whole
        : yield* this.step(yield* this.step(state, from, middle), middle, to);
      const excess = this.judge.distance(coarse, fine) / this.allowed;
      const suggested =
        (to - from) * Math.min(4, Math.max(0.1, 0.85 * excess ** (-1 / (this.order + 1)) || 0));
      // A step that was cut short by `end` says nothing against a longer one.
      this.stride =
        excess <= 1 && count === 1 && this.stride < Infinity
          ? Math.max(this.stride, suggested)
          : suggested;
      if (!(excess <= 1)) continue;
      state =
        this.order === 1 && this.judge.extrapolate ? this.judge.extrapolate(fine, coarse) : fine;
      from = to;
      if (reach) yield* reach(from, state);
    }
    return state;
  }
}

/** The medium's own error in a step must not be mistaken for that of the step's length. */
const STEP_SLACK = 4;

/** Goes on from `course`, which it keeps up to date and tells `onCourse` of, and hands the state at each of the times to `handOver`. */
export function* march<State>(
  medium: Medium<State>,
  course: Course<State>,
  { times, pieces, scheme, steps, firstStep, schemeOrder, onStep }: Itinerary,
  level: number,
  handOver: (state: State) => Steps<void>,
  onCourse?: () => void,
): Steps<State> {
  const chosen = scheme === "polynomial" ? undefined : scheme;
  // Steps look at the operator just inside their ends, where it may jump.
  const step = (start: State, from: number, to: number): Steps<State> =>
    chosen
      ? schemeStep(medium, chosen, start, from, to, 1e-9)
      : magnusStep(medium, start, from, to);
  const doubling = new Doubling(
    step,
    medium,
    schemeOrder ?? traitsOf(scheme ?? "polynomial").order,
    STEP_SLACK * level,
    course.stride ?? firstStep,
  );
  let { time: now, state, kept: next } = course;
  let nextStep = steps?.filter(({ end }) => end <= now * (1 + SAME_TIME)).length ?? 0;
  let pieceEnd = 0;
  const isDue = (): boolean => times[next] <= now * (1 + SAME_TIME);
  function* keep(kept: State): Steps<void> {
    yield* handOver(kept);
    next++;
  }
  function* reach(time: number, reached: State): Steps<void> {
    medium.accept?.(reached, time);
    onStep?.(time);
    // At the end of a piece, the state may still have to jump.
    if (time < pieceEnd * (1 - SAME_TIME)) {
      Object.assign(course, { time, state: reached, kept: next, stride: doubling.stride });
      onCourse?.();
    }
    yield { sweep: next, rank: 0, done: time / times[times.length - 1] };
  }

  function* advanceTo(end: number): Steps<void> {
    if (!steps && end > now && medium.aim) yield* medium.aim(now, end);
    if (!steps) state = yield* doubling.advance(state, now, end, reach);
    for (let from = now; steps && from < end;) {
      const given = steps[nextStep];
      const to = given.end < end * (1 - SAME_TIME) ? given.end : end;
      state = yield* schemeStep(medium, given.scheme, state, from, to);
      if (given.end <= to * (1 + SAME_TIME)) nextStep++;
      from = to;
      yield* reach(from, state);
    }
  }

  const ahead =
    now > 0
      ? pieces.filter(({ end }) => end > now)
      : [{ end: 0, constant: true, jumps: true }, ...pieces];
  for (const { end, constant, jumps } of ahead) {
    pieceEnd = end;
    const inside = times.slice(next).filter((time) => time < end * (1 - SAME_TIME));
    if (constant && !chosen && !steps && end > now) {
      const offsets = inside.map((time) => Math.max(0, time - now));
      const passing = {
        offsets,
        keep,
        reach: (offset: number, reached: State) => reach(now + offset, reached),
      };
      state = yield* medium.flow(state, end - now, at((now + end) / 2), passing);
    } else {
      for (const time of inside) {
        yield* advanceTo(time);
        now = time;
        yield* keep(state);
      }
      yield* advanceTo(end);
    }
    now = end;
    if (jumps) state = medium.jump?.(state, now) ?? state;
    while (isDue()) yield* keep(state);
  }
  return state;
}
