// A request on `auto` axes: the same graph on ever finer grids, until the outputs stand for the continuous problem.
import type { Target } from "../graph/compiler.js";
import type { Budget } from "../graph/document.js";
import type { Program } from "../graph/program.js";
import { GraphError } from "../graph/problems.js";
import type { Sizes } from "../graph/resolution.js";
import { kindOf } from "../graph/shape.js";
import { pickAt } from "../tensor/loops/values.js";
import { greatest } from "../tensor/scalar.js";
import { drain, OutOfTime } from "../tensor/steps.js";
import { allowedError, CHEAP_WORK, demandOf, underOwnBudget } from "./accuracy/demand.js";
import {
  change,
  hasNoLimit,
  logCellRoot,
  shareBetween,
  trendOf,
  type Sighting,
  type Trend,
} from "./accuracy/grid-error.js";
import { GridLevels } from "./accuracy/grid-levels.js";
import { continuousNodes } from "./accuracy/grid-nodes.js";
import { Roughness } from "./accuracy/grid-roughness.js";
import { jumpAhead, unseenAbove, type Unseen } from "./accuracy/grid-unseen.js";
import { logPlus, partsAt, type Blame, type Part, type Result } from "./accuracy/receipt.js";
import { explain } from "./accuracy/verdict.js";
import { inTime } from "./clock.js";
import type { Session } from "./launch.js";
import type { NodeRecord } from "./records.js";
import { Request } from "./request.js";

/** What a request has found, and the program that its keys belong to. */
export interface Computed {
  readonly program: Program;
  readonly targets: readonly Target[];
  readonly records: ReadonlyMap<string, NodeRecord>;
  /** By output, its parts as judged against the continuous problem. */
  readonly continuous?: ReadonlyMap<string, readonly Part[]>;
  /** Whether the time ran out before there was anything for a later run to go on from. */
  readonly keptNothing?: boolean;
}

/** One part of an output, followed from level to level. */
interface Track {
  readonly target: Target;
  readonly part: Part;
  readonly value: unknown;
  readonly sightings: readonly Sighting[];
  readonly trend: Trend;
  readonly allowed: number;
  /** The advice, if a pole leaves it with no value. */
  readonly pole?: string;
  readonly unseen: Unseen;
}

interface Level extends Computed {
  readonly sizes: Sizes;
  readonly tracks: ReadonlyMap<string, Track>;
  readonly bits: number;
  readonly cost: number;
}

/** Each level is solved to this share of the tolerance, so that the differences between levels show the grid. */
const LEVEL_SHARE = 0.4;
const MAX_LEVELS = 24;
/** The bits of a first step where the grid is fine already, and of the longest step. */
const STEPS = { fine: 3, longest: 16 };
/** A leap is cut to where the cost, growing as it has, would rise by this factor. */
const MOST_RISE = 16;

const NO_LIMIT =
  'has no limit as the grid is refined: it counts points, as a plain norm does, or it is infinite. Use "integrate", or give the axes a fixed size.';
const TOO_COARSE = "needs a finer grid than an axis can have. Loosen the tolerance.";

const totalError = ({ sightings, trend }: Track): number =>
  sightings[sightings.length - 1].noise + trend.error;
const excessOf = (track: Track): number => totalError(track) / track.allowed || 0;

/** Whether a finer grid could help: its error still matters beside what the solvers leave. */
function isOpen(track: Track, isCheap: boolean): boolean {
  const { sightings, trend, value } = track;
  const { noise, change: moved } = sightings[sightings.length - 1];
  if (track.pole) return false;
  if (excessOf(track) <= 1 || (noise > track.allowed && trend.error <= noise && noise < Infinity))
    return false;
  // What looks infinite may be a thin layer, so it is followed for as long as that costs little.
  return !hasNoLimit(sightings, kindOf(value) === "train") || (isCheap && moved < Infinity);
}

class Continuum {
  private readonly grids: GridLevels;
  /** By output. */
  private readonly roughness = new Map<string, Roughness>();
  /** By node, the time and the work of all levels so far. */
  private readonly spent = new Map<string, Pick<NodeRecord, "seconds" | "counts">>();
  private longest = STEPS.longest;
  /** Of the level before the present one. */
  private lastCost = Infinity;

  constructor(
    private readonly session: Session,
    private readonly program: Program,
    private readonly targets: readonly Target[],
    private readonly signal: AbortSignal,
    private readonly readsFormulas: boolean,
  ) {
    const { tolerance, absoluteTolerance } = program.budget;
    const { aim } = demandOf({ tolerance, absoluteTolerance }, []);
    const first = this.linkedAt(new Map()).targets;
    this.grids = drain(GridLevels.of(continuousNodes(first.map(({ node }) => node)), aim));
    const known = new Map();
    for (const { name, node } of first)
      this.roughness.set(name, drain(Roughness.above(node, known)));
  }

  private linkedAt(sizes: Sizes): Pick<Computed, "program" | "targets"> {
    const program = this.program.withResolution({ sizes, readsFormulas: this.readsFormulas });
    return { program, targets: program.targets(this.targets.map(({ name }) => name)) };
  }

  async run(): Promise<Computed> {
    let level = await this.runAt(this.grids.first(), 0);
    for (let count = 1; ; count++) {
      const isCheap = level.cost < CHEAP_WORK;
      const open = [...level.tracks.values()].filter((track) => isOpen(track, isCheap));
      if (!open.length) return this.judged(level);
      if (this.session.clock?.isUp) return this.judged(level, { reason: "time" });
      const bits = this.nextStep(level, open);
      const sizes = count < MAX_LEVELS ? this.grids.after(level.sizes, bits) : undefined;
      if (!sizes) return this.judged(level, { reason: "precision", advice: TOO_COARSE });
      const finer = await this.runAt(sizes, bits, level).catch((error: unknown) => {
        if (error instanceof GraphError || error instanceof OutOfTime) return error;
        throw error;
      });
      if (finer instanceof OutOfTime) return this.judged(level, { reason: "time" });
      const setback = this.setbackOf(finer, level, open);
      // A leap may have gone further than the graph can.
      if (setback && bits > 1 && setback.reason !== "time") this.longest = Math.floor(bits / 2);
      else if (setback) return this.judged(level, setback);
      else [this.lastCost, level] = [level.cost, finer as Level];
    }
  }

  /** Why a finer level is no better than the one before, if it is not. */
  private setbackOf(
    finer: Level | GraphError,
    level: Level,
    open: readonly Track[],
  ): Pick<Blame, "reason" | "advice"> | undefined {
    const cannot = (message: string) =>
      ({
        reason: "stalled",
        advice: `needs a finer grid, on which ${message}. Loosen the tolerance.`,
      }) as const;
    if (finer instanceof GraphError) return cannot(finer.problems[0].message.replace(/\.$/, ""));
    const records = finer.targets.map(({ node }) => finer.records.get(node.key));
    if (records.some((record) => record?.outOfTime !== undefined)) return { reason: "time" };
    const failure = records.find(
      (record, index) =>
        record?.failure && !level.records.get(level.targets[index].node.key)?.failure,
    )?.failure;
    if (failure) return cannot(failure.message.replace(/\.$/, ""));
    const worse = [...finer.tracks].find(([key, { sightings }]) => {
      const before = level.tracks.get(key);
      return (
        before &&
        open.includes(before) &&
        sightings[sightings.length - 1].noise >= Math.max(totalError(before), before.allowed)
      );
    });
    const blame = worse?.[1].part.blame;
    return (
      worse &&
      cannot(
        blame
          ? `node "${blame.id}" ${explain(blame).replace(/\.( .*)?$/, "")}`
          : "its error is unknown",
      )
    );
  }

  private nextStep(level: Level, open: readonly Track[]): number {
    const { grids } = this;
    // A leap leaves room for the short step after it.
    const longest = Math.max(1, Math.min(this.longest, grids.room(level.sizes) - 2));
    if (!level.bits) return Math.min(longest, grids.isFine(level.sizes) ? STEPS.fine : 1);
    const needed = open.map(({ trend: { likely, order }, allowed, sightings }) => {
      if (!order) return sightings.length < 3 ? 1 : 2 * level.bits;
      // One short step must follow a leap, to show that the error is as small as it seems.
      const bits = Math.ceil(Math.log2((4 * likely) / allowed) / order);
      return bits > 2 ? bits - 1 : Math.max(bits, Math.ceil(1 / order));
    });
    const rise = Math.log2(level.cost / this.lastCost) / level.bits;
    const affordable = level.cost > CHEAP_WORK && rise > 0 ? Math.log2(MOST_RISE) / rise : Infinity;
    return Math.max(1, Math.floor(Math.min(greatest(needed), affordable, longest)));
  }

  private async runAt(sizes: Sizes, bits: number, before?: Level): Promise<Level> {
    const { program, targets } = inTime(this.session.clock, () => this.linkedAt(sizes));
    const { budget } = program;
    const part = {
      tolerance: LEVEL_SHARE * budget.tolerance,
      absoluteTolerance: LEVEL_SHARE * budget.absoluteTolerance,
    };
    const asked = targets.map(({ node, path }) => ({
      node,
      demand: demandOf(node.continuous ? part : budget, path),
    }));
    const request = new Request(
      { ...this.session, library: program.library },
      asked,
      budget,
      this.signal,
    );
    await request.run();
    const { records } = request;
    const results = targets.map(({ node }) =>
      node.continuous ? records.get(node.key)?.result : undefined,
    );
    const tracks = targets.flatMap((target, index) => {
      const result = results[index];
      return result ? this.tracksOf(target, result, budget, { sizes, bits, request }, before) : [];
    });
    const level = {
      program,
      targets,
      records,
      sizes,
      bits,
      tracks: new Map(tracks),
      cost: greatest(results.map((result) => result?.cost ?? 0)),
    };
    this.count(level);
    return level;
  }

  private tracksOf(
    target: Target,
    result: Result,
    budget: Budget,
    { sizes, bits, request }: Pick<Level, "sizes" | "bits"> & { request: Request },
    before?: Level,
  ): [string, Track][] {
    const { grids } = this;
    const demand = underOwnBudget(target.node, demandOf(budget, target.path), true);
    const roughness = this.roughness.get(target.name);
    const pole = roughness?.divergence;
    const unseen = unseenAbove([target.node], request);
    const rough = roughness?.share(sizes, (axis) => grids.finestOf(axis)) ?? 0;
    return partsAt(result, target.path).map((part) => {
      const key = `${target.name} ${part.path.join(".")}`;
      const value = pickAt(
        result.value,
        part.path.length < target.path.length ? target.path : part.path,
      );
      // A grid that missed a feature says nothing of how the later ones converge.
      const earlier =
        before && !grids.missesDetail(before.sizes) ? before.tracks.get(key) : undefined;
      const scale = logCellRoot(value);
      const [size, noise] = [2 ** (part.size + scale), 2 ** (part.error + scale)];
      const sightings = [
        ...(earlier?.sightings ?? []),
        {
          bits,
          size,
          noise,
          change: earlier ? change(value, earlier.value) : Infinity,
          between: unseen.between,
        },
      ];
      const trend = trendOf(
        sightings,
        grids.convergence,
        before !== undefined && grids.isFine(before.sizes),
      );
      // A node may have counted the grid in its own error, which a finer grid then lowers.
      const cause = part.blame && request.records.get(part.blame.key)?.result;
      const counted = cause?.details?.needsFinerGrid ? 2 ** (part.stuck + scale + 1) : 0;
      const hidden =
        (pole ?? grids.missesDetail(sizes))
          ? Infinity
          : counted +
            (size * (grids.misplacement(sizes) + shareBetween(sightings)) || 0) +
            (Math.max(size, 2 ** (part.scale + scale)) * rough || 0) +
            (earlier ? jumpAhead(unseen, earlier.unseen, target.node.id, size) : 0);
      const isExact = ["text", "grid"].includes(kindOf(value));
      const error = isExact ? 0 : Math.max(trend.error, hidden);
      const reading = {
        ...part,
        size: part.size + scale,
        scale: part.scale + scale,
        error: Math.log2(noise + error),
      };
      const allowed = 2 ** allowedError(reading, demand);
      const track = { target, part, value, sightings, allowed, pole, unseen };
      return [
        key,
        {
          ...track,
          trend: hidden > trend.error ? { error, likely: hidden, order: 1 } : { ...trend, error },
        },
      ];
    });
  }

  private count({ targets, records }: Level): void {
    for (const { id, key } of continuousNodes(targets.map(({ node }) => node))) {
      const [record, known] = [records.get(key), this.spent.get(id)];
      if (!record) continue;
      const counts = { ...known?.counts };
      for (const [name, count] of Object.entries(record.counts ?? {}))
        counts[name] = (counts[name] ?? 0) + count;
      this.spent.set(id, { seconds: record.seconds + (known?.seconds ?? 0), counts });
    }
  }

  /** The level's records, with the grid's error in the outputs'. `stop` says why no finer level was run. */
  private judged(
    { program, targets, records: given, tracks }: Level,
    stop?: Pick<Blame, "reason" | "advice">,
  ): Computed {
    const records = new Map(given);
    for (const { id, key } of continuousNodes(targets.map(({ node }) => node))) {
      const record = records.get(key);
      if (record) records.set(key, { ...record, ...this.spent.get(id) });
    }
    const onGrid = (track: Track): Part => {
      const { part, value, sightings, trend, target } = track;
      const [scale, grid] = [logCellRoot(value), Math.log2(trend.error)];
      const isEndless = hasNoLimit(sightings, kindOf(value) === "train");
      const advice = track.pole ?? (isEndless && NO_LIMIT);
      const cause = advice ? ({ reason: "stalled", advice } as const) : stop;
      const isToBlame = cause && grid >= part.error + scale;
      const error = logPlus(part.error + scale, grid);
      return {
        ...part,
        size: part.size + scale,
        scale: part.scale + scale,
        error,
        stuck: error,
        kind: "estimate",
        blame: isToBlame ? { key: target.node.key, id: target.node.id, ...cause } : part.blame,
      };
    };
    const partsOf = (target: Target): Part[] =>
      [...tracks.values()].filter((track) => track.target === target).map(onGrid);
    const continuous = targets
      .filter(({ node }) => node.continuous)
      .map((target) => [target.name, partsOf(target)] as const);
    return { program, targets, records, continuous: new Map(continuous) };
  }
}

/** Readers first work on formulas where they can. If one of them gives up, the grids take over. */
export async function computeContinuous(
  ...given: [session: Session, program: Program, targets: readonly Target[], signal: AbortSignal]
): Promise<Computed> {
  const [{ clock }] = given;
  const run = (readsFormulas: boolean): Promise<Computed> =>
    inTime(clock, () => new Continuum(...given, readsFormulas)).run();
  const first = await run(true);
  const gaveUp = [...first.records.values()].some(
    ({ result }) => result?.stop === "iterations" && result.counts?.boxes,
  );
  return gaveUp ? run(false) : first;
}
