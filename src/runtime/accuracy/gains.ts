// Between a node's sensitivities, which go by its ports, and its edges.
import type { CompiledNode, Edge } from "../../graph/compiled-node.js";
import {
  asSensitivity,
  isMagnitude,
  type Gain,
  type Sensitivities,
  type Sensitivity,
} from "../../graph/outcome.js";
import { logOf, logPlus, NONE, type Log, type Reading } from "./receipt.js";

export function sensitivityAt(
  { definition }: CompiledNode,
  all: Sensitivities | undefined,
  { port, slot }: Edge,
): Sensitivity | undefined {
  const given = all?.[port];
  if (given === undefined) return undefined;
  // Among named edges, "gain" is a name like any other.
  if (isMagnitude(given) || (definition.inputs[port].form !== "named" && "gain" in given))
    return asSensitivity(given as Gain);
  const bySlot = given as Record<string | number, Gain | undefined>;
  if (slot !== undefined)
    return bySlot[slot] === undefined ? undefined : asSensitivity(bySlot[slot]);
  // One edge that carries a whole list answers for all its items.
  const gains = Object.values(given as Gain[]).map((item) => logOf(asSensitivity(item).gain));
  return { gain: { log2: gains.reduce(logPlus, NONE) } };
}

export function byPort(
  { edges }: CompiledNode,
  ofEdge: (edge: Edge, index: number) => Sensitivity | undefined,
): Sensitivities {
  const ports: Record<string, Sensitivities[string]> = {};
  edges.forEach((edge, index) => {
    const [{ port, slot }, own] = [edge, ofEdge(edge, index)];
    if (own)
      ports[port] =
        slot === undefined ? own : { ...(ports[port] as Record<string, Gain>), [slot]: own };
  });
  return ports;
}

/** The gain at which a relative error carries over, for a value of this size. */
export const carriedGain = (size: Log, input: Reading): Log =>
  input.size === NONE || size === NONE ? 0 : size - input.size;
