// The messages between the page and whatever computes: a server, a Web Worker or the page itself.
import type { Observable } from "rxjs";
import type { FieldDescription } from "../graph/describe.js";
import type { Budget, GivenBudget, GraphJson } from "../graph/document.js";
import type { Chart } from "../graph/outcome.js";
import type { Port } from "../graph/ports.js";
import type { Kind } from "../graph/shape.js";
import type { RuntimeEvent } from "../runtime/events.js";
import type { NodeReport, Report } from "../runtime/report.js";
import type { Row } from "../runtime/rows.js";

/** A graph as its file holds it. The page and the session each have one, and keep them equal. */
export interface Draft {
  /** Stays the same while one graph is edited. */
  readonly id: string;
  /** Counts the times that the text was taken from the file on disk. */
  readonly edition: number;
  readonly name: string;
  readonly text: string;
}

/** By path, in base64. */
export type Attachments = Readonly<Record<string, string>>;

export type Command =
  | { readonly type: "hello" | "undo" | "redo" | "stop" | "resume" | "reload" }
  | { readonly type: "write"; readonly ticket: number; readonly draft: Draft }
  /** Files that only the draft with this id can read. */
  | { readonly type: "attach"; readonly id: string; readonly files: Attachments }
  | { readonly type: "save"; readonly ticket: number; readonly name: string }
  | { readonly type: "set"; readonly name: string; readonly value: number | string }
  | { readonly type: "budget"; readonly budget: GivenBudget }
  /** `null` removes a key. */
  | {
      readonly type: "update";
      readonly node: string;
      readonly changes: Readonly<Record<string, unknown>>;
    }
  | { readonly type: "load"; readonly text: string; readonly name: string }
  | { readonly type: "view"; readonly ticket: number; readonly request: ViewRequest }
  | { readonly type: "inside"; readonly ticket: number; readonly request: Place };

export interface OutlineEdge {
  readonly from: string;
  readonly port: string;
}

/** A value, or a part of one, that an input can take. */
export interface Offer {
  /** What follows the node's id in an edge, such as ".vectors.0". */
  readonly suffix: string;
  readonly kind: Kind;
  /** Of a list. */
  readonly itemKind?: Kind;
}

export interface OutlineNode {
  /** Inside a subgraph, "outer/inner". */
  readonly id: string;
  /** The ids of the enclosing nodes, and then its own. */
  readonly path: readonly string[];
  readonly type: string;
  readonly inputs: readonly OutlineEdge[];
  readonly offers: readonly Offer[];
  /** The nodes of its subgraph, and those of them that are its outputs. */
  readonly inner?: readonly OutlineNode[];
  readonly innerOutputs?: readonly string[];
}

export interface GraphUpdate {
  readonly type: "graph";
  readonly name: string;
  readonly json: GraphJson;
  readonly draft: Draft;
  /** Of the `write` that this answers. */
  readonly ticket?: number;
  readonly nodes: readonly OutlineNode[];
  readonly outputs: readonly string[];
  readonly budget: Budget;
  /** By node type, of the types in use. */
  readonly fields: Readonly<Record<string, readonly FieldDescription[]>>;
  readonly problems: readonly { readonly node?: string; readonly text: string }[];
}

export interface NodeTypeSummary {
  readonly type: string;
  readonly summary: string;
  readonly isBuiltIn: boolean;
  readonly fields: readonly FieldDescription[];
  readonly ports: Readonly<Record<string, Pick<Port, "kinds" | "form" | "optional">>>;
}

export interface CatalogUpdate {
  readonly type: "catalog";
  readonly types: readonly NodeTypeSummary[];
}

/** How the draft stands to its file. Only a served page gets it. */
export interface FileUpdate {
  readonly type: "file";
  readonly id: string;
  /** The text with which nothing would be lost, if the draft has a file. */
  readonly saved?: string;
  /** The file has changed, and the draft has not taken that change. */
  readonly conflict?: boolean;
  /** Why the file cannot be read. */
  readonly fault?: string;
}

export interface Share {
  readonly node: string;
  readonly share: number;
}

/** A change that may lift an output's limit. Without a `path`, the run only has to go on. */
export interface Lift {
  readonly label: string;
  readonly path?: readonly string[];
  /** Without one, the key is removed. */
  readonly value?: number;
}

export interface OutputSummary {
  readonly name: string;
  readonly status: "met" | "limited" | "failed";
  readonly rows: readonly Row[];
  /** Why it is limited or failed, and the node to blame. */
  readonly message?: string;
  readonly blamed?: string;
  readonly lifts?: readonly Lift[];
  /** Each node's share of its error, and of its time, the largest first. */
  readonly shares: readonly Share[];
  readonly timeShares?: readonly Share[];
  readonly seconds?: number;
}

/** It belongs to the last `GraphUpdate` before it. */
export interface ReportUpdate {
  readonly type: "report";
  readonly status: Report["status"];
  readonly outputs: readonly OutputSummary[];
  readonly nodes: Report["nodes"];
  readonly warnings: readonly string[];
}

/** A node, at any depth of subgraphs. */
export interface Place {
  /** The id of the outermost node. */
  readonly node: string;
  /** For each level below that: which pass of the subgraph, and which of its nodes. */
  readonly within?: readonly { readonly pass: number; readonly node: string }[];
}

export interface ViewRequest extends Place {
  /** The part of the value that is asked for, as an output names it. */
  readonly field?: readonly string[];
  /** Asks for all its numbers, and for no picture. */
  readonly table?: boolean;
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

/** A header, and rows. */
export type Cells = readonly (readonly (string | number)[])[];

export interface View {
  /** The names of the trains in the value; for a series, its times. */
  readonly items: readonly string[];
  /** The one of them that is plotted. */
  readonly item?: number;
  readonly rows: readonly Row[];
  readonly table?: Cells;
  readonly plot?: Plot;
  readonly trend?: Trend;
  readonly charts?: readonly Chart[];
  readonly message?: string;
}

/** What one node of a subgraph came to in one pass. */
export interface InnerNode {
  readonly report: NodeReport;
  /** Its value in a few characters, and as a number where it is one. */
  readonly text?: string;
  readonly number?: number;
}

/** The passes of a node that holds a subgraph. */
export interface Inside {
  readonly passes: readonly {
    readonly label: string;
    /** The swept variable's value, or else the number of the pass. */
    readonly at: number;
    readonly nodes: Readonly<Record<string, InnerNode>>;
  }[];
  readonly across: string;
  /** Of a loop that converges: its error at each step. */
  readonly errors: readonly (number | undefined)[];
  readonly message?: string;
}

/** `at` is in milliseconds. */
export type TimedEvent = RuntimeEvent & { readonly at: number };

export interface EventsUpdate {
  readonly type: "events";
  readonly events: readonly TimedEvent[];
  /** The time at which they were sent, by their own clock. */
  readonly now: number;
  /** They are all those since the last edit, for a page that came late. */
  readonly replay?: boolean;
}

/** The answer to a command with the same ticket. */
export type Reply = { readonly ticket: number } & (
  | { readonly type: "view"; readonly view: View }
  | { readonly type: "inside"; readonly inside: Inside }
  | { readonly type: "saved"; readonly refusal?: string }
);

export type Update =
  | GraphUpdate
  | CatalogUpdate
  | FileUpdate
  | ReportUpdate
  | EventsUpdate
  | Reply
  | { readonly type: "fault"; readonly message: string }
  /** Made by the connection itself. The next update ends it. */
  | { readonly type: "lost"; readonly message: string };

export interface Connection {
  send(command: Command): void;
  readonly updates: Observable<Update>;
}

/** What a single HTML file holds, so that it needs no server. */
export interface Bundle {
  readonly graph: GraphUpdate;
  readonly catalog: CatalogUpdate;
  readonly events: EventsUpdate;
  readonly report: ReportUpdate;
  /** By node: what the page first shows of its value. */
  readonly views: Readonly<Record<string, View>>;
  /** The files that the graph reads, and in base64 the results with which the worker begins. */
  readonly files: Attachments;
  readonly results: Readonly<Record<string, string>>;
  /** By key, what those results took. */
  readonly seconds: Readonly<Record<string, number>>;
  /** By name, the keys of functions that live in another language. The page has only their results. */
  readonly functions: Readonly<Record<string, string>>;
  /** The script of the Web Worker. */
  readonly worker: string;
}

/** The id of the element that holds the bundle. */
export const BUNDLE_ID = "ttflow-bundle";

export const EMPTY_GRAPH = '{\n  "version": 1,\n  "nodes": {}\n}\n';

/** Several pages can share one server, so ids and tickets are drawn at random. */
export const freshNumber = (): number => Math.floor(Math.random() * 2 ** 48);

export const freshDraft = (name: string, text: string): Draft => ({
  id: String(freshNumber()),
  edition: 0,
  name,
  text,
});
