// Evaluates a subgraph for the node that holds it, as a request of its own.
import type { Call, Judgement, Outcome } from "../graph/definition.js";
import { DEFAULT_BUDGET, type Budget, type Subgraph } from "../graph/document.js";
import { canonical, digest, identityOf } from "../graph/key.js";
import type { CompiledNode } from "../graph/link-node.js";
import { GraphError } from "../graph/problems.js";
import { VariableScope } from "../graph/scope.js";
import { shapeOf, valueAt } from "../graph/shape.js";
import { compileSubgraph, inputNode } from "../graph/subgraph.js";
import { greatest } from "../tensor/scalar.js";
import { demandOf, isMet } from "./accuracy/demand.js";
import { partsAt, type Blame, type Part, type Result } from "./accuracy/receipt.js";
import { explain } from "./accuracy/verdict.js";
import type { Session } from "./launch.js";
import { Request } from "./request.js";

const contentKeys = new WeakMap<object, { key: string; lasting: boolean }>();

/** An input is known by its contents, since it is an approximation and not a recipe's exact value. */
function contentKey(value: unknown): { key: string; lasting: boolean } {
  const isObject = typeof value === "object" && value !== null;
  let known = isObject ? contentKeys.get(value) : undefined;
  if (known) return known;
  // A function value may name a plugin's function, whose version is no part of it.
  let lasting = typeof (value as { source?: unknown } | undefined)?.source !== "string";
  const describeFunction = (fn: object): string => {
    lasting = false;
    return String(identityOf(fn));
  };
  const key = digest(canonical(value, describeFunction));
  known = { key, lasting };
  if (isObject) contentKeys.set(value, known);
  return known;
}

function judgementOf(
  { error, kind, leastSize, scale, reach = {} }: Part,
  inputs: readonly string[],
): Judgement {
  const gains = (pick: 0 | 1): Judgement["gains"] =>
    Object.fromEntries(
      inputs.map((name) => [
        name,
        { log2: Object.hasOwn(reach, name) ? reach[name][pick] : -Infinity },
      ]),
    );
  const triable = Object.values(reach).some(([worst, least]) => least < worst);
  return {
    error: { log2: error },
    errorKind: kind,
    size: { log2: leastSize },
    scale: { log2: scale },
    gains: gains(0),
    leastGains: triable ? gains(1) : undefined,
  };
}

export async function evaluateNested(
  session: Session,
  owner: CompiledNode,
  signal: AbortSignal,
  subgraph: Subgraph | string,
  call: Call<unknown>,
  given: Partial<Budget>,
): Promise<Outcome> {
  const budget = { ...DEFAULT_BUDGET, ...given };
  const inputs = Object.entries(call.inputs ?? {}).map(([id, value]) => {
    const { key, lasting } = contentKey(value);
    return [id, inputNode(id, shapeOf(value), digest(`${id} ${key}`), lasting, value)] as const;
  });
  const scope = owner.scope ?? new VariableScope({});
  const { outputs, problems } = compileSubgraph(
    session.library,
    subgraph,
    { ...call, inputs: Object.fromEntries(inputs) },
    scope,
    ["nodes", owner.id, "graph"],
  );
  if (problems.length) throw new GraphError(problems);
  const tolerances = new Map(Object.entries(call.tolerances ?? {}));
  const asked = [...outputs].map(([name, { node, path }]) => ({
    name,
    node,
    demand: demandOf({ ...budget, tolerance: tolerances.get(name) ?? budget.tolerance }, path),
  }));
  const request = new Request(session, asked, budget, signal);
  await request.run();

  const [values, parts]: [[string, unknown][], [string, Judgement][]] = [[], []];
  const results: Result[] = [];
  let blame: Blame | undefined;
  for (const { name, node, demand } of asked) {
    const { result, failure } = request.records.get(node.key) ?? {};
    if (failure || !result) throw failure ?? new Error("A request ended without a result.");
    results.push(result);
    values.push([name, valueAt(result.value, demand.path)]);
    for (const part of partsAt(result, demand.path)) {
      parts.push([
        [name, ...part.path.slice(demand.path.length)].filter(Boolean).join("."),
        judgementOf(
          part,
          inputs.map(([id]) => id),
        ),
      ]);
      if (!isMet(part, demand)) blame ??= part.blame;
    }
  }
  const counts: Record<string, number> = {};
  for (const record of request.records.values()) {
    for (const [name, count] of Object.entries(record.counts ?? {}))
      counts[name] = (counts[name] ?? 0) + count;
  }
  const held = results.some((result) => result.heldByGraphCap);
  return {
    value: outputs.has("") ? values[0][1] : Object.fromEntries(values),
    parts: Object.fromEntries(parts),
    // Only the cap that came from outside can be lifted from outside.
    stop: held
      ? "maxRank"
      : !blame
        ? "converged"
        : blame.reason === "tolerance" || blame.reason === "maxRank"
          ? "stalled"
          : blame.reason,
    advice: blame && `holds the node "${blame.id}", which ${explain(blame)}`,
    peakRank: greatest(results.map((result) => result.peakRank)),
    warnings: results
      .flatMap((result) => result.warnings ?? [])
      .map(({ node, message }) => `in "${node}", ${message}`),
    counts,
  };
}
