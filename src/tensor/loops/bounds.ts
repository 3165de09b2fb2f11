// Lets a search run free over a variable that has bounds. A simplex that was cut off there would collapse.

export interface Bounds {
  readonly min?: number;
  readonly max?: number;
}

/**
 * Maps a free number to the variable. It is the identity, except within a margin of a bound. There it
 * turns back along a parabola, so that a minimum on the bound is a smooth one too.
 */
export class FreeVariable {
  private readonly min: number;
  private readonly max: number;
  private readonly margin: number;

  constructor({ min = -Infinity, max = Infinity }: Bounds, margin: number) {
    [this.min, this.max] = [min, max];
    this.margin = Math.min(margin, (max - min) / 4);
  }

  valueAt(free: number): number {
    const { min, max, margin } = this;
    if (free >= min + margin && free <= max - margin) return free;
    const [low, high] = [min - margin, max + margin];
    const isLow = free < min + margin;
    const turn = Math.abs(free - (isLow ? low : high)) % (2 * (high - low));
    const depth = Math.min(turn, 2 * (high - low) - turn);
    const inward = (from: number, sign: number, way: number): number =>
      from + sign * (way < 2 * margin ? way * (way / (4 * margin)) : way - margin);
    const [near, far, sign] = isLow ? [min, max, 1] : [max, min, -1];
    return depth <= (high - low) / 2
      ? inward(near, sign, depth)
      : inward(far, -sign, high - low - depth);
  }

  freeAt(value: number): number {
    const { min, max, margin } = this;
    if (value < min + margin) return min - margin + 2 * Math.sqrt(margin * (value - min));
    if (value > max - margin) return max + margin - 2 * Math.sqrt(margin * (max - value));
    return value;
  }

  /** The most that the variable changes within `distance` of `free`. */
  change(free: number, distance: number): number {
    return (
      distance &&
      Math.min(
        this.max - this.min,
        distance * Math.min(1, this.slope(free) + distance / (4 * this.margin)),
      )
    );
  }

  /** The inverse of `change`. */
  distance(free: number, change: number): number {
    const slope = this.slope(free);
    return Math.max(
      change,
      (2 * change) / (slope + Math.sqrt(slope ** 2 + change / this.margin)) || change,
    );
  }

  private slope(free: number): number {
    const value = this.valueAt(free);
    return Math.min(1, Math.sqrt(Math.min(value - this.min, this.max - value) / this.margin));
  }
}
