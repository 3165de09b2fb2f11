// What `iterate` and `scan` share: values that a subgraph takes and gives again.
import { suggest } from "../../formula/suggest.js";
import {
  asSensitivity,
  type Gain,
  type Judgement,
  type Outcome,
  type Sensitivity,
} from "../../graph/outcome.js";
import { port } from "../../graph/ports.js";
import { describeShape, type Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { wholeOutput, type PassOutput, type PassPart } from "../../tensor/loops/pass.js";
import { pickAt } from "../../tensor/loops/values.js";
import { sharedGrid } from "../arguments/grids.js";
import { plainSize } from "../outcomes.js";

export const startInputs = port.named(
  "any",
  'The first values. The subgraph reads each as `"@name"`, and gives its next value as the output of that name.',
);

/** The shape of each output by name. A single, unnamed output is the next value of the one start. */
export function loopOutputs(
  shape: Shape,
  start: Readonly<Record<string, Shape>>,
  named: boolean,
): Record<string, Shape> {
  const names = Object.keys(start);
  if (!named && names.length > 1)
    throw new ProblemError(
      `the subgraph's "output" must be an object with the names ${names.join(", ")}`,
    );
  const outputs = named ? (shape.fields ?? {}) : { [names[0]]: shape };
  for (const [name, first] of Object.entries(start)) {
    const next = Object.hasOwn(outputs, name) ? outputs[name] : undefined;
    if (!next)
      throw new ProblemError(
        `the subgraph has no output "${name}" for the next value of that start.${suggest(name, Object.keys(outputs))}`,
      );
    if (first.kind !== next.kind && first.kind !== "any" && next.kind !== "any") {
      throw new ProblemError(
        `"${name}" starts as ${describeShape(first)}, and the subgraph gives ${describeShape(next)}`,
      );
    }
    sharedGrid({ [`start.${name}`]: first, [`output.${name}`]: next });
  }
  // Ranks can grow from pass to pass.
  return Object.fromEntries(
    Object.entries(outputs).map(([name, output]) => [name, { ...output, rank: undefined }]),
  );
}

export const joinPath = (...keys: (string | number)[]): string =>
  keys.filter((key) => key !== "").join(".");

function partOf(path: string, value: unknown, judgement: Judgement): PassPart {
  const ofInput = (input: string): Sensitivity =>
    asSensitivity((judgement.sensitivity?.[input] ?? 0) as Gain);
  return {
    path,
    value: pickAt(value, path ? path.split(".") : []),
    error: plainSize(judgement.error),
    leastSize: plainSize(judgement.size),
    scale: plainSize(judgement.scale),
    gain: (input) => plainSize(ofInput(input).gain),
    leastGain: (input) => plainSize(ofInput(input).least ?? ofInput(input).gain),
  };
}

/** The outputs of a pass by name. `only` names a single, unnamed output. */
export function passOutputs(
  { value, parts = {} }: Outcome,
  only: string | undefined,
): Map<string, PassOutput> {
  const values: [string, unknown][] =
    only === undefined ? Object.entries(value as object) : [[only, value]];
  return new Map(
    values.map(([name, item]) => {
      const own = Object.entries(parts).flatMap(([path, judgement]) => {
        if (only !== undefined) return [partOf(path, item, judgement)];
        const isOwn = path === name || path.startsWith(`${name}.`);
        return isOwn ? [partOf(path.slice(name.length + 1), item, judgement)] : [];
      });
      return [name, wholeOutput(item, own)];
    }),
  );
}
