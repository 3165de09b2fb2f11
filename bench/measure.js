// Timing and printing. Only ratios within one run mean anything: machines and their load differ.

/** The least time of several runs, in seconds, with the last result. */
export async function fastest(runs, action) {
  let [seconds, result] = [Infinity, undefined];
  for (let run = 0; run < runs; run++) {
    const started = performance.now();
    result = await action();
    seconds = Math.min(seconds, (performance.now() - started) / 1000);
  }
  return { seconds, result };
}

export const figure = (value) => Number(value.toPrecision(3)).toString();
export const small = (value) => Math.abs(value).toExponential(1);

export function row(name, seconds, notes) {
  console.log(`${name.padEnd(34)}${`${figure(seconds)} s`.padEnd(12)}${notes}`);
}
