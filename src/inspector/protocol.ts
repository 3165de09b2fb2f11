// The messages between the page and whatever computes: a server, a Web Worker or the page itself.
import type { Observable } from "rxjs";
import type { FieldDescription } from "../graph/describe.js";
import type { Budget, GivenBudget, GraphJson } from "../graph/document.js";
import type { Chart } from "../graph/outcome.js";
import type { RuntimeEvent } from "../runtime/events.js";
import type { Report } from "../runtime/report.js";
import type { Row } from "../runtime/rows.js";

export type Command =
  | { readonly type: "hello" | "undo" | "redo" }
  | { readonly type: "set"; readonly name: string; readonly value: number | string }
  | { readonly type: "budget"; readonly budget: GivenBudget }
  /** `null` removes a key. */
  | {
      readonly type: "update";
      readonly node: string;
      readonly changes: Readonly<Record<string, unknown>>;
    }
  | { readonly type: "load"; readonly text: string; readonly name: string }
  | { readonly type: "view"; readonly ticket: number; readonly request: ViewRequest };

export interface OutlineEdge {
  readonly from: string;
  readonly port: string;
}

export interface OutlineNode {
  /** Inside a subgraph, "outer/inner". */
  readonly id: string;
  readonly type: string;
  readonly inputs: readonly OutlineEdge[];
  /** The nodes of its subgraph, and those of them that are its outputs. */
  readonly inner?: readonly OutlineNode[];
  readonly innerOutputs?: readonly string[];
}

export interface GraphUpdate {
  readonly type: "graph";
  readonly name: string;
  readonly json: GraphJson;
  readonly nodes: readonly OutlineNode[];
  readonly budget: Budget;
  /** By node type, for the forms. */
  readonly fields: Readonly<Record<string, readonly FieldDescription[]>>;
  readonly problems: readonly { readonly node?: string; readonly text: string }[];
}

export interface OutputSummary {
  readonly name: string;
  readonly status: "met" | "limited" | "failed";
  readonly rows: readonly Row[];
  /** Why it is limited or failed, and the node to blame. */
  readonly message?: string;
  readonly blamed?: string;
  /** Each node's share of its error, the largest first. */
  readonly shares: readonly { readonly node: string; readonly share: number }[];
}

export interface ReportUpdate {
  readonly type: "report";
  readonly status: Report["status"];
  readonly outputs: readonly OutputSummary[];
  readonly nodes: Report["nodes"];
  readonly warnings: readonly string[];
}

export interface ViewRequest {
  readonly node: string;
  /** Which train of the value, where it holds several. */
  readonly item?: number;
  /** One axis for a curve, or two for a heat map. */
  readonly axes?: readonly number[];
  /** For each of those, the first and the last index. */
  readonly ranges?: readonly (readonly [number, number])[];
  /** The other axes are summed, or cut at `positions`: a share of each axis's length. */
  readonly others?: "marginal" | "slice";
  readonly positions?: Readonly<Record<number, number>>;
  readonly part?: "real" | "imaginary" | "size";
  readonly bond?: number;
  /** Which number of each item of a list. */
  readonly trend?: number;
}

export interface Plot {
  readonly axes: readonly { readonly name: string; readonly size: number }[];
  /** For each axis shown: which it is, and the indices and coordinates of the samples. */
  readonly shown: readonly {
    readonly axis: number;
    readonly indices: readonly number[];
    readonly coordinates: readonly number[];
  }[];
  /** Row-major over the axes shown. */
  readonly values: readonly number[];
  /** By axis, the coordinate at which a slice cuts it. */
  readonly cuts: readonly number[];
  readonly complex: boolean;
  readonly bond: number;
  readonly bonds: number;
  readonly singularValues: readonly number[];
}

export interface Trend {
  readonly names: readonly string[];
  readonly chosen: number;
  readonly across: string;
  readonly points: readonly (readonly [number, number])[];
}

export interface View {
  /** The names of the trains in the value; for a series, its times. */
  readonly items: readonly string[];
  readonly rows: readonly Row[];
  readonly plot?: Plot;
  readonly trend?: Trend;
  readonly charts?: readonly Chart[];
  readonly message?: string;
}

/** `at` is in milliseconds. */
export type TimedEvent = RuntimeEvent & { readonly at: number };

export interface EventsUpdate {
  readonly type: "events";
  readonly events: readonly TimedEvent[];
  /** They are all those since the last edit, for a page that came late. */
  readonly replay?: boolean;
}

export type Update =
  | GraphUpdate
  | ReportUpdate
  | EventsUpdate
  | { readonly type: "view"; readonly ticket: number; readonly view: View }
  | { readonly type: "fault"; readonly message: string };

export interface Connection {
  send(command: Command): void;
  readonly updates: Observable<Update>;
}

/** What a single HTML file holds, so that it needs no server. */
export interface Bundle {
  readonly graph: GraphUpdate;
  readonly events: EventsUpdate;
  readonly report: ReportUpdate;
  /** By node: what the page first shows of its value. */
  readonly views: Readonly<Record<string, View>>;
  /** In base64: the files that the graph reads, and results by key, with which the worker begins. */
  readonly files: Readonly<Record<string, string>>;
  readonly results: Readonly<Record<string, string>>;
  /** By name, the keys of functions that live in another language. The page has only their results. */
  readonly functions: Readonly<Record<string, string>>;
  /** The script of the Web Worker. */
  readonly worker: string;
}

/** The id of the element that holds the bundle. */
export const BUNDLE_ID = "ttflow-bundle";
