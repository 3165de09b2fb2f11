// Samples a value for the page. Zooming asks again, so a train is never unfolded.
import { valueAt } from "../graph/shape.js";
import { type Swept, tableOf } from "../io/table.js";
import {
  isTrainLike,
  leavesOf,
  partsAt,
  type Result,
  startsWith,
  shownError,
} from "../runtime/accuracy/receipt.js";
import { valueRows } from "../runtime/rows.js";
import { clampIndex, coordinate } from "../tensor/grid/axis.js";
import { unitFactor, type Factor } from "../tensor/grid/factors.js";
import { onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { contractAxes, valuesAtIndices, weightFactor } from "../tensor/grid/integrate.js";
import { asGridTrain, type Operator } from "../tensor/operator/operator.js";
import { imaginaryPart, modulus, realPart, tabulate } from "../tensor/scalar.js";
import { isComplex, largestRank, ranksOf, type Train } from "../tensor/train/train.js";
import { bondSpectra } from "../tensor/train/truncate.js";
import type { Plot, View, ViewRequest } from "./protocol.js";
import { trendOf } from "./trend.js";

const CURVE_POINTS = 400;
const MAP_POINTS = 96;

const PARTS = { real: realPart, imaginary: imaginaryPart, size: modulus };

const spectra = new WeakMap<Train, readonly Float64Array[]>();

const clamp = (value: number, low: number, high: number): number =>
  Math.min(high, Math.max(low, Math.round(value) || 0));

/** An operator is shown as a train over its rows' axes and then, primed, its columns'. */
function plottable(value: GridTrain | Operator): GridTrain {
  if (value.kind === "train") return value;
  const train = asGridTrain(value);
  const axes = train.grid.axes.map((axis, index) =>
    index < value.grid.axes.length ? axis : { ...axis, name: `${axis.name}′` },
  );
  return onGrid({ ...train.grid, axes }, train);
}

function plotOf(value: GridTrain | Operator, request: ViewRequest): Plot {
  const train = plottable(value);
  const { axes } = train.grid;
  const asked = [...new Set(request.axes ?? [0, 1])].filter((axis) => axis in axes).slice(0, 2);
  const kept = asked.length ? asked : [0];
  const shown = kept.map((axis, place) => {
    const last = axes[axis].size - 1;
    const [from, to] = (request.ranges?.[place] ?? [0, last]).map((index) => clamp(index, 0, last));
    const count = clamp(to - from + 1, 1, kept.length > 1 ? MAP_POINTS : CURVE_POINTS);
    const indices = tabulate(count, (step) =>
      Math.round(from + ((to - from) * step) / Math.max(1, count - 1)),
    );
    return { axis, indices, coordinates: indices.map((index) => coordinate(axes[axis], index)) };
  });

  const exact = (axis: number, index: number): bigint => clampIndex(axes[axis], BigInt(index));
  const cuts = axes.map(({ size }, axis) =>
    clamp((request.positions?.[axis] ?? 0.5) * size, 0, size - 1),
  );
  const others = [...axes.keys()].filter((axis) => !kept.includes(axis));
  const factor: Factor = (digits, axis) =>
    request.others === "slice"
      ? unitFactor(digits, exact(axis, cuts[axis]))
      : weightFactor(axes[axis], digits);
  const reduced = others.length ? contractAxes(train, others, factor) : train;
  const points = shown.reduce<bigint[][]>(
    (all, { axis, indices }) =>
      all.flatMap((point) => indices.map((index) => [...point, exact(axis, index)])),
    [[]],
  );
  const values = valuesAtIndices(
    reduced,
    kept[0] > kept[1] ? points.map((point) => point.toReversed()) : points,
  );

  if (!spectra.has(value)) spectra.set(value, bondSpectra(value));
  const ranks = ranksOf(value);
  const bond = clamp(request.bond ?? ranks.indexOf(largestRank(value)), 0, ranks.length - 1);
  return {
    axes: axes.map(({ name, size }) => ({ name, size })),
    shown,
    values: values.map(PARTS[request.part ?? "real"]),
    cuts: cuts.map((index, axis) => coordinate(axes[axis], index)),
    complex: isComplex(train),
    bond,
    bonds: ranks.length,
    singularValues: [...(spectra.get(value)?.[bond] ?? [])],
  };
}

export function viewOf(result: Result, request: ViewRequest): View {
  const { field = [] } = request;
  const swept = field.length ? undefined : (result.details?.swept as Swept | undefined);
  const part = valueAt(result.value, field);
  if (request.table) return { items: [], rows: [], table: tableOf(part, swept) };
  const leaves = leavesOf(result.value);
  const trains = leaves.filter(({ value }) => isTrainLike(value));
  const items = trains.map(({ path, value }) => {
    const { time } = value as { time?: number };
    const values = Object.entries((result.details?.swept ?? {}) as Swept).map(
      ([name, own]) => `${name} = ${own[Number(path[0])]}`,
    );
    const rest = time === undefined ? path.slice(values.length ? 1 : 0).join(".") : `t = ${time}`;
    return [...values, rest].filter(Boolean).join(", ");
  });
  const errorOf = (path: readonly string[]): number =>
    shownError(partsAt(result, [...field, ...path]));
  const rows = valueRows(field.join("."), part, errorOf).filter((row) => !row.isTrain);
  const named = trains.findIndex(({ path }) => startsWith(path, field));
  const item = clamp(request.item ?? named, 0, trains.length - 1);
  return {
    items,
    item,
    rows,
    charts: result.charts,
    trend: result.charts ? undefined : trendOf(part, request.trend, swept),
    plot: trains[item] && plotOf(trains[item].value as GridTrain | Operator, request),
  };
}
