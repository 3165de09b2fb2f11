// Finds the values of nodes, inside loops too. A loop keeps nothing of its passes, so it runs once more
// when it is opened. Of each pass only the inputs are kept, from which any of its nodes can be computed.
import type { Call } from "../graph/definition.js";
import { withCarriedErrors, type Carried } from "../runtime/carried.js";
import {
  isTrainLike,
  NONE,
  type Log,
  type Part,
  type Result,
  worstOf,
} from "../runtime/accuracy/receipt.js";
import { bytesOf } from "../runtime/cache.js";
import type { Pass } from "../runtime/records.js";
import type { Probe } from "../runtime/probe.js";
import { nodeReport } from "../runtime/report.js";
import { formatValue } from "../runtime/rows.js";
import { cachedResult, probeNode, resolvedProgram, Runtime } from "../runtime/runtime.js";
import { messageOf, ProblemError } from "../tensor/errors.js";
import { modulus } from "../tensor/scalar.js";
import type { InnerNode, Inside, Place, View, ViewRequest } from "./protocol.js";
import { acrossOf } from "./trend.js";
import { viewOf } from "./view.js";

const MAX_PASSES = 1000;
const MAX_INPUT_BYTES = 2 ** 28;

/** The errors of a node in a pass, with those of the pass's inputs in them. */
interface WholeErrors {
  readonly parts: readonly Part[];
  readonly edgeErrors: readonly Log[];
}

interface KeptPass extends Pick<Pass, "call" | "budget" | "compiler"> {
  readonly errors: ReadonlyMap<string, WholeErrors>;
  readonly nodes: Readonly<Record<string, InnerNode>>;
}

interface Trace {
  readonly passes: readonly KeptPass[];
  readonly errors: Inside["errors"];
  readonly message?: string;
}

type Site = Pick<Probe, "node" | "budget" | "prefix"> & { readonly errors?: WholeErrors };

function innerNodes(
  { compiler, records }: Pass,
  carried: ReadonlyMap<string, Carried>,
): Record<string, InnerNode> {
  const nodes = compiler.compiledNodes().map(({ id, key, definition }) => {
    const own = records.get(key);
    const record = own && { ...own, result: carried.get(key)?.result };
    const report = { ...nodeReport(definition.type, record), history: undefined };
    if (!record?.result) return [id, { report }] as const;
    const { value, parts } = record.result;
    const text = isTrainLike(value) ? undefined : formatValue(value, 2 ** worstOf(parts).error);
    return [id, { report, text, number: typeof value === "number" ? value : undefined }] as const;
  });
  return Object.fromEntries(nodes);
}

function labelOf(
  { item, variables = {} }: Call<unknown>,
  place: number,
  changing: readonly string[],
): string {
  const values = changing.map(
    (name) => `${name} = ${formatValue(variables[name], 1e-5 * modulus(variables[name]))}`,
  );
  return [item === undefined ? `pass ${place + 1}` : `item ${item}`, ...values].join(", ");
}

/** It belongs to one state of the graph. `signal` ends it. */
export class Explorer {
  private readonly traces = new Map<string, Promise<Trace>>();

  constructor(
    private readonly runtime: Runtime,
    private readonly signals: Pick<Probe, "signal" | "interrupt">,
  ) {}

  /** Computes the node only if nothing of it is in the cache. */
  async view(request: ViewRequest): Promise<View> {
    try {
      return viewOf(await this.resultAt(request), request);
    } catch (error) {
      return { items: [], rows: [], message: messageOf(error) };
    }
  }

  async inside(place: Place): Promise<Inside> {
    try {
      const { passes, errors, message } = await this.trace(await this.locate(place));
      const variables = passes.map(({ call }) => call.variables ?? {});
      const changing = Object.keys(variables[0] ?? {}).filter((name) =>
        variables.some((own) => own[name] !== variables[0][name]),
      );
      const hasItems = passes[0]?.call.item !== undefined;
      const across = hasItems ? acrossOf(variables.map((own) => own[changing[0]])) : undefined;
      return {
        passes: passes.map(({ call, nodes }, index) => ({
          label: labelOf(call, index, changing),
          at: across?.[index] ?? call.item ?? index + 1,
          nodes,
        })),
        across: across ? changing[0] : hasItems ? "item" : "pass",
        errors,
        message,
      };
    } catch (error) {
      return { passes: [], across: "pass", errors: [], message: messageOf(error) };
    }
  }

  private async resultAt(place: Place): Promise<Result> {
    const site = await this.locate(place);
    const cached = site.prefix ? undefined : cachedResult(this.runtime, site.node);
    if (cached) return cached;
    const { result, failure } = (await probeNode(this.runtime, { ...site, ...this.signals })) ?? {};
    if (!result) throw failure ?? new ProblemError("It has no value yet.");
    if (!site.prefix) return result;
    // Where the pass did not need this node, nothing has traced the errors of its inputs.
    const parts = result.parts.map((part) => {
      const whole = site.errors?.parts.find(({ path }) => String(path) === String(part.path));
      const error = whole?.error ?? (part.reach ? Infinity : NONE);
      return error > part.error ? { ...part, error, kind: "estimate" as const } : part;
    });
    return { ...result, parts };
  }

  private async locate({ node: outermost, within = [] }: Place): Promise<Site> {
    const program = resolvedProgram(this.runtime);
    let site: Site = {
      node: program.targets([outermost])[0].node,
      budget: program.budget,
      prefix: "",
    };
    for (const { pass, node: id } of within) {
      const { passes, message } = await this.trace(site);
      const { compiler, budget, errors } = passes[Math.min(pass, passes.length - 1)] ?? {};
      const node = compiler?.link(id)?.node;
      if (!node)
        throw new ProblemError(message ?? `"${site.node.id}" has made no pass with "${id}".`);
      site = {
        node,
        budget,
        prefix: `${site.prefix}${site.node.id}/`,
        errors: errors?.get(node.key),
      };
    }
    return site;
  }

  private trace(site: Site): Promise<Trace> {
    const key = `${site.node.key} ${site.errors?.edgeErrors.join()}`;
    const known = this.traces.get(key) ?? this.record(site);
    this.traces.set(key, known);
    return known;
  }

  private async record(site: Site): Promise<Trace> {
    const kept = new Map<number, KeptPass>();
    let [bytes, isCut] = [0, false];
    const counted = new WeakSet<object>();
    const onPass = (pass: Pass): void => {
      const { call, budget, compiler } = pass;
      const place = call.item ?? kept.size;
      // A scan also takes each item coarsely, to measure its error. The finest pass is the one that counts.
      if (budget.tolerance > (kept.get(place)?.budget.tolerance ?? Infinity)) return;
      if (!kept.has(place) && (kept.size >= MAX_PASSES || bytes > MAX_INPUT_BYTES))
        return void (isCut = true);
      for (const input of Object.values(call.inputs ?? {}).map(Object) as object[]) {
        if (!counted.has(input)) bytes += bytesOf(input);
        counted.add(input);
      }
      const edgeErrors = pass.edgeErrors.map((error, edge) =>
        Math.max(error, site.errors?.edgeErrors[edge] ?? NONE),
      );
      const carried = withCarriedErrors(pass, site.node, edgeErrors);
      const errors = new Map(
        [...carried].map(([key, one]) => [
          key,
          { parts: one.result.parts, edgeErrors: one.edgeErrors },
        ]),
      );
      kept.set(place, { call, budget, compiler, errors, nodes: innerNodes(pass, carried) });
    };
    const { result, failure } =
      (await probeNode(this.runtime, { ...site, ...this.signals, onPass })) ?? {};
    return {
      passes: [...kept].sort(([a], [b]) => a - b).map(([, pass]) => pass),
      errors: result?.history?.map(({ error }) => error) ?? [],
      message:
        failure?.message ?? (isCut ? `Only the first ${kept.size} passes are kept.` : undefined),
    };
  }
}
