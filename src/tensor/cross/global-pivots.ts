// Points of large error, fed back into the sweeps.
import { sum } from "../scalar.js";
import type { Finding } from "./check.js";
import type { GlobalPivot } from "./sweeper.js";

/** Each serves two half-sweeps; one that has to be added again serves longer. */
export class GlobalPivots {
  private active: (GlobalPivot & { until: number })[] = [];
  private uses = new Map<string, number>();

  add(pivots: readonly GlobalPivot[], now: number): void {
    for (const pivot of pivots) {
      const name = `${pivot.point.join()} ${pivot.bond}`;
      const uses = (this.uses.get(name) ?? 0) + 1;
      this.uses.set(name, uses);
      this.active.push({ ...pivot, until: now + 2 * uses ** 2 });
    }
  }

  snapshot(): unknown {
    return [[...this.active], new Map(this.uses)];
  }

  restore(snapshot: unknown): void {
    const [active, uses] = snapshot as [GlobalPivots["active"], Map<string, number>];
    [this.active, this.uses] = [[...active], new Map(uses)];
  }

  at(now: number): GlobalPivot[] {
    this.active = this.active.filter(({ until }) => until > now);
    return this.active;
  }
}

/** Up to `count` of the first findings, none a near copy of another. */
export function distinctFindings(findings: readonly Finding[], count: number): Finding[] {
  const chosen: Finding[] = [];
  const isNear = (a: Int32Array, b: Int32Array): boolean =>
    sum(a.map((digit, site) => Number(digit !== b[site]))) <= Math.min(2, a.length / 4);
  for (const finding of findings) {
    if (!chosen.some(({ point }) => isNear(point, finding.point)) && chosen.push(finding) === count)
      break;
  }
  return chosen;
}
