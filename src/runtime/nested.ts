// Evaluates a subgraph for the node that holds it, as a request of its own.
import type { Call } from "../graph/definition.js";
import { DEFAULT_BUDGET, type Budget, type Subgraph } from "../graph/document.js";
import { canonical, digest, identityOf } from "../graph/key.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import type { Judgement, NodeLimit, Outcome } from "../graph/outcome.js";
import { GraphError } from "../graph/problems.js";
import { VariableScope } from "../graph/scope.js";
import { shapeOf, valueAt } from "../graph/shape.js";
import { compileSubgraph, inputNode } from "../graph/subgraph.js";
import { greatest } from "../tensor/scalar.js";
import { OutOfTime } from "../tensor/steps.js";
import { demandOf, isMet } from "./accuracy/demand.js";
import { unseenAbove, type Unseen } from "./accuracy/grid-unseen.js";
import { NONE, partsAt, type Blame, type Part, type Result } from "./accuracy/receipt.js";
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
  { error, kind, leastSize, scale, isIncidental, reach = {} }: Part,
  inputs: readonly string[],
): Judgement {
  const sensitivities = inputs.map((name) => {
    const [gain, least] = Object.hasOwn(reach, name) ? reach[name] : [NONE, NONE];
    return [
      name,
      { gain: { log2: gain }, least: least < gain ? { log2: least } : undefined },
    ] as const;
  });
  return {
    error: { log2: error },
    errorKind: kind,
    size: { log2: leastSize },
    scale: { log2: scale },
    isIncidental,
    sensitivity: Object.fromEntries(sensitivities),
  };
}

/** Only the cap that came from outside can be lifted from outside. */
function limitOf(results: readonly Result[], blame: Blame | undefined): NodeLimit {
  const advice = blame && `holds the node "${blame.id}", which ${explain(blame)}`;
  if (results.some((result) => result.heldByGraphCap)) return { cause: "maxRank", advice };
  const { reason = "converged" } = blame ?? {};
  return { cause: reason === "tolerance" || reason === "maxRank" ? "stalled" : reason, advice };
}

export async function evaluateNested(
  session: Session,
  owner: CompiledNode,
  signal: AbortSignal,
  subgraph: Subgraph | string,
  call: Call<unknown>,
  given: Partial<Budget>,
): Promise<{ outcome: Outcome; work: number; unseen: Unseen }> {
  // A loop has no use for the start of one more pass.
  if (call.transient && session.clock?.isUp) throw new OutOfTime();
  const budget = { ...DEFAULT_BUDGET, ...given };
  const inputs = Object.entries(call.inputs ?? {}).map(([id, value]) => {
    const { key, lasting } = contentKey(value);
    // Below a measured input, receipts mean something else, so they get other keys.
    const recipe = `${id} ${key}${call.measured?.includes(id) ? " measured" : ""}`;
    return [id, inputNode(id, shapeOf(value), digest(recipe), lasting, value)] as const;
  });
  const scope = owner.scope ?? new VariableScope({});
  const { compiler, outputs, problems } = compileSubgraph(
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
  const request = new Request(session, asked, budget, signal, call.measured);
  await request.run();
  session.onPass?.(session.prefix, {
    call,
    budget,
    compiler,
    records: request.records,
    edgeErrors: session.edgeErrors ?? [],
  });
  const outOfTime = [...request.records.values()].some((record) => record.outOfTime);

  const [values, parts]: [[string, unknown][], [string, Judgement][]] = [[], []];
  const results: Result[] = [];
  let blame: Blame | undefined;
  for (const { name, node, demand } of asked) {
    const { result, failure } = request.records.get(node.key) ?? {};
    if (!failure && outOfTime && (call.transient || !result)) throw new OutOfTime();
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
  const messages = (kind: "warnings" | "caveats"): string[] =>
    results
      .flatMap((result) => result[kind] ?? [])
      .map(({ node, message }) => `in "${node}", ${message}`);
  const outcome: Outcome = {
    value: outputs.has("") ? values[0][1] : Object.fromEntries(values),
    parts: Object.fromEntries(parts),
    limit: outOfTime ? { cause: "time" } : limitOf(results, blame),
    report: {
      peakRank: greatest(results.map((result) => result.peakRank)),
      warnings: messages("warnings"),
      caveats: messages("caveats"),
      counts,
    },
  };
  const unseen = unseenAbove(
    asked.map(({ node }) => node),
    request,
  );
  return { outcome, work: request.work, unseen };
}
