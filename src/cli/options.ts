// Reads the values of flags.
import { InvalidArgumentError } from "commander";

/** Exit statuses. */
export const STATUS = { met: 0, failed: 1, invalid: 2, limited: 3 } as const;

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function numberBetween(
  least: number,
  most: number,
  whole = false,
): (text: string) => number {
  return (text) => {
    const value = text.trim() ? Number(text.replace(/\u2212/g, "-")) : NaN;
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(
      `It must be a ${whole ? "whole " : ""}number from ${least} to ${most}.`,
    );
  };
}

/** "500MB", "2 GB" or plain bytes. */
export function bytes(text: string): number {
  const [, figure, unit] = /^(\d+(?:\.\d+)?(?:e\d+)?)\s*([kmgt]?)b?$/i.exec(text.trim()) ?? [];
  if (!(Number(figure) > 0))
    throw new InvalidArgumentError("It must be a size, such as 500MB or 4GB.");
  return Number(figure) * 1000 ** (unit ? 1 + "kmgt".indexOf(unit.toLowerCase()) : 0);
}

/** A flag that may be repeated, or list its choices between commas. */
export function someOf(choices: readonly string[]): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => {
    const words = text
      .toLowerCase()
      .split(",")
      .map((word) => word.trim());
    if (words.every((word) => choices.includes(word))) return [...earlier, ...words];
    throw new InvalidArgumentError(`The choices are ${choices.join(", ")}.`);
  };
}
