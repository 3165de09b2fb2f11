// MAT files of version 7.3 are HDF5. An array's sizes are reversed, and a struct or a sparse matrix is a group.
import type * as H5 from "h5wasm";
import type { Entries } from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { product } from "../../tensor/scalar.js";
import { requireDenseSize } from "../array.js";
import {
  AN_OBJECT,
  fromColumns,
  fromCompressedColumns,
  refuseKind,
  type Variable,
  type Variables,
} from "../matlab.js";
import { entriesIn } from "./hdf5-numbers.js";

const NUMERIC = /^(double|single|logical|u?int\d+)$/;

export function variablesIn(library: typeof H5, group: H5.Group): Variables {
  const numbersIn = (dataset: unknown, name: string): Entries => {
    if (!(dataset instanceof library.Dataset)) return { re: new Float64Array(0), im: null };
    requireDenseSize([product(dataset.shape ?? [])], name);
    return entriesIn(library, dataset, name);
  };
  const variable =
    (key: string): Variable =>
    (name) => {
      const found = group.get(key);
      if (!(found instanceof library.Group || found instanceof library.Dataset))
        refuseKind(name, "a link");
      const { MATLAB_class: type, MATLAB_sparse: rows, MATLAB_empty: empty } = found.attrs;
      const kind = String(
        type?.value ?? (found instanceof library.Group && !rows ? "struct" : "double"),
      );
      if (found instanceof library.Group && kind === "struct") return variablesIn(library, found);
      if (!NUMERIC.test(kind))
        refuseKind(name, { char: "text", cell: "a cell array" }[kind] ?? AN_OBJECT);
      if (empty) throw new ProblemError(`${name} is empty`);
      if (found instanceof library.Dataset)
        return fromColumns((found.shape ?? []).toReversed(), numbersIn(found, name), name);
      const [starts, indices, values] = ["jc", "ir", "data"].map((part) =>
        numbersIn(found.get(part), name),
      );
      return fromCompressedColumns(Number(rows?.value), starts.re, indices.re, values, name);
    };
  return new Map(
    group
      .keys()
      .filter((key) => !key.startsWith("#"))
      .map((key) => [key, variable(key)]),
  );
}
