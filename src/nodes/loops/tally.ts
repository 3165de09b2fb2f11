import type { NodeLimit, Outcome, Remarks } from "../../graph/outcome.js";

const MAX_MESSAGES = 20;

/** The limit, work and messages of several evaluations, gathered as they come. */
export class Tally {
  limit: NodeLimit = { cause: "converged" };
  private peakRank = 0;
  private readonly counts: Record<string, number> = {};
  /** By their words, since passes repeat a message with other figures. */
  private readonly messages = {
    warnings: new Map<string, string>(),
    caveats: new Map<string, string>(),
  };

  add({ limit, report = {} }: Pick<Outcome, "limit" | "report">): void {
    const isFinal = this.limit.cause === "maxRank" || this.limit.cause === "time";
    if (limit && limit.cause !== "converged" && (!isFinal || limit.cause === "time"))
      this.limit = limit;
    this.peakRank = Math.max(this.peakRank, report.peakRank ?? 0);
    this.count(report.counts ?? {});
    for (const kind of ["warnings", "caveats"] as const) {
      const known = this.messages[kind];
      for (const message of report[kind] ?? [])
        if (known.size < MAX_MESSAGES) known.set(message.replace(/ [\d.e+-]+/g, ""), message);
    }
  }

  count(counts: Readonly<Record<string, number>>): void {
    for (const [name, count] of Object.entries(counts))
      this.counts[name] = (this.counts[name] ?? 0) + count;
  }

  /** The counts are those of this run alone. */
  snapshot(): Pick<Outcome, "limit" | "report"> {
    return { limit: this.limit, report: { ...this.report, counts: undefined } };
  }

  restore(earlier: Pick<Outcome, "limit" | "report">): void {
    this.add(earlier);
  }

  get report(): Remarks {
    const { peakRank, counts, messages } = this;
    return {
      peakRank,
      counts,
      warnings: [...messages.warnings.values()],
      caveats: [...messages.caveats.values()],
    };
  }
}
