import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readValue } from "../../src/index.nodejs.js";
import { isProblem } from "../../src/tensor/errors.js";
import { folderWith, ttflow } from "../support/command.js";
import { expectNear, valuesOf } from "../support/graphs.js";
import { pythonWith } from "../support/programs.js";

const python = pythonWith("scipy, h5py");

const WRITE = `
import h5py, numpy as np
from scipy import io, sparse
a, z = sparse.csc_matrix([[-2.0, 1, 0], [5, -3, 0]]), np.array([[1 + 2j, 3]])
values = dict(a=a, whole=np.array([[1], [-2]], "int16"), flags=np.array([[True, False]]), model={"inner": {"z": z}})
io.savemat("plain.mat", values)
io.savemat("packed.mat", values, do_compression=True)
with h5py.File("new.mat", "w", userblock_size=512) as file:
    file["whole"], file["flags"] = values["whole"].T, values["flags"].T.astype("u1")
    file["model/inner/z"] = z.T.copy().view([("real", "f8"), ("imag", "f8")])
    file["a/data"], file["a/ir"], file["a/jc"] = a.data, a.indices.astype("u8"), a.indptr.astype("u8")
    file["a"].attrs["MATLAB_sparse"] = np.uint64(2)
    kinds = {"a": "double", "whole": "int16", "flags": "logical", "model": "struct", "model/inner": "struct", "model/inner/z": "double"}
    for name, kind in kinds.items():
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
with open("new.mat", "r+b") as file:
    file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(9) + bytes([2]) + b"IM")
`;

const read = async (directory, file, name) =>
  (await valuesOf({ rows: { type: "load", file, name, as: "lists" } }, {}, { directory })).rows;

describe.skipIf(!python)("beside SciPy", () => {
  test.each(["plain.mat", "packed.mat", "new.mat"])(
    "%s gives each kind of matrix",
    async (file) => {
      const folder = folderWith();
      python(folder, WRITE);
      expect(await read(folder, file, "a")).toEqual([
        [-2, 1, 0],
        [5, -3, 0],
      ]);
      expect(await read(folder, file, "whole")).toEqual([[1], [-2]]);
      expect(await read(folder, file, "flags")).toEqual([[1, 0]]);
      expect(await read(folder, file, "model.inner.z")).toEqual([[{ re: 1, im: 2 }, 3]]);
      await expect(read(folder, file, "other")).rejects.toThrow(/no "other". It holds a, .*model/);
    },
  );

  test("a reduced model is written in three formats, and is within its bound at rest", () => {
    const folder = folderWith();
    const graph = resolve("examples/rod-control.json");
    expect(ttflow(folder, "run", graph, "--out", ".", "--format", "mat,npz,mtx").status).toBe(0);
    const script = `
import numpy as np
from scipy import io
full = io.loadmat(${JSON.stringify(resolve("examples/data/heated-rod.mat"))})
models = [{"a": full["A"].toarray(), "b": full["B"], "c": full["C"]}, io.loadmat("reduced.mat"), np.load("reduced.npz"),
          {name: io.mmread(f"reduced.{name}.mtx") for name in "abc"}]
print([(model["c"] @ np.linalg.solve(model["a"], model["b"])).item() for model in models])`;
    const [full, ...reduced] = JSON.parse(python(folder, script));
    expect(reduced).toHaveLength(3);
    for (const response of reduced) expectNear(response, full, 1e-3, 1);
  });

  test("a damaged file is read or refused, and nothing else", async () => {
    const folder = folderWith();
    python(folder, WRITE);
    const bytes = readFileSync(join(folder, "plain.mat"));
    const damage = fc.tuple(fc.nat(bytes.length - 1), fc.nat(255));
    await fc.assert(
      fc.asyncProperty(fc.array(damage, { maxLength: 6 }), async (changes) => {
        const copy = Uint8Array.from(bytes);
        for (const [place, value] of changes) copy[place] = value;
        try {
          expect((await readValue(copy, { file: "plain.mat", name: "whole" })).kind).toMatch(
            /train|operator/,
          );
        } catch (error) {
          if (!changes.length || !isProblem(error)) throw error;
        }
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

test("Octave's text format is read", async () => {
  const folder = folderWith({
    "text.mat":
      "# Created by Octave 9.2.0\n# name: a\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4.5\n\n",
  });
  expect(await read(folder, "text.mat", "a")).toEqual([
    [1, 2],
    [3, 4.5],
  ]);
});
