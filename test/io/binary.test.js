// Valid binary files of the less common kinds.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { loadValue, readValue, writeValue } from "../../src/index.nodejs.js";
import { createGrid, gridValues, onGrid } from "../../src/tensor/index.js";
import { folderWith } from "../support/command.js";
import { expectNear, sampled, valuesOf, within } from "../support/graphs.js";
import { pythonWith } from "../support/programs.js";
import { range } from "../support/twins.js";

const python = pythonWith("numpy, h5py, scipy");
const ROWS = [
  [1.5, -2],
  [0, 0.25],
];
const COMPLEX = [[{ re: 1, im: 2 }], [{ re: -3, im: 0.5 }]];

const WRITE = `
import zipfile, h5py, numpy as np, scipy.io, scipy.sparse
rows, pair = np.array(${JSON.stringify(ROWS)}), np.array([1 + 2j, -3 + 0.5j])
def virtual(file, name, source_file, source):
    layout = h5py.VirtualLayout((2, 2), "f8")
    layout[:] = h5py.VirtualSource(source_file, source, (2, 2))
    file.create_virtual_dataset(name, layout)
with h5py.File("all.h5", "w", userblock_size=2048) as file:
    for name, kind in dict(half="f2", long=np.longdouble, big=">f8", bighalf=">f2").items():
        file[name] = rows.astype(kind)
    for name, kind in dict(pair="c16", bigpair=">c8", longpair=np.clongdouble).items():
        file[name] = pair.astype(kind)
    file["scalar"] = 3 + 4j
    virtual(file, "named", "all.h5", "big")
    virtual(file, "elsewhere", "other.h5", "big")
    virtual(file, "lost", ".", "nothing")
    file.create_dataset("outside", data=rows, external="raw.bin")
np.save("long.npy", rows.astype(np.longdouble))
scipy.io.savemat("old.mat", dict(a=rows, s=scipy.sparse.csc_matrix(rows), z=pair[:, None], t="text"), format="4")
with zipfile.ZipFile("packed.npz", "w", zipfile.ZIP_BZIP2) as archive:
    archive.write("long.npy")
`;

describe.runIf(python)("as NumPy, SciPy and h5py write them", () => {
  const folder = folderWith();
  beforeAll(() => void python(folder, WRITE));
  const listsIn = (file, name) => loadValue(join(folder, file), { name, as: "lists" });

  test.each([
    ...["half", "long", "big", "bighalf", "named"].map((name) => ["all.h5", name, ROWS]),
    ...["pair", "bigpair", "longpair"].map((name) => ["all.h5", name, COMPLEX]),
    ["all.h5", "scalar", [[{ re: 3, im: 4 }]]],
    ["long.npy", undefined, ROWS],
    ["old.mat", "a", ROWS],
    ["old.mat", "s", ROWS],
    ["old.mat", "z", COMPLEX],
  ])("%s gives %s", async (file, name, right) => {
    expect(await listsIn(file, name)).toEqual(right);
  });

  test.each([
    ["all.h5", "elsewhere", /a source in another file, "other.h5"/],
    ["all.h5", "lost", /its source "nothing" is missing/],
    ["all.h5", "outside", /keeps its numbers in another file/],
    ["old.mat", "t", /is text/],
    ["packed.npz", undefined, /zip method 12/],
  ])("%s is not called damaged for %s", async (file, name, message) => {
    await expect(listsIn(file, name)).rejects.toThrow(message);
  });
});

test.each(["little", "big"])("HDF5's own complex type is read, %s-endian", async (name) => {
  const file = "test/io/inputs/native-complex.h5";
  expect(await loadValue(file, { name, as: "lists" })).toEqual(COMPLEX);
});

test("a zip64 archive is read", async () => {
  const { re } = gridValues(await readValue(readFileSync("test/io/inputs/zip64.npz")));
  expectNear(Math.hypot(...re), 11.635733754258904, 1e-13);
});

test("gzip members in a row are one file", async () => {
  const bytes = Buffer.concat(["1.5,-2\n", "0,0.25\n"].map((text) => gzipSync(text)));
  expect(await readValue(bytes, { as: "lists" })).toEqual(ROWS);
});

test.each(["tt", "npz"])("66,000 cores come back from %s", { tags: ["slow"] }, async (format) => {
  const grid = createGrid(range(66).map((axis) => ({ name: `x${axis}`, bits: 1000 })));
  const core = (site) => ({
    left: 1,
    size: 2,
    right: 1,
    rows: 2,
    columns: 1,
    re: Float64Array.of(1, site),
    im: null,
  });
  const train = onGrid(grid, { cores: range(66_000).map(core), exponent: 0 });
  const { cores } = await readValue(await writeValue(train, format));
  expect([cores.length, cores.at(-1).re[1] / cores.at(-1).re[0]]).toEqual([66_000, 65_999]);
});

describe("the padding of a matrix of 600 rows", () => {
  // Two small eigenvalues, and the others above the mean of the diagonal.
  const diagonal = range(600).map((row) => (row < 2 ? 1 + row : 1000 + row / 1000));
  const lines = diagonal.map((entry, row) => `${row + 1} ${row + 1} ${entry}`);
  const text = `%%MatrixMarket matrix coordinate real general\n600 600 600\n${lines.join("\n")}\n`;
  const bytes = new TextEncoder().encode(text);
  const nodes = { A: { type: "load", file: "a.mtx" }, ...sampled("one", "1", "@A.grid") };
  const valuesWith = (more, outputs) =>
    valuesOf({ ...nodes, ...more }, within(1e-8, { outputs }), { files: { "a.mtx": bytes } });

  test("counts in no number", async () => {
    const found = await valuesWith(
      {
        square: { type: "compose", factors: ["@A", "@A"] },
        trace: { type: "trace", operator: "@square" },
        size: { type: "norm", train: "@A" },
        count: { type: "integrate", train: "@one" },
        least: { type: "extremum", train: "@one", which: "smallest" },
        modes: { type: "eigen", operator: "@A", count: 3 },
      },
      ["trace", "size", "count", "least.value", "modes.values"],
    );
    const size = Math.hypot(...diagonal);
    [size ** 2, size, 600, 1, 1, 2, 1000.002].forEach((right, place) =>
      expectNear(Object.values(found).flat()[place], right, 1e-7),
    );
  });

  test.each(["npy", "npz", "mtx", "mat", "h5"])("is not written to %s", async (format) => {
    const { A } = await valuesWith({}, ["A"]);
    const kept = await readValue(await writeValue(A, "tt"));
    const back = await readValue(await writeValue(kept, format), { as: "operator" });
    const [{ size, states = size }] = back.grid.axes;
    expect(states).toBe(600);
  });
});
