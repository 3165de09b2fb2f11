// Ends a nonlinear run that is blowing up, long before its steps shrink to nothing.

import { StepsVanished } from "./march.js";

const GROWTH = 10;
/** Near a blow-up, each such growth takes at most this share of the time of the one before. */
const QUICKENING = 0.35;
const QUICKENINGS = 3;
/** Nothing is concluded before one growth takes less than this share of the time so far. */
const BRIEF = 2e-3;

export class BlowUpWatch {
  /** The largest norm so far. */
  largest = 0;
  mark = { norm: 0, time: 0, span: Infinity, streak: 0 };

  /** A norm over `ceiling` counts as a blow-up too. */
  constructor(private readonly ceiling = Infinity) {}

  see(norm: number, time: number): void {
    this.largest = Math.max(this.largest, norm);
    if (norm > this.ceiling) throw new StepsVanished(time);
    const { mark } = this;
    if (norm < GROWTH * mark.norm) return;
    const span = time - mark.time;
    this.mark = { norm, time, span, streak: span < QUICKENING * mark.span ? mark.streak + 1 : 0 };
    if (this.mark.streak >= QUICKENINGS && span < BRIEF * time) throw new StepsVanished(time);
  }
}
