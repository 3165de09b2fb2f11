/** Scrambles a 32-bit integer so that every input bit reaches every output bit. */
export function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
  return bits ^ (bits >>> 15);
}

/** Seeded random numbers, the same on every platform. */
export class Random {
  private counter = 0;
  private readonly stream: number;

  constructor(seed = 0) {
    this.stream = scramble(scramble(seed | 0) + Math.floor(seed / 2 ** 32) + 0x51ed270b);
  }

  /** @internal How far it has come, for a run that is stopped and goes on. */
  snapshot(): number {
    return this.counter;
  }

  /** @internal */
  restore(counter: number): void {
    this.counter = counter;
  }

  /** Uniform in [0, 1). */
  uniform(): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    return (scramble(scramble(this.counter) ^ this.stream) >>> 0) / 2 ** 32;
  }

  /** Uniform in 0 .. count - 1. */
  below(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  /** Many normal numbers at once, in pairs by the polar method (Marsaglia and Bray, 1964). */
  fillNormal(values: Float64Array): Float64Array {
    for (let index = 0; index < values.length;) {
      const x = 2 * this.uniform() - 1;
      const y = 2 * this.uniform() - 1;
      const square = x * x + y * y;
      if (square >= 1 || square === 0) continue;
      const factor = Math.sqrt((-2 * Math.log(square)) / square);
      values[index++] = factor * x;
      if (index < values.length) values[index++] = factor * y;
    }
    return values;
  }

  normal(): number {
    const radius = Math.sqrt(-2 * Math.log(1 - this.uniform()));
    return radius * Math.cos(2 * Math.PI * this.uniform());
  }
}
