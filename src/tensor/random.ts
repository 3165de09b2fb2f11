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

  /** Uniform in [0, 1). */
  uniform(): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    return (scramble(scramble(this.counter) ^ this.stream) >>> 0) / 2 ** 32;
  }

  /** Uniform in 0 .. count - 1. */
  below(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  normal(): number {
    const radius = Math.sqrt(-2 * Math.log(1 - this.uniform()));
    return radius * Math.cos(2 * Math.PI * this.uniform());
  }
}
