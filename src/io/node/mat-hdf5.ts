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

const NUMERIC = /^(double|single|logical|u?int\d+)$/;

/** The filters up to this number are part of HDF5 itself. */
const LAST_OWN_FILTER = 3;

function valuesOf(dataset: H5.Dataset, name: string): unknown {
  try {
    return dataset.value;
  } catch (error) {
    const filter = dataset.filters.find(({ id }) => id > LAST_OWN_FILTER);
    if (!filter) throw error;
    throw new ProblemError(
      `${name} cannot be unpacked with its filter "${filter.name.slice(0, 40)}". Install the optional package "h5wasm-plugins", or save it with gzip`,
    );
  }
}

/** `parts` are the names of a complex number's members. */
export function entriesIn(dataset: H5.Dataset, parts: string, name: string): Entries {
  const own = valuesOf(dataset, name);
  const values = (
    typeof own === "object" ? own : typeof own === "string" ? [] : Float64Array.of(Number(own))
  ) as ArrayLike<number | bigint | [number, number]>;
  const members = dataset.metadata.compound_type?.members.map((member) => member.name).join();
  if (members === undefined ? !ArrayBuffer.isView(values) : members !== parts)
    throw new ProblemError(`${name} holds neither real nor complex numbers`);
  const plane = (part: number): Float64Array =>
    Float64Array.from(values, (value) => Number(Array.isArray(value) ? value[part] : value));
  return { re: plane(0), im: members ? plane(1) : null };
}

export function variablesIn(library: typeof H5, group: H5.Group): Variables {
  const numbersIn = (dataset: unknown, name: string): Entries => {
    if (!(dataset instanceof library.Dataset)) return { re: new Float64Array(0), im: null };
    requireDenseSize([product(dataset.shape ?? [])], name);
    return entriesIn(dataset, "real,imag", name);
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
