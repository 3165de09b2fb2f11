import type { Outcome } from "../../graph/definition.js";
/** The stop reason, work and warnings of several evaluations, gathered as they come. */
export class Tally {
  private limit?: Outcome;
  private peakRank = 0;
  private readonly counts: Record<string, number> = {};
  /** By their words, since passes repeat a warning with other figures. */
  private readonly warnings = new Map<string, string>();

  add(outcome: Outcome): void {
    if (outcome.stop !== "converged" && this.limit?.stop !== "maxRank")
      this.limit = { ...outcome, value: undefined };
    this.peakRank = Math.max(this.peakRank, outcome.peakRank ?? 0);
    for (const [name, count] of Object.entries(outcome.counts ?? {}))
      this.counts[name] = (this.counts[name] ?? 0) + count;
    for (const warning of outcome.warnings ?? [])
      if (this.warnings.size < 20) this.warnings.set(warning.replace(/ [\d.e+-]+/g, ""), warning);
  }

  get summary(): Omit<Outcome, "value"> {
    const { limit, peakRank, counts } = this;
    return {
      stop: limit?.stop ?? "converged",
      advice: limit?.advice,
      peakRank,
      counts,
      warnings: [...this.warnings.values()],
    };
  }
}
