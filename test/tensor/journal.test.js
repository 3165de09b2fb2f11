import { expect, test } from "vitest";
import { decode, encode } from "../../src/io/codec.js";
import { Journal, stage } from "../../src/tensor/journal.js";
import { fingerprint } from "../../src/tensor/plain.js";
import { Random } from "../../src/tensor/random.js";

/** One step, which is too slow to be done again. */
function* slowly(log, name, value) {
  for (const end = performance.now() + 2; performance.now() < end;);
  log.push(name);
  yield { sweep: 0, rank: 0 };
  return value;
}

/** Runs until `count` steps are done. The stages go through the disk's format. */
function runFor(count, steps, stages) {
  const journal = new Journal(stages);
  for (let done = 0; done < count; done++) {
    const step = journal.during(() => steps.next());
    if (step.done) return { value: step.value };
  }
  return { stages: decode(encode(journal.close())) };
}

test("a finished stage is skipped, and leaves what it changed as it was then", () => {
  function* draws(log) {
    const random = new Random(1);
    const first = yield* stage("draw", 1, () => slowly(log, "first", random.uniform()), [random]);
    return [first, yield* slowly(log, "second", random.uniform())];
  }
  const [log, random] = [[], new Random(1)];
  const { value } = runFor(9, draws(log), runFor(2, draws([])).stages);
  expect([log, value]).toEqual([["second"], [random.uniform(), random.uniform()]]);
});

test("a loop goes on from its last step, and from the stages within the next", () => {
  const squares = (log) =>
    stage("sum", 4, function* ({ saved: [first, start] = [1, 0], save }) {
      let total = start;
      for (let k = first; k <= 4; k++) {
        const square = yield* stage("square", k, () => slowly(log, `square ${k}`, k * k));
        total += yield* slowly(log, `add ${k}`, square);
        const reached = [k + 1, total];
        save(() => reached);
      }
      return total;
    });
  const log = [];
  const { value } = runFor(9, squares(log), runFor(6, squares([])).stages);
  expect([log, value]).toEqual([["add 3", "square 4", "add 4"], 30]);
});

test("a stage with other arguments, or in another place, is done anew", () => {
  function* twice(given, log) {
    const found = [];
    for (const factor of [2, 3])
      found.push(yield* stage("scale", given, () => slowly(log, factor, factor * given[0])));
    return found;
  }
  const { stages } = runFor(2, twice(Float64Array.of(1), []));
  expect(runFor(9, twice(Float64Array.of(1), []), stages).value).toEqual([2, 3]);
  expect(runFor(9, twice(Float64Array.of(5), []), stages).value).toEqual([10, 15]);
});

test("a result that is changed later is kept as it was", () => {
  function* doubled() {
    const values = yield* stage("make", 0, () => slowly([], "", Float64Array.of(1)));
    values[0] *= 2;
    return yield* slowly([], "", values[0]);
  }
  expect(runFor(9, doubled(), runFor(2, doubled()).stages).value).toBe(2);
});

test("fingerprints tell apart signs, last bits and shapes", () => {
  const arrays = [[1, 2], [-1, 2], [-1, -2], [2, 1], [1 + 2 ** -52, 2], [1, 2, 0], []];
  const data = [
    ...arrays,
    ...arrays.map((list) => Float64Array.from(list)),
    [[1], 2],
    [12],
    { a: 1 },
    { b: 1 },
  ];
  expect(new Set(data.map(fingerprint)).size).toBe(data.length);
});
