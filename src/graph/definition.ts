// A node type is defined once. Its types, validation, help and reference page all follow from that.
import * as z from "zod";
import type { GridFunction, Values } from "../formula/grid-function.js";
import type { Entries } from "../tensor/dense/entries.js";
import type { Scalar } from "../tensor/scalar.js";
import type { ErrorKind, Progress, Steps, StopReason } from "../tensor/steps.js";
import type { Budget, GivenBudget, Subgraph } from "./document.js";
import type { Port } from "./ports.js";
import type { Kind, Shape } from "./shape.js";

/** A size. Its logarithm can be given instead, where a double could overflow. */
export type Magnitude = number | { readonly log2: number };

/** By input: one figure, or one for each edge of a list or of named edges. */
export type Gains = Readonly<
  Record<string, Magnitude | readonly Magnitude[] | Readonly<Record<string, Magnitude>> | undefined>
>;

/** What a node knows about the error of its value, or of one part of it. */
export interface Judgement {
  /** The error that the node itself adds: the sum of an absolute part and a relative one. */
  readonly error?: Magnitude;
  readonly relativeError?: number;
  readonly errorKind?: ErrorKind;
  /** The error of the value per unit of error in an input. By default relative errors carry over. */
  readonly gains?: Gains;
  /** Where `gains` can be uselessly large: the least gains that a trial may lower them to. */
  readonly leastGains?: Gains;
  /** By input that is a list: the one item whose error reaches this part. */
  readonly item?: Readonly<Record<string, number>>;
  /** What the error is judged against, if not the value's own size. */
  readonly size?: Magnitude;
  /** The size of the terms that were summed, which tells a zero from a small value. */
  readonly scale?: Magnitude;
}

/** What `run` returns. */
export interface Outcome<Value = unknown> extends Judgement {
  readonly value: Value;
  /** Judgements of single fields or items, by path ("mean", "vectors.0"). */
  readonly parts?: Readonly<Record<string, Judgement>>;
  /** Where a gain grows with the error, as near a jump: the gain across an input's whole error. Not for `heavy` nodes. */
  readonly gainAcross?: (input: string, slot: string | number | undefined, error: number) => number;
  /** By input: an error from which on the value may be another altogether, as when it could hide a singular value. */
  readonly cliffs?: Readonly<Record<string, number>>;
  readonly stop?: StopReason;
  /** What to change if this node limits an output, where the stop reason does not say it. */
  readonly advice?: string;
  /** How many times tighter than its own tolerance a reader's worst case may ask this value to be, before the gain is measured. */
  readonly patience?: number;
  /** A coarser result that came up on the way. It spares a run when a reader's gain is measured. */
  readonly coarser?: Outcome<Value>;
  /** The tolerance that it worked to, if that was not the one of its provisional budget. */
  readonly tolerance?: number;
  /** The largest rank on the way, where the value does not show it. */
  readonly peakRank?: number;
  readonly history?: readonly Progress[];
  /** Facts for the report, such as the method chosen. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** Work for the report. It adds up over the runs of one request. */
  readonly counts?: Readonly<Record<string, number>>;
  readonly warnings?: readonly string[];
  /** Plain data that a later run of the same recipe gets back as `context.warm`. */
  readonly warm?: unknown;
}

/** What a subgraph is given for one evaluation. */
export interface Call<Input> {
  readonly variables?: Readonly<Record<string, Scalar>>;
  readonly inputs?: Readonly<Record<string, Input>>;
  /** Marks one pass of a loop: what the next pass does not use again is not kept. */
  readonly transient?: boolean;
  /** By name, the outputs that need another tolerance than the rest. */
  readonly tolerances?: Readonly<Record<string, number>>;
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
  /** Whether the budget is only a first guess of what readers need. The node is asked again if it falls short. */
  readonly provisional: boolean;
  readonly seed: number;
  /** The last result of the same recipe, if it fell short. */
  readonly warm?: {
    readonly value: unknown;
    readonly state: unknown;
    readonly relativeError: number;
  };
  /** The `warm` data of the last run with another `appendable` list, and all else the same. */
  readonly resume?: unknown;
  readonly signal: AbortSignal;
  /** Whether anything asks for this field of the value. */
  needs(field: string): boolean;
  readFile(path: string): Uint8Array;
  /** Computes a function's values from its arguments, on other threads if that pays. */
  applier(sampled: GridFunction): (inputs: Entries[], count: number) => Values;
  /** Evaluates a subgraph that `shape` has checked. The gains are by the names of its inputs. */
  evaluate(
    subgraph: Subgraph | string,
    call: Call<unknown>,
    budget: Partial<Budget>,
  ): Promise<Outcome>;
  outputNames: ShapeContext["outputNames"];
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
  run(
    args: Typed<Inputs, "value"> & Read<Parameters>,
    context: RunContext,
  ): Outcome<Value> | Promise<Outcome<Value>> | Steps<Outcome<Value>>;
}

/** A definition as the graph and the runtime see it, without its types. */
export interface AnyDefinition extends Omit<NodeDefinition, "shape" | "run"> {
  readonly inputs: Ports;
  readonly schema: z.ZodObject;
  readonly shape: Kind | ((args: Record<string, unknown>, context: ShapeContext) => Shape);
  run(
    args: Record<string, unknown>,
    context: RunContext,
  ): Outcome | Promise<Outcome> | Steps<Outcome>;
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
