// The function under interpolation, and the store that keeps it from being asked twice.
import { entrySize, mapPlanes, zeroEntries, type Entries } from "../dense/entries.js";
import { wholeZeros, zeros } from "../dense/pool.js";
import { ProblemError } from "../errors.js";
import type { Grid } from "../grid/grid.js";
import type { Restorable } from "../journal.js";
import { allPairs } from "../pivoting/skeleton.js";
import { scramble, type Random } from "../random.js";
import { settle, type Steps } from "../steps.js";
import type { Points } from "../train/read.js";

/** A tensor known only by its entries. */
export interface BlackBox {
  readonly sizes: readonly number[];
  evaluate(points: Points): Entries | Promise<Entries>;
  /** Whether an entry costs next to nothing, as that of a formula does. */
  readonly cheap?: boolean;
  /** What the sites mean. With it, checks follow the function's edges. */
  readonly grid?: Grid;
  /** The axes that the function reads, if it is known to be constant along the others. */
  readonly axes?: readonly number[];
  /** Cheap functions of some axes, which jump by about 1 wherever this one has a step or a crease. */
  seams?(): { axes: readonly number[]; evaluate(points: Points): Entries }[];
  /** A point some way from `point`, where the sites have a geometry that their digits hide. */
  neighbour?(point: Int32Array, random: Random): Int32Array;
  /** Points around `point` that its digits keep far from it, where a feature there may go on. */
  surroundings?(point: Int32Array): Int32Array[];
  /** @internal What `evaluate` changes, and its owner relies on afterwards. */
  readonly changed?: readonly Restorable[];
  /** The entries again with every rounding disturbed, where the function allows that. */
  evaluateDisturbed?(points: Points, random: Random): Entries;
}

/**
 * The digits of some sites, as a chain. Its key is a sum of one 96-bit hash per digit, so a point
 * has the same key wherever it is cut in two.
 */
export interface Fragment {
  readonly parent: Fragment | undefined;
  readonly site: number;
  readonly digit: number;
  readonly low: number;
  readonly middle: number;
  readonly high: number;
}

export const EMPTY: Fragment = {
  parent: undefined,
  site: -1,
  digit: 0,
  low: 0,
  middle: 0,
  high: 0,
};

const lane = (site: number, digit: number, salt: number): number =>
  scramble(scramble(3 * site + salt) + Math.imul(digit, 0x9e3779b1));

export function extend(parent: Fragment, site: number, digit: number): Fragment {
  return {
    parent,
    site,
    digit,
    low: (parent.low + lane(site, digit, 1)) | 0,
    middle: (parent.middle + lane(site, digit, 2)) | 0,
    high: (parent.high + lane(site, digit, 3)) | 0,
  };
}

/** 53 bits of the key: enough to tell apart the fragments at one bond. */
export const shortKey = ({ low, middle }: Pick<Fragment, "low" | "middle">): number =>
  (low >>> 0) * 2 ** 21 + (middle >>> 11);

export function writeDigits(fragment: Fragment, digits: Int32Array, offset = 0): void {
  for (let link = fragment; link.parent; link = link.parent)
    digits[offset + link.site] = link.digit;
}

/** Keys and values of samples, in the order in which they were taken. */
export interface StoredSamples extends Entries {
  readonly keys: Int32Array;
}

const SLOT = 4;
/** A slice with this many rows and columns takes over 1 GB, and so many samples take 3.5 GB. */
const MOST = { lines: 2 ** 23, samples: 2 ** 26 / 1.5 };
const USE_BITS = 'Give long axes "bits" in place of "size", so that no site is long';
/** A batch this large is a step of its own, which shows as progress and can be stopped after. */
const LARGE_BATCH = 2 ** 16;

/** Refuses a slice whose rows and columns cannot be held. Each site is sampled along its whole length. */
export function requireRoom(rows: number, columns: number): void {
  if (rows + columns > MOST.lines)
    throw new ProblemError(
      `cross interpolation would hold a slice of ${rows} x ${columns} points, which takes gigabytes. ${USE_BITS}`,
    );
}

/** The same at rank 1, before any work is done. */
export const requireShortSites = (sizes: readonly number[]): void =>
  sizes.forEach((size, site) => requireRoom(size, sizes[site + 1] ?? 1));

export class Samples {
  /** Calls of the function. */
  evaluations = 0;
  /** The largest size among all samples. */
  largest = 0;
  /** Hears of each batch that has come back. */
  onBatch?: () => void;
  private count = 0;
  /** The places from here on wait for their values. */
  private filled = 0;
  private keys = new Int32Array(3 * 1024);
  private values = zeroEntries(1024);
  /** Open addressing. A slot holds 1 + the place of a sample, or 0, and then its key, so that a search reads one place in memory. */
  private slots = new Int32Array(SLOT * 2048);

  constructor(
    readonly box: BlackBox,
    stored?: StoredSamples,
  ) {
    if (!stored) return;
    this.reserve(stored.re.length);
    for (let at = 0; at < stored.keys.length; at += 3) {
      this.placeOf(stored.keys[at], stored.keys[at + 1], stored.keys[at + 2]);
    }
    this.store(stored, 0);
  }

  /** The samples in store, those of earlier runs included. */
  get size(): number {
    return this.count;
  }

  get stored(): StoredSamples {
    const { filled: count, values } = this;
    return {
      keys: this.keys.slice(0, 3 * count),
      re: values.re.slice(0, count),
      im: values.im && values.im.slice(0, count),
    };
  }

  /** The entries at rows[down[k]] joined with columns[across[k]]. New points go to the function as one batch. */
  *pairs(
    rows: readonly Fragment[],
    down: ArrayLike<number>,
    columns: readonly Fragment[],
    across: ArrayLike<number>,
  ): Steps<Entries> {
    this.reserve(down.length);
    const known = this.count;
    const places = this.placesOfPairs(rows, down, columns, across);
    if (this.count > known) {
      const digits = this.freshDigits(places, known, (index, target, offset) => {
        writeDigits(rows[down[index]], target, offset);
        writeDigits(columns[across[index]], target, offset);
      });
      yield* this.evaluate(digits, known);
    }
    return this.valuesAt(places);
  }

  /** The entries at every row joined with every column, row-major. */
  block(rows: readonly Fragment[], columns: readonly Fragment[]): Steps<Entries> {
    const [down, across] = allPairs([...rows.keys()], [...columns.keys()]);
    return this.pairs(rows, down, columns, across);
  }

  *at(points: Points): Steps<Entries> {
    return this.valuesAt(yield* this.placesOf(points));
  }

  /** Samples the points, and gives the place where each is kept. */
  *placesOf({ count, digits }: Points): Steps<Int32Array> {
    this.reserve(count);
    const [known, sites] = [this.count, this.box.sizes.length];
    const places = this.placesOfPoints({ count, digits });
    if (this.count > known) {
      const copy = (index: number, target: Int32Array, offset: number): void =>
        target.set(digits.subarray(index * sites, (index + 1) * sites), offset);
      yield* this.evaluate(this.freshDigits(places, known, copy), known);
    }
    return places;
  }

  private placesOfPairs(
    rows: readonly Fragment[],
    down: ArrayLike<number>,
    columns: readonly Fragment[],
    across: ArrayLike<number>,
  ): Int32Array {
    const places = wholeZeros(down.length);
    for (let index = 0; index < down.length; index++) {
      const a = rows[down[index]];
      const b = columns[across[index]];
      places[index] = this.placeOf(
        (a.low + b.low) | 0,
        (a.middle + b.middle) | 0,
        (a.high + b.high) | 0,
      );
    }
    return places;
  }

  private placesOfPoints({ count, digits }: Points): Int32Array {
    const [places, sites] = [wholeZeros(count), this.box.sizes.length];
    // Neighbours in a batch share most digits, so each key is the one before with a few terms changed.
    const terms = new Int32Array(3 * sites);
    const key = new Int32Array(3);
    for (let point = 0; point < count; point++) {
      for (let site = 0, place = point * sites; site < sites; site++, place++) {
        if (point > 0 && digits[place] === digits[place - sites]) continue;
        for (let part = 0; part < 3; part++) {
          const term = lane(site, digits[place], part + 1);
          key[part] += term - terms[3 * site + part];
          terms[3 * site + part] = term;
        }
      }
      places[point] = this.placeOf(key[0], key[1], key[2]);
    }
    return places;
  }

  /** The points that took the places from `known` on, in that order. */
  private freshDigits(
    places: Int32Array,
    known: number,
    write: (index: number, target: Int32Array, offset: number) => void,
  ): Int32Array {
    const sites = this.box.sizes.length;
    const digits = wholeZeros((this.count - known) * sites);
    for (let index = 0, next = known; next < this.count; index++) {
      if (places[index] === next) write(index, digits, sites * (next++ - known));
    }
    return digits;
  }

  private *evaluate(digits: Int32Array, start: number): Steps<void> {
    const count = this.count - start;
    this.evaluations += count;
    this.store(yield* settle(this.box.evaluate({ count, digits })), start);
    this.onBatch?.();
    if (count >= LARGE_BATCH) yield { sweep: 0, rank: 0 };
  }

  valuesAt(places: Int32Array): Entries {
    return mapPlanes(this.values, (plane) => {
      const found = zeros(places.length);
      for (let index = 0; index < places.length; index++) found[index] = plane[places[index]];
      return found;
    });
  }

  private store(values: Entries, start: number): void {
    this.values.re.set(values.re, start);
    this.filled = start + values.re.length;
    if (values.im)
      (this.values.im ??= new Float64Array(this.values.re.length)).set(values.im, start);
    for (let index = 0; index < values.re.length; index++) {
      this.largest = Math.max(this.largest, entrySize(values, index));
    }
  }

  /** Where the sample of this key is kept. An unknown key takes the next free place. */
  private placeOf(low: number, middle: number, high: number): number {
    const { keys, slots } = this;
    const mask = slots.length - 1;
    for (let slot = Math.imul(low, SLOT) & mask; ; slot = (slot + SLOT) & mask) {
      const place = slots[slot] - 1;
      if (place < 0) {
        keys[3 * this.count] = slots[slot + 1] = low;
        keys[3 * this.count + 1] = slots[slot + 2] = middle;
        keys[3 * this.count + 2] = slots[slot + 3] = high;
        slots[slot] = ++this.count;
        return this.count - 1;
      }
      if (slots[slot + 1] === low && slots[slot + 2] === middle && slots[slot + 3] === high)
        return place;
    }
  }

  private reserve(more: number): void {
    if (this.count + more <= this.values.re.length) return;
    if (this.count + more > MOST.samples)
      throw new ProblemError(
        `cross interpolation would hold over ${Math.floor(MOST.samples / 1e6)} million samples, which take gigabytes. Lower "maxRank". ${USE_BITS}`,
      );
    const capacity = 2 ** Math.ceil(Math.log2(1.5 * (this.count + more)));
    const { keys, values, count } = this;
    this.keys = new Int32Array(3 * capacity);
    this.slots = new Int32Array(SLOT * 2 * capacity);
    this.values = zeroEntries(capacity, values.im !== null);
    this.values.re.set(values.re);
    if (values.im) this.values.im?.set(values.im);
    this.count = 0;
    for (let at = 0; at < 3 * count; at += 3) this.placeOf(keys[at], keys[at + 1], keys[at + 2]);
  }
}
