// What `iterate` and `scan` share: values that a subgraph takes and gives again.
import { suggest } from "../../formula/suggest.js";
import type { Judgement, Magnitude, Outcome } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { describeShape, kindOf, type Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { greatest } from "../../tensor/scalar.js";
import { valueNorm, type Value } from "../../tensor/solvers/values.js";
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

/** One output of one pass. */
export interface PassOutput {
  readonly value: unknown;
  /** By path inside the value. */
  readonly parts: readonly (readonly [string, Judgement])[];
  /** The worst of its parts. */
  readonly error: number;
  /** Below this size, as for a logarithm near 0, a large relative error is no loss of digits. */
  readonly leastSize: number;
  gain(input: string): number;
  /** What a measurement may lower that gain to. */
  leastGain(input: string): number;
}

/** The outputs of a pass by name. `only` names a single, unnamed output. */
export function passOutputs(
  { value, parts = {} }: Outcome,
  only: string | undefined,
): Map<string, PassOutput> {
  const named = only === undefined;
  const values = named ? Object.entries(value as object) : [[only, value] as const];
  return new Map(
    values.map(([name, item]: readonly [string, unknown]) => {
      const own = Object.entries(parts).flatMap(([path, judgement]) =>
        !named
          ? [[path, judgement] as const]
          : path === name || path.startsWith(`${name}.`)
            ? [[path.slice(name.length + 1), judgement] as const]
            : [],
      );
      const gain = (input: string): number =>
        greatest(own.map(([, { gains }]) => plainSize(gains?.[input] as Magnitude | undefined)));
      return [
        name,
        {
          value: item,
          parts: own,
          error: greatest(own.map(([, { error }]) => plainSize(error))),
          leastSize: greatest(own.map(([, { size }]) => plainSize(size))),
          gain,
          leastGain: (input: string) =>
            greatest(
              own.map(([, { gains, leastGains = gains }]) =>
                plainSize(leastGains?.[input] as Magnitude | undefined),
              ),
            ),
        },
      ];
    }),
  );
}

export const joinPath = (...keys: (string | number)[]): string =>
  keys.filter((key) => key !== "").join(".");

/** A product in which zero wins over infinity. */
export const carry = (gain: number, error: number): number =>
  gain === 0 || error === 0 ? 0 : gain * error;

/** A value's numbers and trains, without the names and grids beside them. */
export function numeric(value: unknown): Value {
  const kind = kindOf(value);
  if (kind === "record" || kind === "list") return Object.values(value as object).map(numeric);
  return ["number", "train", "operator"].includes(kind) ? (value as Value) : 0;
}

export const sizeOfOutput = ({ value }: { value: unknown }): number => valueNorm(numeric(value));
