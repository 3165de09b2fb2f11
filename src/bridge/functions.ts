// The caller's functions, as a plugin. The engine asks for a batch of points, and the caller answers.
import { PointFailure } from "../formula/grid-function.js";
import { isRecord, type NodeJson } from "../graph/document.js";
import type { Plugin } from "../graph/registry.js";
import { type Entries, entriesOf } from "../tensor/dense/entries.js";
import { asMatrix, type Matrix, stackRows } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import type { Scalar } from "../tensor/scalar.js";
import { OutOfTime } from "../tensor/steps.js";

export interface FunctionOffer {
  readonly batched?: boolean;
  readonly version?: string | number;
  /** Whose versions these are, in a cache that several projects share. */
  readonly project: string;
  /** Another function under the same name has another serial number. */
  readonly serial: number;
  /** A digest of its source, where that is known. */
  readonly code: string;
}

export interface SampleRequest extends FunctionOffer {
  readonly ticket: number;
  readonly name: string;
  /** A row for each argument, and a column for each point. */
  readonly points: Matrix;
  /** The arguments that are complex. */
  readonly complex: readonly number[];
}

export interface SampleReply {
  readonly ticket: number;
  readonly values?: Entries;
  readonly failure?: { readonly point?: number; readonly message: string };
}

/** The nodes that name a function, at any depth of subgraphs. */
function callersOf(name: string, graph: unknown): NodeJson[] {
  if (!isRecord(graph)) return [];
  const [nodes, subgraphs] = [graph.nodes, graph.subgraphs].map((part) =>
    isRecord(part) ? Object.values(part).filter(isRecord) : [],
  );
  return [
    ...(nodes.filter((node) => node.fn === name) as NodeJson[]),
    ...[...nodes.map((node) => node.graph), ...subgraphs].flatMap((own) => callersOf(name, own)),
  ];
}

/** What is said of a function, with it or on the samplers that name it. */
function agreed<Key extends "batched" | "version">(
  key: Key,
  name: string,
  offer: FunctionOffer,
  graph: unknown,
): FunctionOffer[Key] {
  const said = new Set([offer, ...callersOf(name, graph)].flatMap((source) => source[key] ?? []));
  if (said.size > 1)
    throw new ProblemError(
      `the function "${name}" is given two values of "${key}": ${[...said].join(" and ")}. Keep one`,
    );
  return [...said][0] as FunctionOffer[Key];
}

export class CallerFunctions {
  private readonly waiting = new Map<number, (reply: SampleReply | undefined) => void>();
  private tickets = 0;
  /** False while the caller no longer answers, as after an interrupt. */
  private isOpen = true;

  constructor(private readonly ask: (request: SampleRequest) => void) {}

  plugin(offers: Readonly<Record<string, FunctionOffer>>, graph: unknown): Plugin {
    const functions = Object.entries(offers).map(([name, offer]) => {
      const batched = agreed("batched", name, offer, graph);
      const version = agreed("version", name, offer, graph);
      const fn = (...columns: (Float64Array | Scalar[])[]): Promise<Entries> =>
        this.sample({ ...offer, name, batched, version }, columns);
      const identity = version === undefined ? offer.serial : [offer.project, version, offer.code];
      const recipe = JSON.stringify(["caller", identity]);
      return [name, { fn, batched: true, version, recipe }] as const;
    });
    return { functions: Object.fromEntries(functions) };
  }

  take(reply: SampleReply): void {
    this.waiting.get(reply.ticket)?.(reply);
  }

  setOpen(isOpen: boolean): void {
    this.isOpen = isOpen;
    if (!isOpen) for (const answer of this.waiting.values()) answer(undefined);
  }

  private async sample(
    about: FunctionOffer & { name: string },
    given: readonly (Float64Array | Scalar[])[],
  ): Promise<Entries> {
    if (!this.isOpen) throw new OutOfTime();
    const ticket = this.tickets++;
    const rows = given.map((own) =>
      asMatrix(own instanceof Float64Array ? { re: own, im: null } : entriesOf(own), 1),
    );
    const complex = rows.flatMap(({ im }, place) => (im ? [place] : []));
    const reply = await new Promise<SampleReply | undefined>((resolve) => {
      this.waiting.set(ticket, resolve);
      this.ask({ ...about, ticket, points: stackRows(rows), complex });
    });
    this.waiting.delete(ticket);
    const { point, message } = reply?.failure ?? {};
    if (message !== undefined)
      throw point === undefined ? new ProblemError(message) : new PointFailure(point, message);
    if (!reply?.values) throw new OutOfTime();
    return reply.values;
  }
}
