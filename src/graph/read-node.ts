// Reads one node by itself: its type, parameters, budget and the edges written at its ports.
import { suggest } from "../formula/suggest.js";
import type { Scalar } from "../tensor/scalar.js";
import { RESERVED_KEYS, type AnyDefinition } from "./definition.js";
import { idFault, isRecord, type Budget, type NodeJson } from "./document.js";
import { canonical, digest, identityOf } from "./key.js";
import { parameter, withScope, type Scope } from "./parameters.js";
import { slotsOf, type Port } from "./ports.js";
import { schemaProblems, unknownKeys, type JsonPath, type Problem } from "./problems.js";
import { parseAddress, type Address } from "./ref.js";

import type { Registry } from "./registry.js";
import { recording } from "./scope.js";
import type { Shape } from "./shape.js";

export const nodeBudgetSchema = parameter.record({
  tolerance: parameter
    .number({ min: 0, max: 1 })
    .optional()
    .describe("The error allowed, relative to the size of the value."),
  absoluteTolerance: parameter
    .number({ min: 0 })
    .optional()
    .describe("An error this large is allowed whatever the size."),
  maxRank: parameter
    .integer({ min: 1 })
    .optional()
    .describe("No bond of an approximated train is larger."),
});

export const budgetSchema = parameter.record({
  ...nodeBudgetSchema.shape,
  seconds: parameter
    .number({ above: 0 })
    .optional()
    .describe("The time that a run may take. What is unfinished then is limited."),
});

export interface Wire extends Address {
  readonly port: string;
  readonly slot?: number | string;
}

export interface ReadNode {
  readonly json: NodeJson;
  readonly definition?: AnyDefinition;
  /** Undefined if any of them is faulty. */
  readonly parameters?: Record<string, unknown>;
  readonly budget: Partial<Budget>;
  readonly wires: readonly Wire[];
  readonly problems: readonly Problem[];
  /** The variables that it reads, with their values. */
  readonly used: ReadonlyMap<string, Scalar | undefined>;
  /** A hash of its type, parameters and budget. */
  readonly recipe: string;
  /** The same without its appendable list. */
  readonly lineage?: string;
  /** Whether the recipe means anything in another process. */
  readonly lasting: boolean;
  /** Whether it holds a JavaScript function, which no other thread can be given. */
  readonly holdsCode: boolean;
  /** The last checks that it passed, if they reached for nothing outside the graph. */
  checked?: Checked;
}

const NESTED_NODE =
  " Nodes do not nest: give this one an id of its own. In code, pass on what graph.add returns.";

function describeKinds({ kinds, form }: Port): string {
  const kind = kinds.join(" or ");
  if (form === "named") return 'names with edges, such as {"u": "@id"}';
  return form === "list"
    ? `a list of edges, such as ["@id"], each to a ${kind}`
    : `an edge, such as "@id", to ${/^[aeiou]/.test(kind) ? "an" : "a"} ${kind}`;
}

export function readWires(
  json: NodeJson,
  definition: AnyDefinition,
  base: JsonPath = [],
  problems: Problem[] = [],
): Wire[] {
  const wires: Wire[] = [];
  for (const [name, port] of Object.entries(definition.inputs)) {
    const slots = slotsOf(port, json[name]);
    if (!slots.length && !port.optional)
      problems.push({
        path: [...base, name],
        input: true,
        message: `it is missing. Give ${describeKinds(port)}.`,
      });
    for (const { slot, text } of slots) {
      const isEdge = typeof text === "string" && text.startsWith("@");
      if (isEdge && (port.form !== "named" || slot !== undefined) && slot !== "__proto__") {
        wires.push({ port: name, slot, ...parseAddress(text) });
        continue;
      }
      const message =
        typeof text === "string" && !isEdge
          ? `an edge begins with "@". Did you mean "@${text}"?`
          : `it must be ${describeKinds(port)}.${isRecord(text) && ("type" in text || "definition" in text) ? NESTED_NODE : ""}`;
      problems.push({
        path: slot === undefined ? [...base, name] : [...base, name, slot],
        input: true,
        message,
      });
    }
  }
  return wires;
}

function typeProblem(json: unknown, registry: Registry, base: JsonPath): Problem {
  if (!isRecord(json))
    return { path: base, message: 'a node must be an object, such as {"type": "grid", ...}.' };
  if (typeof json.type !== "string")
    return { path: base, message: 'it needs a "type". "ttflow nodes" lists them.' };
  const hint =
    suggest(
      json.type,
      registry.definitions().map(({ type }) => type),
    ) || ' "ttflow nodes" lists them.';
  return { path: [...base, "type"], message: `"${json.type}" is not a node type.${hint}` };
}

export function readNode(
  id: string,
  json: NodeJson,
  registry: Registry,
  scope: Scope,
  base: JsonPath,
): ReadNode {
  const used = new Map<string, Scalar | undefined>();
  const fault = idFault(id);
  const problems: Problem[] = fault ? [{ path: base, message: fault }] : [];
  const definition = isRecord(json) ? registry.type(json.type) : undefined;
  if (!definition) {
    problems.push(typeProblem(json, registry, base));
    return {
      json,
      budget: {},
      wires: [],
      problems,
      used,
      recipe: "",
      lasting: false,
      holdsCode: false,
    };
  }
  const { schema, inputs, type, version } = definition;
  problems.push(
    ...unknownKeys(
      json,
      [...Object.keys(inputs), ...Object.keys(schema.shape), ...RESERVED_KEYS],
      base,
      `a ${type} node`,
    ),
  );
  if (json.note !== undefined && typeof json.note !== "string")
    problems.push({ path: [...base, "note"], message: "it must be text." });
  const wires = readWires(json, definition, base, problems);
  const [parsed, budget] = withScope(recording(scope, used), () => [
    schema.safeParse(json, { reportInput: true }),
    json.budget === undefined ? undefined : nodeBudgetSchema.safeParse(json.budget),
  ]);
  if (parsed.error) problems.push(...schemaProblems(schema, parsed.error.issues, base));
  if (budget?.error)
    problems.push(...schemaProblems(nodeBudgetSchema, budget.error.issues, [...base, "budget"]));

  // What a function closes over can change, so only the user's version can vouch for it.
  const vouched = parsed.data?.version !== undefined;
  let holdsCode = false;
  const describeFunction = (fn: object): string => {
    holdsCode = true;
    return vouched ? digest(String(fn)) : String(identityOf(fn));
  };
  const slots = wires.map(({ port, slot, path }) => [port, slot, path]);
  const hash = (parameters: unknown): string =>
    digest(
      canonical(
        [type, version ?? `#${identityOf(definition)}`, parameters, budget?.data ?? {}, slots],
        describeFunction,
      ),
    );
  const recipe = hash(parsed.data);
  const lineage = definition.appendable && hash({ ...parsed.data, [definition.appendable]: null });
  const lasting = version !== undefined && (vouched || !holdsCode);
  return {
    json,
    definition,
    parameters: parsed.data,
    budget: budget?.data ?? {},
    wires,
    problems,
    used,
    recipe,
    lineage,
    lasting,
    holdsCode,
  };
}

export interface Findings {
  /** Known even for some faulty nodes, so that the nodes below them can be checked too. */
  readonly shape: Shape;
  readonly problems: readonly Problem[];
  /** What it read besides its parameters: variables, and files with their stamps. */
  readonly used?: ReadonlyMap<string, Scalar | undefined>;
  readonly stamps?: ReadonlyMap<string, string>;
}

/** What a node's checks found, for inputs of these shapes. */
export interface Checked extends Findings {
  readonly inputs: readonly (Shape | undefined)[];
  /** The files, functions and subgraphs that it reached for. */
  readonly recipes: string;
  readonly files?: ReadonlyMap<string, Uint8Array>;
  readonly lasting: boolean;
  readonly holdsCode: boolean;
}
