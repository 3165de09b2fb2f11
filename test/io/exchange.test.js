import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import {
  Graph,
  loadValue,
  readValue,
  saveValue,
  toDiagram,
  writeValue,
} from "../../src/index.nodejs.js";
import { createGrid, gridValues, onGrid } from "../../src/tensor/index.js";
import { Random } from "../../src/tensor/random.js";
import { folderWith, ttflow } from "../support/command.js";
import { denseOf, noise, noiseTrain, relativeDistance } from "../support/dense.js";
import { expectNear, line, sampled, valuesOf } from "../support/graphs.js";
import { pythonWith } from "../support/programs.js";
import { range } from "../support/twins.js";

const python = pythonWith("numpy, h5py");
const grid = createGrid([
  { name: "x", min: -1, max: 1, bits: 3 },
  { name: "y", size: 3 },
]);
const trainOf = (complex) =>
  onGrid(grid, { ...noiseTrain([2, 2, 2, 3], 2, new Random(1), complex), exponent: 7 });

const CONTRACT = `
import json, h5py, numpy as np
def contract(cores):
    total = np.ones((1, 1))
    for core in cores: total = np.tensordot(total, core, 1)
    return total.ravel()
def show(values): print(json.dumps([{"re": v.real, "im": v.imag} for v in np.asarray(values, complex).ravel()]))
`;

describe.each([false, true])("a train (complex: %s)", (complex) => {
  test.each(["tt", "npz", "npy", "mtx", "h5"])("comes back from %s", async (format) => {
    const back = await readValue(await writeValue(trainOf(complex), format), { as: "train", grid });
    expect(relativeDistance(gridValues(back), denseOf(trainOf(complex)))).toBeLessThan(1e-14);
  });

  test.runIf(python)("is read by numpy and h5py", async () => {
    const folder = folderWith();
    for (const format of ["npz", "npy", "h5"])
      await saveValue(join(folder, `u.${format}`), trainOf(complex));
    const lines = python(
      folder,
      `${CONTRACT}
cores, group = np.load("u.npz"), h5py.File("u.h5")["train"]
assert group.attrs["type"] == "MPS" and group.attrs["version"] == 1
show(contract(cores[f"arr_{k}"] for k in range(len(cores.files))))
show(contract(group[f"MPS[{k}]"][()] for k in range(group["length"][()])))
show(np.load("u.npy"))`,
    )
      .trim()
      .split("\n");
    expect(lines).toHaveLength(3);
    for (const text of lines)
      expect(relativeDistance(JSON.parse(text), denseOf(trainOf(complex)))).toBeLessThan(1e-14);
  });
});

describe.runIf(python)("what numpy writes", () => {
  test("is read in every type, order and byte order", async () => {
    const [folder, types] = [
      folderWith(),
      ["<f8", ">f8", "<f4", ">f2", "<i8", ">i4", "<i2", "i1", "u1", ">u8", "<c16", ">c8"],
    ];
    python(
      folder,
      `${CONTRACT}
for k, kind in enumerate(${JSON.stringify(types)}):
    for order in "CF": np.save(f"{k}{order}.npy", np.arange(24).reshape(2, 3, 4).astype(kind, order=order))`,
    );
    for (const name of readdirSync(folder)) {
      const train = await loadValue(join(folder, name));
      expect(train.grid.axes.map(({ size }) => size)).toEqual([2, 3, 4]);
      expect(relativeDistance(gridValues(train), range(24)), name).toBeLessThan(1e-14);
    }
  });

  test("as cores contracts to the same values", async () => {
    const folder = folderWith();
    const expected = python(
      folder,
      `${CONTRACT}
random = np.random.default_rng(0)
shapes = [(1 if k == 0 else 3, 2, 1 if k == 11 else 3) for k in range(12)]
cores = [np.asfortranarray(random.normal(size=s) + 1j * random.normal(size=s)) for s in shapes]
np.savez("plain.npz", *cores)
np.savez_compressed("packed.npz", *cores)
with h5py.File("seemps.h5", "w") as file:
    group = file.create_group("state")
    group.attrs["type"], group.attrs["version"] = "MPS", 1
    group.create_dataset("length", data=12)
    for k, core in enumerate(cores): group.create_dataset(f"MPS[{k}]", data=core)
show(contract(cores))`,
    );
    for (const file of readdirSync(folder)) {
      const { u } = await valuesOf({ u: { type: "load", file } }, {}, { directory: folder });
      expect(relativeDistance(gridValues(u), JSON.parse(expected)), file).toBeLessThan(1e-14);
    }
  });

  test("is refused by name where it holds no numbers", async () => {
    const folder = folderWith();
    python(
      folder,
      `${CONTRACT}
np.save("objects.npy", np.array([{}], object))
np.save("nan.npy", np.array([[1, 2], [np.nan, 4]]))
np.savez("gap.npz", arr_0=np.ones((1, 2, 1)), arr_2=np.ones((1, 2, 1)))
np.savez("ranks.npz", np.ones((1, 2, 2)), np.ones((3, 2, 1)))`,
    );
    const faults = {
      "objects.npy": /never unpickled/,
      "nan.npy": /NaN at \[1, 0\]/,
      "gap.npz": /no gap/,
      "ranks.npz": /core 1 .* left rank must be 2/,
    };
    for (const [name, message] of Object.entries(faults))
      await expect(loadValue(join(folder, name))).rejects.toThrow(message);
  });
});

test.each(["tt", "npz", "npy", "mtx", "h5"])("an operator comes back from %s", async (format) => {
  const nodes = {
    space: line(4),
    ...sampled("u", "exp(x)"),
    A: {
      type: "operator",
      grid: "@space",
      terms: [{ derivative: { x: 1 }, coefficient: "1 + x" }],
    },
  };
  const { A } = await valuesOf(nodes, { outputs: ["A"] });
  const { image } = await valuesOf(
    {
      ...nodes,
      A: { type: "load", file: "A", as: "operator", grid: "@space" },
      Au: { type: "apply", operator: "@A", train: "@u" },
      image: { type: "evaluate", train: "@Au", indices: [[8]] },
    },
    {},
    { files: { A: await writeValue(A, format) } },
  );
  expectNear(image[0], 1.5 * Math.exp(0.5) * 16 * Math.sinh(1 / 16), 1e-6);
});

test("a damaged or a swollen archive is refused", async () => {
  const bytes = await writeValue(trainOf(false), "npz");
  await expect(readValue(bytes.with(180, bytes[180] ^ 1))).rejects.toThrow(/damaged/);
  // The directory says that the member unpacks to 900 times its length.
  const filler = Uint8Array.from(noise(1, 1e6, new Random(2)).re, (value) => 1e4 * value);
  const bomb = Buffer.from(zipSync({ "arr_0.npy": filler }));
  bomb.writeUInt32LE(9e8, bomb.lastIndexOf("PK\x01\x02") + 24);
  await expect(readValue(bomb)).rejects.toThrow(/limit of 600 MB/);
});

describe("--out", () => {
  const graph = {
    nodes: {
      space: line(4),
      ...sampled("u", "1 + x"),
      wave: { type: "fourier", train: "@u" },
      stats: { type: "moments", train: "@u" },
      ...Object.fromEntries(
        ["/tmp/a", "\\b", "=cmd", "CON", "con"].map((id) => [
          id,
          { type: "calculate", formula: -2 },
        ]),
      ),
      table: {
        type: "subgraph",
        graph: {
          nodes: { one: { type: "calculate", formula: -1 } },
          output: { "=SUM(A1)": "one" },
        },
      },
    },
  };

  test("writes every output inside its folder, under a name of its own", async () => {
    const folder = folderWith({ "g.json": graph });
    expect(ttflow(folder, "run", "g.json", "--out", "out/deep").status).toBe(0);
    const read = (name) => readFileSync(join(folder, "out/deep", name), "utf8");
    const { files } = JSON.parse(read("report.json"));
    expect(readdirSync(join(folder, "out/deep")).sort()).toEqual(
      [...Object.values(files).flat(), "report.json"].sort(),
    );
    expect(files).toMatchObject({
      "/tmp/a": ["_tmp_a.csv"],
      CON: ["_CON.csv"],
      con: ["_con~2.csv"],
      wave: ["wave.tt", "wave.npz"],
    });
    expect(read("table.csv")).toBe(`"'=SUM(A1)"\n-1\n`);
    expect(read("stats.csv")).toMatch(/^axes.0,mass,mean.0,covariance.0.0\nx,1.468/);
    // A transform keeps its bits reversed inside, which bare cores must not.
    const [own, bare] = await Promise.all(
      ["tt", "npz"].map((format) => loadValue(join(folder, `out/deep/wave.${format}`))),
    );
    expect(relativeDistance(denseOf(bare), gridValues(own))).toBeLessThan(1e-13);
  });

  test("never unfolds a large train, and still writes the rest", () => {
    const folder = folderWith({ "g.json": { nodes: { space: line(40), ...sampled("u", "x") } } });
    const { status, stderr } = ttflow(
      folder,
      "run",
      "g.json",
      "--out",
      "out",
      "--format",
      "npy,tt",
    );
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/u.npy was not written.*over the limit/),
    ]);
    expect(readdirSync(join(folder, "out"))).toEqual(["report.json", "u.tt"]);
  });
});

test("ids stay text in a diagram", () => {
  const id = 'a"]; <b>\\';
  const graph = Graph.fromJSON({
    nodes: { [id]: line(2), f: { type: "sampler", grid: `@${id}`, formula: 1 } },
  });
  expect(toDiagram(graph, "dot")).toContain(
    'n0 [label="a\\"]; <b>\\\\\\ngrid"];\n  n1 [label="f\\nsampler"];\n  n0 -> n1 [label="grid"];',
  );
  expect(toDiagram(graph, "mermaid")).toContain('n0["a#34;#93;#59; #60;b#62;#92;<br>grid"]');
});
