// The pieces of time for the runs of a network. A rate such as (t > n) jumps at another time for each
// count, so the pieces follow from the counts that a run has reached. They also follow from its steps.
import { atMixedPoints, smoothPieces } from "../formula/pieces.js";
import { SAME_TIME, type Itinerary, type Piece } from "../tensor/stepping/march.js";
import { axisOf, TIME, type Network } from "./network.js";

/** Of more combinations of counts than this, an even selection is searched. */
const MOST_SEARCHED = 1024;

export class CountPieces {
  private searched: readonly number[] = [];
  /** The ends of the steps that the present run has taken. */
  taken: number[] = [];

  constructor(
    private readonly network: Network,
    public pieces: readonly Piece[],
  ) {}

  /** What `march` needs for a run. */
  itinerary(): Pick<Itinerary, "pieces" | "onStep"> {
    return { pieces: this.pieces, onStep: (time) => void this.taken.push(time) };
  }

  /** The list only grows during a run, so its length marks a place. */
  snapshot(): [number[], number] {
    return [this.taken, this.taken.length];
  }

  restore([taken, length]: [number[], number]): void {
    this.taken = taken.slice(0, length);
  }

  /**
   * Halves each step that was taken where the rates vary. Steps are chosen by the norm, to which a tail is
   * nothing. So two levels would else take the same steps there, and agree.
   */
  halve(taken = this.taken): void {
    let [from, next] = [0, 0];
    this.pieces = this.pieces.flatMap((piece) => {
      const ends: number[] = [];
      for (; taken[next] < piece.end * (1 - SAME_TIME); next++) {
        if (!(taken[next] > from * (1 + SAME_TIME))) continue;
        ends.push((from + taken[next]) / 2, taken[next]);
        from = taken[next];
      }
      ends.push((from + piece.end) / 2);
      from = piece.end;
      return piece.constant ? piece : [...ends.map((end) => ({ end, constant: false })), piece];
    });
  }

  /** Cuts the pieces for a box of these sizes, and says whether that made more of them. */
  cutFor(sizes: readonly number[]): boolean {
    const { network, pieces } = this;
    if (!pieces.length || sizes.every((size, axis) => size <= this.searched[axis])) return false;
    this.searched = network.species.map(({ size = Infinity }, axis) =>
      Math.min(size, 2 * sizes[axis]),
    );
    const axes = network.species.map((one, axis) => axisOf(one, this.searched[axis]));
    const rates = network.reactions.flatMap(({ rate }) =>
      atMixedPoints(rate, TIME, axes, MOST_SEARCHED),
    );
    if (!rates.length) return false;
    const ends = pieces.map(({ end }) => end);
    const jumping = new Set(pieces.filter(({ jumps }) => jumps).map(({ end }) => end));
    this.pieces = smoothPieces(rates, TIME, ends[ends.length - 1], ends).map(({ end }) => ({
      end,
      constant: false,
      jumps: jumping.has(end),
    }));
    return this.pieces.length > pieces.length;
  }
}
