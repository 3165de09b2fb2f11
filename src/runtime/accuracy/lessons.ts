// What the passes of a loop have learnt: a node that had to run again starts the next pass that tight.
import { FINEST_TOLERANCE } from "./demand.js";

/** One hard pass should not make all later ones dear, so a lesson loosens by this at each use. */
const FADING = 1.1;

export class Lessons {
  /** By node id: its tolerance over that of the pass. */
  private readonly shares = new Map<string, number>();

  learn(id: string, tolerance: number, ofPass: number): void {
    this.shares.set(id, tolerance / ofPass);
  }

  recall(id: string, ofPass: number): number {
    const share = this.shares.get(id);
    if (share === undefined) return Infinity;
    this.shares.set(id, FADING * share);
    return Math.max(FINEST_TOLERANCE, share * ofPass);
  }
}
