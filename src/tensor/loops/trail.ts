// Remembers, of an iteration whose passes grow finer, the last one that was clearly coarser than the latest.
import { COARSENING } from "../refinement.js";

export class Trail<Pass> {
  private passes: { readonly tolerance: number; readonly pass: Pass }[] = [];

  add(tolerance: number, pass: Pass): void {
    const coarser = this.passes.filter((earlier) => earlier.tolerance > tolerance);
    const last = coarser.findLastIndex((earlier) => earlier.tolerance >= COARSENING * tolerance);
    this.passes = [...coarser.slice(Math.max(0, last)), { tolerance, pass }];
  }

  snapshot(): unknown {
    return this.passes;
  }

  restore(passes: Trail<Pass>["passes"]): void {
    this.passes = passes;
  }

  get coarser(): Pass | undefined {
    const [first, latest] = [this.passes[0], this.passes.at(-1)];
    return latest && first.tolerance >= COARSENING * latest.tolerance ? first.pass : undefined;
  }
}
