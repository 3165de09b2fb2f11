// The numbers of an HDF5 dataset. They are read as bytes, since h5wasm converts only some of their types.
import { normalize } from "node:path/posix";
import type * as H5 from "h5wasm";
import type { Entries } from "../../tensor/dense/entries.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import { isNumberType, readNumbers, type NumberLayout } from "../binary-numbers.js";

type Library = typeof H5;
type Metadata = H5.Dataset["metadata"];

/** In h5wasm's memory. It holds only the file that is being read, under its own name. */
export const FOLDER = "/files";

/** HDF5's classes of types. */
const CLASSES = { integer: 0, float: 1, compound: 6, enumeration: 8, complex: 11 };
/** The filters up to this number are part of HDF5 itself. */
const LAST_OWN_FILTER = 3;
/** What h5py, MATLAB and others call the two members of a complex number. */
const PARTS = [/^(r|re|real)$/i, /^(i|im|imag)$/i];

function typeOf({ type, size, signed }: Metadata): string {
  if (type === CLASSES.float) return `f${size}`;
  const isWhole = type === CLASSES.integer || type === CLASSES.enumeration;
  return isWhole ? `${signed ? "i" : "u"}${size}` : "";
}

function layoutOf(metadata: Metadata): Pick<NumberLayout, "type" | "offsets"> {
  const { type, size, compound_type: compound } = metadata;
  if (type === CLASSES.complex) return { type: `f${size / 2}`, offsets: [0, size / 2] };
  if (!compound) return { type: typeOf(metadata), offsets: [0] };
  const parts = PARTS.flatMap((part) => compound.members.find(({ name }) => part.test(name)) ?? []);
  const isComplex =
    compound.members.length === 2 && parts.length === 2 && typeOf(parts[0]) === typeOf(parts[1]);
  return { type: isComplex ? typeOf(parts[0]) : "", offsets: parts.map(({ offset }) => offset) };
}

/** HDF5 fills a virtual dataset with zeros where it cannot find a source. */
function requireSources(library: Library, dataset: H5.Dataset, name: string): void {
  const root = new library.Group(dataset.file_id, "/");
  const own = (library.Module.FS.readdir(FOLDER) as string[]).filter((entry) => entry !== "..");
  const paths = new Set([dataset.path]);
  for (const path of paths) {
    const source = root.get(path);
    if (!(source instanceof library.Dataset))
      throw new ProblemError(`${name} is a virtual dataset, and its source "${path}" is missing`);
    for (const { file_name: file, dset_name: next } of source.metadata.virtual_sources ?? []) {
      if (!own.includes(normalize(file)))
        throw new ProblemError(
          `${name} is a virtual dataset with a source in another file, "${file}". Load that file, or save the whole array in one`,
        );
      paths.add(next);
    }
  }
}

function bytesOf({ Module }: Library, dataset: H5.Dataset, name: string): Uint8Array {
  const length = dataset.metadata.size * dataset.metadata.total_size;
  const pointer = Module._malloc(length) >>> 0;
  if (!pointer) throw new ProblemError(`${name} is too large for the memory of the HDF5 reader`);
  try {
    Module.get_dataset_data(dataset.file_id, dataset.path, null, null, null, BigInt(pointer));
    return Module.HEAPU8.slice(pointer, pointer + length);
  } catch (error) {
    if (/external raw data/i.test(messageOf(error)))
      throw new ProblemError(`${name} keeps its numbers in another file. Save them in this one`);
    const filter = dataset.filters.find(({ id }) => id > LAST_OWN_FILTER);
    if (!filter) throw error;
    throw new ProblemError(
      `${name} cannot be unpacked with its filter "${filter.name.slice(0, 40)}". Install the optional package "h5wasm-plugins", or save it with gzip`,
    );
  } finally {
    Module._free(pointer);
  }
}

export function entriesIn(library: Library, dataset: H5.Dataset, name: string): Entries {
  const { metadata } = dataset;
  const { type, offsets } = layoutOf(metadata);
  if (!isNumberType(type)) throw new ProblemError(`${name} holds neither real nor complex numbers`);
  if (!metadata.shape) throw new ProblemError(`${name} is empty`);
  requireSources(library, dataset, name);
  const { total_size: count, size: stride } = metadata;
  return readNumbers(bytesOf(library, dataset, name), {
    type,
    offsets,
    count,
    stride,
    little: true,
  });
}
