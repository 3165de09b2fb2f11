import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { kindOf, NUMBER } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { axisNames } from "../../tensor/grid/grid.js";
import { type Draw, logLikelihoodOf } from "../../tensor/grid/likelihood.js";
import { sum } from "../../tensor/scalar.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { columnsOf, rowsOf } from "../arguments/rows.js";
import type { SeriesItem } from "../arguments/series.js";
const [TIME_COLUMN, COUNT_COLUMN] = ["t", "count"];
/** A table's times may have been written with few digits. */
const SAME_TIME = 1e-6;

type Table = ReadonlyMap<string, readonly number[]>;

function tableIn(observations: unknown, columns: readonly string[] | undefined): Table {
  const isRecord = !Array.isArray(observations);
  const lists = isRecord
    ? Object.values(observations as object).map((list) => rowsOf([list], "observations")[0])
    : columnsOf(observations, "observations");
  const names = columns ?? (isRecord ? Object.keys(observations as object) : undefined);
  if (names?.length !== lists.length)
    throw new ProblemError(
      `"columns" must have a name for each of the ${lists.length} columns of the observations`,
    );
  if (lists.some(({ length }) => length !== lists[0].length))
    throw new ProblemError("the columns of the observations differ in length");
  return new Map(names.map((name, place) => [name, [...lists[place]]]));
}

function checkColumns(names: readonly string[], axes: readonly string[], isSeries: boolean): void {
  const known = [...axes, COUNT_COLUMN, ...(isSeries ? [TIME_COLUMN] : [])];
  const odd = names.find((name, place) => !known.includes(name) || names.indexOf(name) !== place);
  if (odd !== undefined)
    throw new ProblemError(
      `the column "${odd}" stands twice, or is none of ${known.join(", ")}. Name the columns in "columns", or leave it out in the "load" node`,
    );
  if (!names.some((name) => axes.includes(name)))
    throw new ProblemError(`no column is an axis. The axes are ${axes.join(", ")}`);
  if (isSeries && !names.includes(TIME_COLUMN))
    throw new ProblemError(
      `a series needs the column "${TIME_COLUMN}", with the time of each observation`,
    );
}

/** For each train, its draws. Equal ones are joined. */
function drawsOf(
  table: Table,
  trains: readonly SeriesItem[],
  isSeries: boolean,
  observed: readonly string[],
): Draw[][] {
  const counts = observed.includes(COUNT_COLUMN) ? undefined : table.get(COUNT_COLUMN);
  const byTrain = trains.map(() => new Map<string, Draw>());
  for (const row of table.get(observed[0])?.keys() ?? []) {
    const [time, count] = [table.get(TIME_COLUMN)?.[row] ?? 0, counts?.[row] ?? 1];
    const place = isSeries
      ? trains.findIndex((train) => Math.abs((train.time ?? NaN) - time) <= SAME_TIME * time)
      : 0;
    if (place < 0)
      throw new ProblemError(
        `observation ${row} is at t = ${time}, which the series does not have. Add it to the "times" of "evolve"`,
      );
    if (count < 0) throw new ProblemError(`observation ${row} has the negative count ${count}`);
    const point = observed.map((name) => table.get(name)?.[row] as number);
    const known = byTrain[place].get(point.join());
    if (count)
      byTrain[place].set(point.join(), {
        point,
        row: known?.row ?? row,
        count: count + (known?.count ?? 0),
      });
  }
  return byTrain.map((draws) => [...draws.values()]);
}

export const logLikelihood = defineNode({
  type: "logLikelihood",
  version: 1,
  summary:
    "The log-likelihood of a table of independent observations, such as counts in single cells. For one path over time, see `infer`.",
  inputs: {
    train: port.one(
      ["train", "list"],
      "The distribution, or a series of them. It need not be normalised.",
    ),
    observations: port.one(
      ["record", "list"],
      'A table, as `load` gives with `"as": "table"`, or its rows. Each column is an axis, the time `t`, or `count`: how often that row was seen.',
    ),
  },
  parameters: {
    columns: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe(
        "The names of the columns, if the table has none or others. Axes with no column are summed.",
      ),
    factor: parameter
      .number()
      .prefault(1)
      .describe("Multiplies the result. With -1, `minimize` finds the most likely values."),
  },
  gives: "a number",
  budget: {
    amplification: { train: 100 },
    description:
      "An error in the train is divided by the probability of each observation, so a rare one asks much of it. The result is judged against a size of at least 1.",
  },
  shape({ train, observations, columns }) {
    const { grid } = train.item ?? train;
    const names = columns ?? (observations.fields && Object.keys(observations.fields));
    if (grid && names) checkColumns(names, axisNames(grid), train.kind === "list");
    return NUMBER;
  },
  run({ train, observations, columns, factor }) {
    const [trains, isSeries] = [[train].flat() as SeriesItem[], Array.isArray(train)];
    if (!trains.length || trains.some((item) => kindOf(item) !== "train"))
      throw new ProblemError("it takes a train, or a list of trains");
    const [table, axes] = [tableIn(observations, columns), axisNames(trains[0].grid)];
    checkColumns([...table.keys()], axes, isSeries);
    const observed = [...axes.keys()].filter((axis) => table.has(axes[axis]));
    const found = drawsOf(
      table,
      trains,
      isSeries,
      observed.map((axis) => axes[axis]),
    ).flatMap((draws, place) =>
      draws.length
        ? [
            {
              ...logLikelihoodOf(trains[place], observed, draws),
              rounding: roundingError(trains[place]) * trainNorm(trains[place]),
            },
          ]
        : [],
    );
    const total = (figure: (part: (typeof found)[number]) => number): number =>
      Math.abs(factor) * sum(found.map(figure));
    return {
      value: factor * sum(found.map(({ value }) => value)),
      error: total(({ gain, rounding }) => gain * rounding),
      errorKind: "estimate" as const,
      size: Math.abs(factor),
      sensitivity: {
        train: {
          gain: total(({ gain }) => gain),
          least: total(({ least }) => least),
          range: Math.min(...found.map(({ range }) => range)),
        },
        observations: 0,
      },
    };
  },
});
