import { substitute } from "../../formula/compose.js";
import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { partsOf } from "../../formula/interpolate.js";
import { parseFormula } from "../../formula/parse.js";
import { valueAtPoint } from "../../formula/slopes.js";
import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, recordShape, trainShape } from "../../graph/shape.js";
import { readsTime, type Network } from "../../models/network.js";
import { constantsGrid, posteriorOf, type Explored } from "../../models/posterior.js";
import type { Observation } from "../../models/record-filter.js";
import { ProblemError } from "../../tensor/errors.js";
import { coordinate } from "../../tensor/grid/axis.js";
import { axisNames, onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import type { Steps } from "../../tensor/steps.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { rowsOf } from "../arguments/rows.js";

export interface Inferred {
  posterior: GridTrain;
  logEvidence: number;
}

const TIME_COLUMN = "t";
const ONE_PEAK =
  "it searched from the most likely constants that it could climb to, and may have missed a peak far from them.";

interface Table {
  readonly columns: readonly string[];
  readonly interval?: number;
  readonly formula?: Formula;
}

function requireNetwork(network: Network | undefined): Network {
  if (!network)
    throw new ProblemError('its model must come from "reactions", "sbml" or "automata"');
  const [varying] = [
    ...network.reactions.filter(({ rate }) => readsTime(rate)),
    ...(network.events ?? []),
  ];
  if (varying)
    throw new ProblemError(
      `${varying.label} depends on the time or is an event. Use a "scan" of "evolve" and "observe"`,
    );
  return network;
}

const countedNames = ({ species }: Network): string[] =>
  species.flatMap(({ name, values }) => (values ? [] : name));

function recordOf(rows: readonly number[][], { columns, interval, formula }: Table): Observation[] {
  if (rows[0].length !== columns.length)
    throw new ProblemError(
      `"columns" has ${columns.length} names, and each observation has ${rows[0].length} numbers`,
    );
  const seen = columns.filter((name) => name !== TIME_COLUMN);
  const times = rows.map((row, index) =>
    interval ? (index + 1) * interval : row[columns.indexOf(TIME_COLUMN)],
  );
  const early = times.findIndex((time, index) => time < (times[index - 1] ?? 0));
  if (early >= 0)
    throw new ProblemError(
      `the times must rise from 0, and observation ${early} is at ${times[early]}`,
    );
  return rows.map((row, index) => {
    const values = Object.fromEntries(columns.map((name, column) => [name, row[column]]));
    const density = formula
      ? substitute(formula, values)
      : parseFormula(seen.map((name) => `(${name} == ${values[name]})`).join("*"));
    return { time: times[index], density };
  });
}

export const infer = defineNode({
  type: "infer",
  version: 2,
  summary:
    "The log-likelihood of counts seen along one path of a network, and the posterior of its rate constants.",
  inputs: {
    model: port.one(
      "model",
      "From `reactions`, `sbml` or `automata`. Its `constants` are the unknowns.",
    ),
    observations: port.one("list", 'A row for each time, as `load` gives with `"as": "lists"`.'),
  },
  parameters: {
    columns: parameter
      .list(parameter.name())
      .min(1)
      .describe(
        "The names of the columns. `t` is the time. Without a `formula`, the others are species that were counted exactly.",
      ),
    interval: parameter
      .number({ above: 0 })
      .optional()
      .describe("The time before each observation, where no column is `t`."),
    formula: parameter
      .formula()
      .optional()
      .describe("The density of one row, from its columns and the true counts."),
    prior: parameter
      .formula()
      .prefault(1)
      .describe("A density of the constants. It need not be normalised."),
  },
  gives:
    "`{logEvidence, posterior}`: the posterior is a train over the constants, with the integral 1. A model without constants has none, and `logEvidence` is its log-likelihood. The report adds `evaluations`",
  budget: {
    lossy: true,
    description:
      "Each likelihood is found on the states that hold probability, and some again with more states. The posterior is interpolated from them. `logEvidence` is judged against a size of at least 1.",
  },
  placement: "heavy",
  shape({ model, columns, interval, formula, prior }, context) {
    if (columns.includes(TIME_COLUMN) === (interval !== undefined))
      throw new ProblemError('it needs one of a column "t" and an "interval"');
    if (model.kind === "any") return model;
    const network = requireNetwork(model.network);
    const [counted, grid] = [countedNames(network), constantsGrid(network)];
    const seen = columns.filter((name) => name !== TIME_COLUMN);
    const odd = seen.find((name) => counted.includes(name) === Boolean(formula));
    if (odd !== undefined || !seen.length)
      throw new ProblemError(
        formula && odd
          ? `the column "${odd}" has the name of a species. The "formula" reads both, so rename the column`
          : `without a "formula" the columns must name species, which are ${counted.join(", ")}`,
      );
    const check = (key: string, given: Formula, names: string[], what: string): void =>
      context.at([key], () => checkNames(given, names, context.variables(), what));
    if (formula)
      check("formula", formula, [...counted, ...columns], "a species, a column or a variable");
    check("prior", prior, grid ? axisNames(grid) : [], "a constant or a variable");
    return recordShape({ logEvidence: NUMBER, ...(grid && { posterior: trainShape(grid) }) });
  },
  *run({ model, observations, prior, ...table }, context): Steps<Outcome<Inferred>> {
    const network = requireNetwork(model.network);
    const record = recordOf(rowsOf(observations, "observations"), table);
    const grid = constantsGrid(network);
    const { budget, seed } = context;
    const sampled = grid && (yield* partsOf(prior, grid, context));
    const density = sampled && onGrid(grid, addTrains(sampled.parts));
    const logPrior = (point: readonly number[]): number => {
      const axes = grid?.axes ?? [];
      const place = Object.fromEntries(
        axes.map((axis, index) => [axis.name, coordinate(axis, point[index])]),
      );
      const value = grid ? valueAtPoint(prior, place) : 1;
      if (typeof value === "number" && value >= 0 && value < Infinity) return Math.log(value);
      throw new ProblemError(`the "prior" is negative or not finite at ${JSON.stringify(place)}`);
    };
    const found = yield* posteriorOf(
      network,
      record,
      density,
      logPrior,
      { ...budget, seed },
      context.warm?.state as Explored | undefined,
    );
    const { value: posterior, logEvidence, error, evaluations } = found;
    const sensitivity = { model: 0, observations: 0 };
    return {
      value: { logEvidence, ...(posterior && { posterior }) } as Inferred,
      parts: {
        logEvidence: { error: error + (sampled?.error ?? 0), size: 1, sensitivity },
        ...(posterior && { posterior: { relativeError: 1.5 * error, sensitivity } }),
      },
      errorKind: "estimate",
      limit: { cause: found.stop },
      resume: found.explored,
      report: { counts: { evaluations }, caveats: posterior ? [ONE_PEAK] : [] },
    };
  },
});
