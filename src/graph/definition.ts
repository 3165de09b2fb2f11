// A node type is defined once. Its types, validation, help and reference page all follow from that.
import * as z from "zod";
import type { Formula } from "../formula/formula.js";
import type { GridFunction, Values } from "../formula/grid-function.js";
import type { Weight } from "../formula/weight.js";
import type { Entries } from "../tensor/dense/entries.js";
import type { Axis } from "../tensor/grid/axis.js";
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Scalar } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import type { Budget, GivenBudget, Subgraph } from "./document.js";
import type { Outcome } from "./outcome.js";
import type { Port } from "./ports.js";
import type { Resolution } from "./resolution.js";
import type { Kind, Shape } from "./shape.js";

/** What a subgraph is given for one evaluation. */
export interface Call<Input> {
  readonly variables?: Readonly<Record<string, Scalar>>;
  readonly inputs?: Readonly<Record<string, Input>>;
  /** Marks one pass of a loop: what the next pass does not use again is not kept. */
  readonly transient?: boolean;
  /** By name, the outputs that need another tolerance than the rest. */
  readonly tolerances?: Readonly<Record<string, number>>;
  /** @internal The item of a list that this evaluation is for. */
  readonly item?: number;
  /** @internal Inputs whose effect the caller measures. Errors below them count by their least gains. */
  readonly measured?: readonly string[];
  /** @internal Of inputs that earlier passes made: their error per unit of each of its sources. */
  readonly exposures?: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

export interface ShapeContext {
  /** The names of the graph's variables. */
  variables(): Iterable<string>;
  /** The contents of a file, by its path from the graph's folder. They become part of the key. */
  readFile(path: string): Uint8Array;
  /** Checks a subgraph, given inline or by name. Its recipe becomes part of the key. */
  checkSubgraph(subgraph: Subgraph | string, call: Call<Shape>): Shape;
  /** The names of a subgraph's outputs; undefined for a single, unnamed one. */
  outputNames(subgraph: Subgraph | string): string[] | undefined;
  /** Whether a plugin exports a function of this name. Its version becomes part of the key. */
  hasFunction(name: string): boolean;
  /** Runs a check, and reports a fault under the given parameter. */
  at<Result>(path: readonly (string | number)[], check: () => Result): Result | undefined;
}

export interface RunContext {
  /** What the node's own error may be, apart from that of its inputs. */
  readonly budget: Budget;
  /** Whether no reader has seen the value yet, so that the budget rests on no measured gain. */
  readonly provisional: boolean;
  readonly seed: number;
  /** The last result of the same recipe, if it fell short. */
  readonly warm?: {
    readonly value: unknown;
    readonly state: unknown;
    readonly relativeError: number;
    /** Whether it was computed from the very inputs that this run has. */
    readonly sameInputs?: boolean;
  };
  /** The `resume` data of the last run with another `appendable` list, and all else the same. */
  readonly resume?: unknown;
  readonly signal: AbortSignal;
  /** Whether anything asks for this field of the value. */
  needs(field: string): boolean;
  /** @internal The formula of the axes whose values the node gives, if its inputs have formulas. */
  readonly formula?: Formula;
  /** The absolute error of an input. `slot` picks one of a list or of named edges. */
  inputError(input: string, slot?: string | number): number;
  readFile(path: string): Uint8Array;
  /** Computes a function's values from its arguments, on other threads if that pays. */
  applier(sampled: GridFunction): (inputs: Entries[], count: number) => Values;
  /** Evaluates a subgraph that `shape` has checked. The sensitivities are by the names of its inputs. */
  evaluateGraph(
    subgraph: Subgraph | string,
    call: Call<unknown>,
    budget: Partial<Budget>,
  ): Promise<Outcome>;
  outputNames: ShapeContext["outputNames"];
  /** @internal The formulas in a subgraph that read one of its variables, with that one left as a name. */
  formulasReading(subgraph: Subgraph | string, variable: string, call: Call<unknown>): Formula[];
  /** How many evaluations are worth having under way at once. */
  readonly concurrency: number;
}

export interface BudgetRule {
  /** Whether the node approximates, and so takes a share of the tolerance. */
  readonly lossy?: boolean;
  /** By input, a first guess of how much relative errors grow. Measured gains replace it. */
  readonly amplification?: Readonly<Record<string, number>>;

  /** The rule in a sentence, for the reference. */
  readonly description: string;
}

/** A weight that a reader has passed up to the node that makes its train. */
export interface Pullback {
  readonly weight: Weight;
  /** The item of a series that is read. Without it, the sum is wanted for each. */
  readonly item?: number;
}

/** @internal The same for all the moments up to an order. */
export interface MomentPullback extends Pick<Pullback, "item"> {
  readonly order: number;
}

/** A result that is `factor` times less accurate than the one that the node gave. */
export interface Coarser {
  readonly value: unknown;
  /** One for the whole value, or one for each part by its path. */
  readonly factor: number | ((path: readonly string[]) => number);
  /** Whether the errors of the node's inputs are magnified in it too. */
  readonly withInputs?: boolean;
  /** Where they are not: the state from which a run on coarser inputs can start. */
  readonly resume?: unknown;
}

type Returned<Value> = Outcome<Value> | Promise<Outcome<Value>> | Steps<Outcome<Value>>;

/** A formula on `auto` axes, which stands for a reader's train. */
export interface Sampled {
  readonly formula: Formula;
  readonly axes: readonly Axis[];
}

/** What stands for a reader's `run` where it works on a formula. Undefined leaves the work to the grids. */
export type FormulaReader = ((context: RunContext) => Steps<Outcome>) | undefined;

type Ports = Readonly<Record<string, Port>>;
type Typed<Inputs extends Ports, Key extends "value" | "given" | "shapes"> = {
  [Name in keyof Inputs]: NonNullable<Inputs[Name]["types"]>[Key];
};
type WithOptional<Fields> = {
  [Name in keyof Fields as undefined extends Fields[Name] ? never : Name]: Fields[Name];
} & Partial<Fields>;
type Read<Parameters extends z.ZodRawShape> = {
  [Name in keyof Parameters]: z.output<Parameters[Name]>;
};
type DeepReadonly<Given> = Given extends (...values: never[]) => unknown
  ? Given
  : { readonly [Key in keyof Given]: DeepReadonly<Given[Key]> };
type Written<Parameters extends z.ZodRawShape> = {
  [Name in keyof Parameters]: DeepReadonly<z.input<Parameters[Name]>>;
};

export interface NodeDefinition<
  Inputs extends Ports = Ports,
  Parameters extends z.ZodRawShape = z.ZodRawShape,
  Value = unknown,
> {
  readonly type: string;
  /** Raise it whenever results change. Without one, results are not kept on disk. */
  readonly version?: number;
  readonly summary: string;
  readonly inputs?: Inputs;
  readonly parameters?: Parameters;
  /** What it gives, in words. */
  readonly gives: string;
  readonly budget?: BudgetRule;
  /** `heavy` work may go to another thread, unless the node has a subgraph. */
  readonly placement?: "heavy" | "local";
  /** A list parameter that `graph.append` can add to. See `context.resume`. */
  readonly appendable?: string;
  /** The kind of the value, or a function that also checks the node before anything runs. */
  readonly shape:
    Kind | ((args: Typed<Inputs, "shapes"> & Read<Parameters>, context: ShapeContext) => Shape);
  run(args: Typed<Inputs, "value"> & Read<Parameters>, context: RunContext): Returned<Value>;
  /** Reads a coarser result off what `run` left to resume from. That spares a run when a reader's gain is measured. */
  coarser?(resume: unknown, args: Typed<Inputs, "value"> & Read<Parameters>): Coarser | undefined;
  /** @internal Like `run`, for a reader that prefers entries: a matrix need not become a train, and its inputs have not. */
  runOnEntries?(
    args: Typed<Inputs, "value"> & Read<Parameters>,
    context: RunContext,
  ): Steps<Outcome>;
  /** @internal Of a grid with `auto` axes: its parameters with their sizes put in. */
  resolve?(parameters: Read<Parameters>, resolution?: Resolution): Read<Parameters> | undefined;
  /** @internal The most points that its grid may have. Infinity says that it costs about the same on any grid. */
  mostPoints?(args: Typed<Inputs, "shapes"> & Read<Parameters>): number;
  /** @internal Whether it finds where its formulas jump between the points of `auto` axes. */
  readonly placesJumps?: boolean;
  /** @internal By axis, a length that its grid must resolve, and that none of its formulas shows alone. */
  finestLengths?(args: Typed<Inputs, "shapes"> & Read<Parameters>): Map<string, number> | undefined;
  /** @internal The formula of the axes whose values it gives. Its inputs are their formulas, or undefined. */
  formula?(args: Record<keyof Inputs, unknown> & Read<Parameters>): Formula | undefined;
  /** @internal Of a reader on `auto` axes: how it works on the formula that its train samples. */
  fromFormula?(args: Read<Parameters>, formula: Formula, axes: readonly Axis[]): FormulaReader;
  /** @internal What it makes of the function `f` of a train, beside summing it: other sums, or a formula whose peak it seeks. It may magnify `faint` features, and divide by `divisors`. */
  reads?(parameters: Read<Parameters>): {
    sums?: string[];
    peaks?: string;
    faint?: boolean;
    divisors?: Formula[];
  };
  /** @internal Of a node that chooses its own points: its train on other points of the same box. */
  refine?(train: GridTrain, grid: Grid): Outcome;
  /** @internal Whether it makes the same function on any points, so that it can follow such a train there. */
  keepsFunction?(parameters: Read<Parameters>): boolean;
  /** @internal Whether the points of such a train, or of one that `isDerived` from it, may be too few for it. */
  needsOwnPoints?(parameters: Read<Parameters>, isDerived: boolean): boolean;
  /** @internal Whether it follows its own formulas between the points, so that no grid has to resolve them. */
  followsFormulas?(args: Typed<Inputs, "shapes"> & Read<Parameters>): boolean;
  /** Of a reader whose value is a weighted sum of its input `train`: that weight. */
  pullback?(args: Typed<Inputs, "shapes"> & Read<Parameters>): Weight | undefined;
  /** @internal Of a reader whose value is the moments of its input `train`: their highest order. */
  momentOrder?(parameters: Read<Parameters>): number;
  /** @internal Like `weigh`, for all the moments up to an order. */
  weighMoments?(
    args: Typed<Inputs, "value"> & Read<Parameters>,
    pullback: MomentPullback,
    context: RunContext,
  ): Steps<Outcome | undefined>;
  /** Computes a reader's sum without making the train, to the digits of the sum itself. Undefined declines. */
  weigh?(
    args: Typed<Inputs, "value"> & Read<Parameters>,
    pullback: Pullback,
    context: RunContext,
  ): Steps<Outcome | undefined>;
}

/** A definition as the graph and the runtime see it, without its types. */
export interface AnyDefinition extends Omit<NodeDefinition, "shape" | "run"> {
  readonly inputs: Ports;
  readonly schema: z.ZodObject;
  readonly shape: Kind | ((args: Record<string, unknown>, context: ShapeContext) => Shape);
  run(args: Record<string, unknown>, context: RunContext): Returned<unknown>;
}

export interface NodeSpec<Value = unknown> {
  readonly definition: AnyDefinition;
  readonly fields: Readonly<Record<string, unknown>>;
  /** Never set. */
  readonly value?: Value;
}

export type NodeArguments<Inputs extends Ports, Parameters extends z.ZodRawShape> = WithOptional<
  Typed<Inputs, "given"> & Written<Parameters>
> & {
  readonly budget?: GivenBudget;
  readonly note?: string;
};

/** Call it with a node's inputs and parameters, and give the result to `graph.add`. */
export interface NodeType<Arguments = never, Value = unknown> {
  (args: Arguments): NodeSpec<Value>;
  readonly definition: AnyDefinition;
}

export const RESERVED_KEYS = ["type", "budget", "note"];

type None = Record<never, never>;

export function defineNode<
  Value,
  Inputs extends Ports = None,
  Parameters extends z.ZodRawShape = None,
>(
  given: NodeDefinition<Inputs, Parameters, Value>,
): NodeType<NodeArguments<Inputs, Parameters>, Value> {
  const { type, inputs = {}, parameters = {} } = given;
  const keys = [...RESERVED_KEYS, ...Object.keys(inputs), ...Object.keys(parameters)];
  const repeated = keys.find((key, index) => keys.indexOf(key) !== index);
  if (repeated)
    throw new TypeError(
      `The node type "${type}" cannot use the name "${repeated}" for an input or a parameter: it is taken.`,
    );
  const definition = { ...given, inputs, schema: z.object(parameters) } as unknown as AnyDefinition;
  return Object.assign((fields: NodeArguments<Inputs, Parameters>) => ({ definition, fields }), {
    definition,
  });
}
