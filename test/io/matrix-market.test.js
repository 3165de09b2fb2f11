import fc from "fast-check";
import { expect, test } from "vitest";
import { readMatrixMarket } from "../../src/io/matrix-market.js";
import { gridValues } from "../../src/tensor/index.js";
import { asGridTrain } from "../../src/tensor/operator/operator.js";
import { relativeDistance } from "../support/dense.js";
import { expectNear, valuesOf } from "../support/graphs.js";
import { range } from "../support/twins.js";

const read = (kind, ...lines) =>
  readMatrixMarket([`%%MatrixMarket matrix ${kind}`, ...lines].join("\r\n"), "m.mtx").entries;

test("every variant gives its entries", () => {
  expect(read("array real general", "% a comment", "2 2", "1", "2.0D0", "", "0", "-4e0")).toEqual([
    [0, 0, 1],
    [1, 0, 2],
    [1, 1, -4],
  ]);
  expect(read("array integer skew-symmetric", "3 3", "1", "0", "3")).toEqual([
    [1, 0, 1],
    [0, 1, -1],
    [2, 1, 3],
    [1, 2, -3],
  ]);
  expect(read("coordinate complex hermitian", "2 2 1", "2 1 1 2")).toEqual([
    [1, 0, { re: 1, im: 2 }],
    [0, 1, { re: 1, im: -2 }],
  ]);
  expect(read("coordinate pattern symmetric", "2 2 2", "1 1", "1 2")).toEqual([
    [0, 0, 1],
    [0, 1, 1],
    [1, 0, 1],
  ]);
});

test.each([
  [
    ["coordinate real general", "2 2 2", "1 1 5"],
    "m.mtx:3: the file ends after 1 of its 2 entries",
  ],
  [["coordinate real general", "2 2 1", "0 1 5"], "counts from 1"],
  [["coordinate real general", "2 2 1", "1 1 1,5"], '"1,5" is not a finite number'],
  [["coordinate real symmetric", "2 2 2", "1 2 1", "2 1 1"], "one triangle"],
  [["array real general", "1 1", "1", "2"], "more entries"],
  [["coordinate quaternion general"], '"quaternion"'],
])("a faulty file is refused with its line (%#)", (lines, message) =>
  expect(() => read(...lines)).toThrow(message),
);

test("any text is read or refused with a plain message", () => {
  const word = fc.constantFrom(
    "1",
    "2",
    "0",
    "-1",
    "1e400",
    "%",
    "x",
    "\n",
    "\n",
    " ",
    " ",
    "9999999999",
  );
  const kind = fc.constantFrom(
    "array real general",
    "coordinate complex hermitian",
    "array real skew-symmetric",
    "coordinate pattern general",
  );
  const property = fc.property(kind, fc.array(word, { maxLength: 30 }), (banner, words) => {
    try {
      return Array.isArray(read(banner, words.join("")));
    } catch (error) {
      return error.name === "ProblemError";
    }
  });
  fc.assert(property, { seed: 8, numRuns: 2000 });
});

test("a matrix of any size is padded without a trace of it", async () => {
  const order = 600;
  const lines = range(order).flatMap((row) => [
    `${row + 1} ${row + 1} ${-3 - (row % 5)}`,
    ...(row ? [`${row + 1} ${row} 1`] : []),
  ]);
  const files = {
    "a.mtx": [
      "%%MatrixMarket matrix coordinate real general",
      `${order} ${order} ${lines.length}`,
      ...lines,
    ].join("\n"),
    "b.mtx": `%%MatrixMarket matrix coordinate real general\n${order} 1 1\n599 1 1`,
  };
  const nodes = {
    A: { type: "load", file: "a.mtx" },
    b: { type: "load", file: "b.mtx", as: "train" },
    x: { type: "solve", operator: "@A", rhs: "@b" },
    trace: { type: "trace", operator: "@A" },
  };
  const { A, x, trace } = await valuesOf(nodes, { outputs: ["A", "x", "trace"] }, { files });
  expect([A.cores.length, gridValues(asGridTrain(A)).re[1024 * 77 + 76]]).toEqual([10, 1]);
  expectNear(trace, -3000, 1e-13);
  expect(
    relativeDistance(
      gridValues(x),
      range(1024).map((index) => ({ 598: -1 / 6, 599: -1 / 42 })[index] ?? 0),
    ),
  ).toBeLessThan(1e-6);
});
