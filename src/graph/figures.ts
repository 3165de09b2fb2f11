// Figures as people read them.

/** 3e-4, 2.5e-7, 0 */
export function brief(value: number): string {
  return value === 0 || !Number.isFinite(value)
    ? String(value)
    : Number(value.toPrecision(2)).toExponential().replace("e+", "e");
}

export function formatSeconds(seconds: number): string {
  return seconds < 1
    ? `${Math.round(seconds * 1000)} ms`
    : `${seconds.toFixed(seconds < 100 ? 2 : 0)} s`;
}

export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? "" : "s"}`;
