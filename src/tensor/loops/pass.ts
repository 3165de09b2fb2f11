// What one pass through the body of a loop gives.
import { greatest } from "../scalar.js";
import { numeric, valueNorm } from "./values.js";

/** A train, an array or a number in an output. Errors are absolute. */
export interface PassPart {
  readonly path: string;
  readonly value: unknown;
  /** What the pass itself has added. */
  readonly error: number;
  /** Below this size, as for a logarithm near 0, a large relative error is no loss of digits. */
  readonly leastSize: number;
  /** The size of what cancelled in it. */
  readonly scale: number;
  gain(input: string): number;
  /** What a measurement may lower that gain to. */
  leastGain(input: string): number;
}

/** A whole output, with the worst figures of its parts. */
export interface PassOutput extends PassPart {
  readonly parts: readonly PassPart[];
}

export function wholeOutput(value: unknown, parts: readonly PassPart[]): PassOutput {
  const worst = (figure: (part: PassPart) => number): number => greatest(parts.map(figure));
  return {
    path: "",
    value,
    parts,
    error: worst((part) => part.error),
    leastSize: worst((part) => part.leastSize),
    scale: worst((part) => part.scale),
    gain: (input) => worst((part) => part.gain(input)),
    leastGain: (input) => worst((part) => part.leastGain(input)),
  };
}

export const sizeOfPart = ({ value, leastSize }: Pick<PassPart, "value" | "leastSize">): number =>
  Math.max(valueNorm(numeric(value)), leastSize);
