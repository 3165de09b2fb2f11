// Checks everything in a graph but its nodes.
import { DEFAULT_BUDGET, GRAPH_VERSION, isRecord, type Budget, type Settings } from "./document.js";
import { parameter, withScope } from "./parameters.js";
import { schemaProblems, unknownKeys, type Problem } from "./problems.js";
import { budgetSchema } from "./read-node.js";
import { VariableScope } from "./scope.js";

const MAX_NODES = 250_000;

const KEYS = [
  "version",
  "variables",
  "budget",
  "seed",
  "nodes",
  "subgraphs",
  "outputs",
  "note",
  "$schema",
];

const schema = parameter.record({
  budget: budgetSchema.optional(),
  seed: parameter.integer({ min: 0, max: Number.MAX_SAFE_INTEGER }).optional(),
  outputs: parameter.list(parameter.text()).optional(),
  note: parameter.text().optional(),
});

/** The faults that leave nothing to load. */
export function outlineProblems(json: unknown): Problem[] {
  if (!isRecord(json))
    return [{ path: [], message: 'a graph must be an object with "version" and "nodes".' }];
  const { version = GRAPH_VERSION, nodes } = json;
  if (version !== GRAPH_VERSION && version !== String(GRAPH_VERSION)) {
    const newer = typeof version === "number" && version > GRAPH_VERSION;
    return [
      {
        path: ["version"],
        message: newer
          ? `the graph has version ${version}, and this ttflow reads up to ${GRAPH_VERSION}. Upgrade it.`
          : `it must be ${GRAPH_VERSION}.`,
      },
    ];
  }
  if (!isRecord(nodes))
    return [
      ...unknownKeys(json, KEYS, [], "a graph"),
      { path: ["nodes"], message: "a graph needs an object of nodes by id." },
    ];
  return Object.keys(nodes).length > MAX_NODES
    ? [{ path: ["nodes"], message: `there are more nodes than the limit of ${MAX_NODES}.` }]
    : [];
}

export interface ReadSettings {
  readonly scope: VariableScope;
  readonly budget: Budget;
  readonly seed: number;
  /** Faults in the budget or the seed stop every output; the others only what they touch. */
  readonly fatal: readonly Problem[];
}

export function readSettings({ variables, budget, seed, outputs, note }: Settings): ReadSettings {
  const scope = new VariableScope(isRecord(variables) ? variables : {});
  const { data, error } = withScope(scope, () => schema.safeParse({ budget, seed, outputs, note }));
  return {
    scope,
    budget: { ...DEFAULT_BUDGET, ...data?.budget },
    seed: data?.seed ?? 0,
    fatal: error ? schemaProblems(schema, error.issues, []) : [],
  };
}

export function settingsProblems(settings: Settings, { scope, fatal }: ReadSettings): Problem[] {
  const misshapen = (["variables", "subgraphs"] as const).filter(
    (key) => settings[key] !== undefined && !isRecord(settings[key]),
  );
  return [
    ...unknownKeys(settings, KEYS, [], "a graph"),
    ...misshapen.map((key) => ({ path: [key], message: "it must be an object." })),
    ...scope.problems([]),
    ...fatal,
  ];
}
