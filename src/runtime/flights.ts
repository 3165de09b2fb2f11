// Node runs that are under way. Requests share them, and the last one to lose interest cancels.
export interface Flight {
  /** Resolves, and never rejects, when the run is over. */
  readonly landed: Promise<unknown>;
  abort(): void;
}

export class Flights {
  private readonly flights = new Map<string, Flight>();
  private readonly interests = new Set<(key: string) => boolean>();

  /** Grows whenever a request opens beside another, which may then finish what that one planned. */
  overlaps = 0;

  get(key: string): Flight | undefined {
    return this.flights.get(key);
  }

  /** Acts once the runs that are under way now are over. */
  whenLanded(action: () => void): void {
    if (!this.flights.size) return action();
    void Promise.all([...this.flights.values()].map(({ landed }) => landed)).then(action);
  }

  add<Value>(key: string, running: Promise<Value>, abort: () => void): Promise<Value> {
    const ended = running.finally(() => {
      if (this.flights.get(key) === flight) this.flights.delete(key);
    });
    const flight = { landed: ended.catch(() => undefined), abort };
    this.flights.set(key, flight);
    return ended;
  }

  /** Registers a request by its test of what it needs. The returned function ends its interest. */
  watch(needs: (key: string) => boolean): () => void {
    if (this.interests.add(needs).size > 1) this.overlaps++;
    return () => {
      this.interests.delete(needs);
      for (const [key, flight] of this.flights) {
        if ([...this.interests].some((other) => other(key))) continue;
        this.flights.delete(key);
        flight.abort();
      }
    };
  }
}
