// NumPy's .npy files, versions 1 to 3.
import { permuted, zeroEntries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { product } from "../tensor/scalar.js";
import { requireDenseSize, requireFinite, type DenseArray } from "./array.js";
import { beginsWith } from "./text.js";

const MAGIC = "\x93NUMPY";
const MAX_HEADER_BYTES = 65536;
const MAX_AXES = 64;

type Reader = (view: DataView, offset: number, little: boolean) => number;

function halfFloat(bits: number): number {
  const [power, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  const size =
    power === 31
      ? fraction
        ? NaN
        : Infinity
      : power
        ? (1 + fraction) * 2 ** (power - 15)
        : fraction * 2 ** -14;
  return bits & 0x8000 ? -size : size;
}

const READERS = new Map<string, Reader>([
  ["b1", (view, at) => Number(view.getUint8(at) !== 0)],
  ["u1", (view, at) => view.getUint8(at)],
  ["i1", (view, at) => view.getInt8(at)],
  ["u2", (view, at, little) => view.getUint16(at, little)],
  ["i2", (view, at, little) => view.getInt16(at, little)],
  ["u4", (view, at, little) => view.getUint32(at, little)],
  ["i4", (view, at, little) => view.getInt32(at, little)],
  ["u8", (view, at, little) => Number(view.getBigUint64(at, little))],
  ["i8", (view, at, little) => Number(view.getBigInt64(at, little))],
  ["f2", (view, at, little) => halfFloat(view.getUint16(at, little))],
  ["f4", (view, at, little) => view.getFloat32(at, little)],
  ["f8", (view, at, little) => view.getFloat64(at, little)],
]);

export const isNpy = (bytes: Uint8Array): boolean => beginsWith(bytes, MAGIC);

/** `name` is the file's, for messages. */
export function readNpy(bytes: Uint8Array, name: string, { mayBeEmpty = false } = {}): DenseArray {
  const refuse = (reason: string): never => {
    throw new ProblemError(`${name} ${reason}`);
  };
  if (!isNpy(bytes) || bytes.length < 12) refuse("is not a NumPy array");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (bytes[6] < 1 || bytes[6] > 3)
    refuse(`has version ${bytes[6]} of the NumPy format, and only 1 to 3 are known`);
  const [start, length] =
    bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  if (length > MAX_HEADER_BYTES)
    refuse(`has a header longer than the limit of ${MAX_HEADER_BYTES} bytes`);
  const header = new TextDecoder()
    .decode(bytes.subarray(start, start + length))
    .replace(/\s+/g, "")
    .replaceAll('"', "'");
  const field = (key: string, pattern: string): string =>
    new RegExp(`'${key}':${pattern}`).exec(header)?.[1] ??
    refuse(`has a damaged header, with no "${key}"`);

  const type = field("descr", "('[^']*'|\\[)").replaceAll("'", "");
  if (type.endsWith("O"))
    refuse(
      "holds Python objects, which are never unpickled. Save cores with numpy.savez(file, *cores)",
    );
  const [, order, letter, digits] = /^([<>|=]?)([a-z])(\d+)$/.exec(type) ?? [];
  const planes = letter === "c" ? 2 : 1;
  const width = Number(digits) / planes;
  const read =
    READERS.get(`${letter === "c" ? "f" : letter}${width}`) ??
    refuse(
      `holds ${type === "[" ? "records" : `the type "${type.slice(0, 20)}"`}. Convert it to float64 or complex128`,
    );
  const shape = field("shape", "\\(([\\dL,]*)\\)")
    .split(",")
    .filter(Boolean)
    .map((size) => parseInt(size));
  if (shape.length > MAX_AXES) refuse(`has more axes than the limit of ${MAX_AXES}`);
  if (!mayBeEmpty || !shape.includes(0)) requireDenseSize(shape, name);
  const [count, first] = [product(shape), start + length];
  if (bytes.length - first !== count * planes * width)
    refuse(
      `should hold ${count * planes * width} bytes of numbers, and holds ${Math.max(0, bytes.length - first)}`,
    );

  const { re, im } = zeroEntries(count, planes === 2);
  for (let index = 0; index < count; index++) {
    re[index] = read(view, first + index * planes * width, order !== ">");
    if (im) im[index] = read(view, first + (2 * index + 1) * width, order !== ">");
  }
  const fortran = field("fortran_order", "(True|False)") === "True";
  const entries = fortran
    ? permuted({ re, im }, shape.toReversed(), [...shape.keys()].reverse())
    : { re, im };
  return requireFinite({ shape, ...entries }, name);
}

export function writeNpy({ shape, re, im }: DenseArray): Uint8Array {
  const fields = `{'descr': '<${im ? "c16" : "f8"}', 'fortran_order': False, 'shape': (${shape.map((size) => `${size},`).join(" ")}), }`;
  const first = 64 * Math.ceil((fields.length + 11) / 64);
  const width = im ? 16 : 8;
  const bytes = new Uint8Array(first + width * re.length);
  bytes.set(
    Array.from(`${MAGIC}\x01\x00\x00\x00${fields.padEnd(first - 11)}\n`, (character) =>
      character.charCodeAt(0),
    ),
  );
  const view = new DataView(bytes.buffer);
  view.setUint16(8, first - 10, true);
  for (let index = 0; index < re.length; index++) {
    view.setFloat64(first + width * index, re[index], true);
    if (im) view.setFloat64(first + width * index + 8, im[index], true);
  }
  return bytes;
}
