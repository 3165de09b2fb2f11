// Markov chains with listed states. `chain` points at the addresses of a chain's arrays, in the
// order of the constants below.
import { get, put } from "./vector";

const STARTS = 0;
const ENDS = 1;
const TARGETS = 2;
const RATES = 3;
const EXITS = 4;
/** Whether each state is open, for a walk; what leaks from it, for an elimination. */
const EXTRA = 5;

function whole(pointer: usize, index: i32): i32 {
  return load<i32>(pointer + (usize(index) << 2));
}

function putWhole(pointer: usize, index: i32, value: i32): void {
  store<i32>(pointer + (usize(index) << 2), value);
}

function add(pointer: usize, index: i32, value: f64): void {
  put(pointer, index, get(pointer, index) + value);
}

/**
 * One step of uniformization for the states from `from` to before `to`. Entries go into `total`, are
 * dropped if under `least`, and else move to `next`. States that are not open are listed in `reached`.
 * `tally` holds, and gets back: lowest and highest state, dropped mass and states, fastest exit, reached states.
 */
// prettier-ignore
export function walk(
  chain: usize, from: i32, to: i32, weight: f64, least: f64, share: f64,
  now: usize, next: usize, total: usize, reached: usize, tally: usize,
): void {
  const starts = whole(chain, STARTS), ends = whole(chain, ENDS), targets = whole(chain, TARGETS);
  const rates = whole(chain, RATES), exits = whole(chain, EXITS), isOpen = whole(chain, EXTRA);
  let low = i32(get(tally, 0)), high = i32(get(tally, 1)), fastest = get(tally, 4);
  for (let state = from; state < to; state++) {
    const value = get(now, state);
    if (value == 0) continue;
    add(total, state, weight * value);
    if (abs(value) < least) {
      add(tally, 2, abs(value));
      add(tally, 3, 1);
      put(now, state, 0);
      continue;
    }
    if (!load<u8>(isOpen + state)) {
      putWhole(reached, i32(get(tally, 5)), state);
      add(tally, 5, 1);
      continue;
    }
    const moving = value * share;
    const exit = get(exits, state);
    put(now, state, 0);
    add(next, state, value - moving * exit);
    if (exit > fastest) fastest = exit;
    low = min(low, state);
    high = max(high, state);
    for (let move = whole(starts, state), last = whole(ends, state); move < last; move++) {
      const target = whole(targets, move);
      add(next, target, moving * get(rates, move));
      low = min(low, target);
      high = max(high, target);
    }
  }
  put(tally, 0, low);
  put(tally, 1, high);
  put(tally, 4, fastest);
}

/** y = (shift - A) x */
export function applyShifted(chain: usize, count: i32, shift: f64, x: usize, y: usize): void {
  const starts = whole(chain, STARTS);
  const targets = whole(chain, TARGETS);
  const rates = whole(chain, RATES);
  const exits = whole(chain, EXITS);
  for (let state = 0; state < count; state++)
    put(y, state, (shift + get(exits, state)) * get(x, state));
  for (let state = 0; state < count; state++) {
    const value = get(x, state);
    for (let move = whole(starts, state), last = whole(starts, state + 1); move < last; move++) {
      add(y, whole(targets, move), -value * get(rates, move));
    }
  }
}

/** An entry of the factors is a value and its column. */
const ENTRY_BYTES = 12;
/** The share of a dropped rate that stays in the pivot. Less keeps slow modes better. */
const RELAXATION = 0.1;

/** target += factor x the entries between two addresses */
function addEntries(start: usize, end: usize, factor: f64, target: usize): void {
  for (let entry = start; entry < end; entry += ENTRY_BYTES)
    add(target, load<i32>(entry, 8), factor * load<f64>(entry));
}

/** Sets a column's bit, and returns 1 if it was not set. */
function mark(marks: usize, column: i32): i32 {
  const word = whole(marks, column >> 5);
  putWhole(marks, column >> 5, word | (1 << (column & 31)));
  return (~word >>> (column & 31)) & 1;
}

/**
 * Eliminates states from `from` on, until `work` is spent or the entries come near `limit`, and returns
 * the next one. Row i has its lower part from bounds[2i], and its upper part from bounds[2i + 1].
 * Each pivot is a sum of rates. `row` and `marks` are zero before and after.
 */
// prettier-ignore
export function eliminateStates(
  chain: usize, count: i32, from: i32, shift: f64, drop: f64, work: i32, limit: usize,
  bounds: usize, pivots: usize, losses: usize, row: usize, marks: usize, givenIn: usize,
): i32 {
  const starts = whole(chain, STARTS), targets = whole(chain, TARGETS), rates = whole(chain, RATES);
  let state = from;
  let next = usize(whole(bounds, 2 * state));
  for (; state < count && work > 0 && next + usize(count) * ENTRY_BYTES <= limit; state++) {
    let word = state >> 5, waiting = 0;
    for (let move = whole(starts, state); move < whole(starts, state + 1); move++) {
      const target = whole(targets, move);
      putWhole(givenIn, target, state + 1);
      add(row, target, get(rates, move));
      waiting += mark(marks, target);
      word = min(word, target >> 5);
    }
    const least = drop * (shift + get(whole(chain, EXITS), state));
    let loss = shift + get(whole(chain, EXTRA), state), onward: f64 = 0, upper = next;
    for (; waiting > 0; waiting--) {
      while (!whole(marks, word)) word++;
      const bits = whole(marks, word);
      const column = 32 * word + ctz(bits);
      const rate = get(row, column);
      putWhole(marks, word, bits & (bits - 1));
      put(row, column, 0);
      if (column == state) continue;
      if (abs(rate) < least && whole(givenIn, column) != state + 1) {
        loss += RELAXATION * rate;
        continue;
      }
      const value = column > state ? rate : rate / get(pivots, column);
      store<f64>(next, value);
      store<i32>(next, column, 8);
      next += ENTRY_BYTES;
      if (column > state) {
        onward += rate;
        continue;
      }
      upper = next;
      loss += value * get(losses, column);
      const end = usize(whole(bounds, 2 * column + 2));
      for (let entry = usize(whole(bounds, 2 * column + 1)); entry < end; entry += ENTRY_BYTES, work--) {
        const target = load<i32>(entry, 8);
        const known = get(row, target);
        if (known == 0) waiting += mark(marks, target);
        put(row, target, known + value * load<f64>(entry));
      }
    }
    putWhole(bounds, 2 * state + 1, i32(upper));
    putWhole(bounds, 2 * state + 2, i32(next));
    put(losses, state, loss);
    put(pivots, state, loss + onward);
  }
  return state;
}

/** x = (shift - A)^-1 x, from the factors. */
export function solveEliminated(count: i32, bounds: usize, pivots: usize, x: usize): void {
  for (let state = 0; state < count; state++) {
    const value = get(x, state) / get(pivots, state);
    put(x, state, value);
    addEntries(whole(bounds, 2 * state + 1), whole(bounds, 2 * state + 2), value, x);
  }
  for (let state = count - 1; state > 0; state--) {
    addEntries(whole(bounds, 2 * state), whole(bounds, 2 * state + 1), get(x, state), x);
  }
}
