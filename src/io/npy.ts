// NumPy's .npy files, versions 1 to 3.
import { permuted } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { product } from "../tensor/scalar.js";
import { requireDenseSize, requireFinite, type DenseArray } from "./array.js";
import { isNumberType, readNumbers } from "./binary-numbers.js";
import { beginsWith } from "./text.js";

const MAGIC = "\x93NUMPY";
const MAX_HEADER_BYTES = 65536;
const MAX_AXES = 64;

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
  const part = `${letter === "c" ? "f" : letter}${width}`;
  if (!isNumberType(part))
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

  const { re, im } = readNumbers(bytes.subarray(first), {
    type: part,
    little: order !== ">",
    count,
    stride: planes * width,
    offsets: [0, width].slice(0, planes),
  });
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
