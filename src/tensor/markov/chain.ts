// A Markov chain whose states are listed. With few species, that is far less work than any train.

export interface Chain {
  readonly count: number;
  /** The moves out of state i are those from starts[i] to before ends[i]. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly targets: Int32Array;
  readonly rates: Float64Array;
  /** Each state's whole rate of leaving, and the part of it that leaves the chain. */
  readonly exits: Float64Array;
  readonly leaks?: Float64Array;
  /** Each state's indices, `width` to a state. */
  readonly points: Int32Array;
  readonly width: number;
}

/** A chain that finds its states as they are needed. One that is not open yet has no moves. */
export interface GrowingChain extends Chain {
  readonly isOpen: Uint8Array;
  readonly moves: number;
  /** Finds the moves out of these states. It may add states, and replace any of the arrays. */
  open(states: readonly number[]): void;
}

/** The array, or a longer copy that has room for `length` entries. */
export function withRoom<Kind extends Int32Array | Float64Array | Uint8Array>(
  array: Kind,
  length: number,
): Kind {
  if (array.length >= length) return array;
  const longer = new (array.constructor as new (length: number) => Kind)(Math.ceil(1.5 * length));
  longer.set(array);
  return longer;
}

/** A copy of exactly this length, cut or filled with zeros. */
export function resized(values: Float64Array, length: number): Float64Array {
  const copy = new Float64Array(length);
  copy.set(values.subarray(0, length));
  return copy;
}

export const allStates = ({ count }: Chain): Int32Array =>
  new Int32Array(count).map((_, state) => state);

/** p + factor A p, for the generator A. */
export function explicitlyMoved(chain: Chain, p: Float64Array, factor: number): Float64Array {
  const { count, starts, ends, targets, rates, exits } = chain;
  const result = new Float64Array(count);
  for (let state = 0; state < p.length; state++) {
    const moving = factor * p[state];
    result[state] += p[state] - moving * exits[state];
    for (let move = starts[state]; move < ends[state]; move++)
      result[targets[move]] += moving * rates[move];
  }
  return result;
}

/** The chain on some of its states, in that order. Moves to the others leak, or else do not happen. */
export function restricted(chain: Chain, members: Int32Array, leaking: boolean): Chain {
  const { width } = chain;
  const count = members.length;
  const places = new Int32Array(chain.count).fill(-1);
  members.forEach((state, place) => (places[state] = place));
  const moves = members.reduce(
    (total, state) => total + chain.ends[state] - chain.starts[state],
    0,
  );
  const [bounds, targets, rates] = [
    new Int32Array(count + 1),
    new Int32Array(moves),
    new Float64Array(moves),
  ];
  const [exits, leaks, points] = [
    new Float64Array(count),
    new Float64Array(count),
    new Int32Array(count * width),
  ];
  let next = 0;
  members.forEach((state, place) => {
    leaks[place] = chain.leaks?.[state] ?? 0;
    for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
      const target = places[chain.targets[move]];
      if (target < 0 && leaking) leaks[place] += chain.rates[move];
      if (target < 0) continue;
      targets[next] = target;
      exits[place] += rates[next++] = chain.rates[move];
    }
    exits[place] += leaks[place];
    bounds[place + 1] = next;
    for (let axis = 0; axis < width; axis++)
      points[place * width + axis] = chain.points[state * width + axis];
  });
  return {
    count,
    starts: bounds,
    ends: bounds.subarray(1),
    targets,
    rates,
    exits,
    leaks,
    points,
    width,
  };
}

/** Opens these states, and so many layers of the states that they lead to. */
export function openLayers(chain: GrowingChain, seeds: readonly number[], layers: number): void {
  for (let layer = 0, front = seeds; layer < layers && front.length; layer++) {
    chain.open(front);
    const next = new Set<number>();
    for (const state of front) {
      for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
        if (!chain.isOpen[chain.targets[move]]) next.add(chain.targets[move]);
      }
    }
    front = [...next];
  }
}

/** The sets of states that reach each other and that nothing leaves (Tarjan, 1972). */
export function closedClasses({ count, starts, ends, targets }: Chain): Int32Array[] {
  const [visit, lowest, cursor] = [
    new Int32Array(count),
    new Int32Array(count),
    starts.slice(0, count),
  ];
  const [isDone, escapes] = [new Uint8Array(count), new Uint8Array(count)];
  const [classes, pending]: [Int32Array[], number[]] = [[], []];
  let visits = 0;
  for (let root = 0; root < count; root++) {
    for (const path = visit[root] ? [] : [root]; path.length;) {
      const state = path[path.length - 1];
      if (!visit[state]) {
        visit[state] = lowest[state] = ++visits;
        pending.push(state);
      }
      if (cursor[state] < ends[state]) {
        const target = targets[cursor[state]];
        if (!visit[target]) {
          path.push(target);
          continue;
        }
        if (isDone[target]) escapes[state] = 1;
        else lowest[state] = Math.min(lowest[state], lowest[target]);
        cursor[state]++;
        continue;
      }
      path.pop();
      if (lowest[state] < visit[state]) continue;
      const members = Int32Array.from(pending.splice(pending.lastIndexOf(state)));
      for (const member of members) isDone[member] = 1;
      if (!members.some((member) => escapes[member])) classes.push(members.sort());
    }
  }
  return classes;
}
