// What a file holds, whatever its format. The format is told by the bytes, not by the name.
import { ProblemError } from "../tensor/errors.js";
import type { Core } from "../tensor/train/train.js";
import { coresOfArrays, type DenseArray } from "./array.js";
import { readCsv, type CsvOptions } from "./csv.js";
import { matVersion, readMat } from "./mat.js";
import { isMatLevel4, readMatLevel4 } from "./mat-level-4.js";
import { pickVariable, type MatrixValue } from "./matlab.js";
import { isMatrixMarket, readMatrixMarket, type SparseMatrix } from "./matrix-market.js";
import { isNpy, readNpy } from "./npy.js";
import { namedArray, numberedArrays } from "./npz.js";
import { isOctaveText, readOctaveText } from "./octave-text.js";
import { isScipySparse, readScipySparse } from "./scipy-sparse.js";
import { beginsWith, decodeText } from "./text.js";
import { DESCRIPTION, readTrainFile, type Saved } from "./train-file.js";
import { gunzip, isGzip, isZip, unzip } from "./zip.js";

export interface ContentOptions extends CsvOptions {
  /** An array of a .npz file, a variable of a .mat file, or a group of an HDF5 file. */
  readonly name?: string;
}

export type Contents =
  | ({
      readonly kind: "dense";
      readonly names?: readonly string[];
      readonly isMatrix?: boolean;
      readonly warnings?: readonly string[];
    } & DenseArray)
  | ({ readonly kind: "sparse" } & SparseMatrix)
  | { readonly kind: "cores"; readonly cores: readonly Core[]; readonly isOperator: boolean }
  | ({ readonly kind: "saved" } & Saved);

export interface Hdf5 {
  read(bytes: Uint8Array, file: string, name?: string): Promise<Contents>;
  readMat(bytes: Uint8Array, file: string, variable?: string): Promise<MatrixValue>;
  write(cores: readonly DenseArray[], group: string): Promise<Uint8Array>;
}

/** The package's `node` entry point fills this in. */
export const optionalFormats: { hdf5?: Hdf5 } = {};

export function hdf5(): Hdf5 {
  if (!optionalFormats.hdf5) throw new ProblemError("HDF5 files need Node. In a browser, use .npz");
  return optionalFormats.hdf5;
}

/** Its signature is at the start, or after a user block of 512 bytes times a power of two. */
export function isHdf5(bytes: Uint8Array): boolean {
  for (let start = 0; start < bytes.length; start = 2 * start || 512)
    if (beginsWith(bytes.subarray(start), "\x89HDF\r\n\x1a\n")) return !isZip(bytes);
  return false;
}

function zipContents(
  members: ReadonlyMap<string, Uint8Array>,
  file: string,
  name?: string,
): Contents {
  if (members.has(DESCRIPTION)) return { kind: "saved", ...readTrainFile(members, file) };
  if (name !== undefined) return { kind: "dense", ...namedArray(members, name, file) };
  if (isScipySparse(members)) return { kind: "sparse", ...readScipySparse(members, file) };
  const arrays = numberedArrays(members, file);
  const [{ shape }] = arrays;
  const isCore =
    shape[0] === 1 &&
    shape.at(-1) === 1 &&
    (shape.length === 3 || (shape.length === 4 && shape[1] === shape[2]));
  return arrays.length > 1 || isCore
    ? { kind: "cores", ...coresOfArrays(arrays, file) }
    : { kind: "dense", ...arrays[0] };
}

/** Of any file but HDF5. */
export function readContents(
  given: Uint8Array,
  file: string,
  options: ContentOptions = {},
): Contents {
  const bytes = isGzip(given) ? gunzip(given, file) : given;
  if (isZip(bytes)) return zipContents(unzip(bytes, file), file, options.name);
  if (matVersion(bytes)) return pickVariable(readMat(bytes, file), file, options.name);
  if (isMatLevel4(bytes)) return pickVariable(readMatLevel4(bytes, file), file, options.name);
  if (isNpy(bytes) || /\.npy$/i.test(file)) return { kind: "dense", ...readNpy(bytes, file) };
  if (/\.(npz|tt|h5|hdf5)$/i.test(file))
    throw new ProblemError(`${file} is not in the format that its name says, or is damaged`);
  const isOctave = isOctaveText(String.fromCharCode(...bytes.subarray(0, 1000)));
  if (isOctave)
    return pickVariable(readOctaveText(decodeText(bytes, file), file), file, options.name);
  if (/\.mat$/i.test(file) && bytes.subarray(0, 1000).includes(0))
    throw new ProblemError(
      `${file} is damaged, or is no MAT file of versions 4 to 7.3. Save it with "-v7"`,
    );
  const text = decodeText(bytes, file);
  if (isMatrixMarket(text) || /\.mtx(\.gz)?$/i.test(file))
    return { kind: "sparse", ...readMatrixMarket(text, file) };
  if (text.includes("\0"))
    throw new ProblemError(
      `${file} is in none of the known formats: .tt, .npy, .npz, .mat, Matrix Market, CSV and HDF5`,
    );
  return { kind: "dense", ...readCsv(text, file, options) };
}

export async function readAnyContents(
  bytes: Uint8Array,
  file: string,
  options: ContentOptions,
): Promise<Contents> {
  if (matVersion(bytes) === 2) return await hdf5().readMat(bytes, file, options.name);
  return isHdf5(bytes)
    ? await hdf5().read(bytes, file, options.name)
    : readContents(bytes, file, options);
}
