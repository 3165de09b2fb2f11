// MAT files of versions 5 to 7: a header, then tagged elements, each of which may be compressed.
import { Unzlib } from "fflate";
import { permuted } from "../tensor/dense/entries.js";
import { isProblem, ProblemError } from "../tensor/errors.js";
import { product, tabulate } from "../tensor/scalar.js";
import { requireDenseSize, type DenseArray } from "./array.js";
import {
  AN_OBJECT,
  fromColumns,
  fromCompressedColumns,
  refuseKind,
  requireSparseSize,
  type Variable,
  type Variables,
} from "./matlab.js";
import { CHUNK, joined, MAX_UNZIPPED_BYTES } from "./zip.js";

const HEADER = 128;
const TYPES = { int8: 1, int32: 5, uint32: 6, double: 9, matrix: 14, compressed: 15 };
const CLASSES = { cell: 1, struct: 2, text: 4, sparse: 5, double: 6, lastNumeric: 15, opaque: 17 };
const FLAGS = { complex: 0x800, logical: 0x200 };
const GETTERS = {
  1: [1, "getInt8"],
  2: [1, "getUint8"],
  3: [2, "getInt16"],
  4: [2, "getUint16"],
  5: [4, "getInt32"],
  6: [4, "getUint32"],
  7: [4, "getFloat32"],
  9: [8, "getFloat64"],
  12: [8, "getBigInt64"],
  13: [8, "getBigUint64"],
} as const;
/** Enough of a variable to hold its name. */
const OPENING = 512;

const textOf = (bytes: Uint8Array): string => new TextDecoder().decode(bytes).replace(/\0.*/s, "");

/** 1 up to version 7, and 2 for version 7.3. Undefined for any other file. */
export function matVersion(bytes: Uint8Array): number | undefined {
  const mark = String.fromCharCode(...bytes.subarray(HEADER - 2, HEADER));
  if (mark !== "IM" && mark !== "MI") return undefined;
  const [version, zero] = mark === "IM" ? [bytes[125], bytes[124]] : [bytes[124], bytes[125]];
  return zero === 0 && (version === 1 || version === 2) ? version : undefined;
}

interface Element {
  readonly type: number;
  readonly data: Uint8Array;
}

class Elements {
  private at = 0;

  /** With `isPartial`, the bytes may end inside an element. */
  constructor(
    private readonly bytes: Uint8Array,
    readonly little: boolean,
    private readonly isPartial = false,
  ) {}

  get isDone(): boolean {
    return this.at >= this.bytes.length;
  }

  next(): Element {
    const { bytes, at, little } = this;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const first = view.getUint32(at, little);
    // Up to four bytes share the eight of their tag.
    const [type, length, start] =
      first >>> 16
        ? [first & 0xffff, first >>> 16, at + 4]
        : [first, view.getUint32(at + 4, little), at + 8];
    if (start + length > bytes.length && !this.isPartial)
      throw new RangeError("An element is cut short.");
    this.at =
      type === TYPES.compressed ? start + length : at + 8 * Math.ceil((start + length - at) / 8);
    return { type, data: bytes.subarray(start, start + length) };
  }

  /** The next element's numbers. A writer may have stored them in a smaller type than theirs. */
  numbers({ type, data } = this.next()): Float64Array {
    const [width, getter] = GETTERS[type as keyof typeof GETTERS];
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    requireDenseSize([Math.max(1, data.length / width)], "a variable");
    return new Float64Array(data.length / width).map((_, place) =>
      Number(view[getter](place * width, this.little)),
    );
  }
}

function adlerOf(bytes: Uint8Array): number {
  let [low, high] = [1, 0];
  for (let index = 0; index < bytes.length; index++) {
    low = (low + bytes[index]) % 65521;
    high = (high + low) % 65521;
  }
  return high * 65536 + low;
}

/** At least the first `wanted` bytes of a compressed element, or all that it has. */
function inflated(packed: Uint8Array, wanted: number, chunk = CHUNK): Uint8Array {
  const parts: Uint8Array[] = [];
  let length = 0;
  const stream = new Unzlib((part) => (length += parts[parts.push(part) - 1].length));
  for (let at = 0; at < packed.length && length <= wanted; at += chunk)
    stream.push(packed.subarray(at, at + chunk), at + chunk >= packed.length);
  return joined(parts);
}

function readMatrix(data: Uint8Array, little: boolean, name: string): ReturnType<Variable> {
  if (!data.length) throw new ProblemError(`${name} is empty`);
  const elements = new Elements(data, little);
  const [flags] = elements.numbers();
  const kind = flags & 0xff;
  if (kind === CLASSES.text) refuseKind(name, "text");
  if (
    ![CLASSES.cell, CLASSES.struct].includes(kind) &&
    (kind < CLASSES.sparse || kind > CLASSES.lastNumeric)
  )
    refuseKind(name, AN_OBJECT);
  const shape = [...elements.numbers()];
  elements.next();
  const member = (): Variable => {
    const inner = elements.next().data;
    return (path) => guarded(path, () => readMatrix(inner, little, path));
  };
  if (kind === CLASSES.cell)
    return new Map(tabulate(product(shape), (item) => [String(item), member()]));
  if (kind === CLASSES.struct) {
    const [[width], names] = [elements.numbers(), elements.next().data];
    if (!(width > 0)) return new Map();
    const fields = (): Variables =>
      new Map(
        tabulate(names.length / width, (field) => [
          textOf(names.subarray(field * width, (field + 1) * width)),
          member(),
        ]),
      );
    if (product(shape) === 1 || !names.length) return fields();
    return new Map(
      tabulate(product(shape), fields).map((item, place) => [String(place), () => item]),
    );
  }
  const imaginary = (): Float64Array | null => (flags & FLAGS.complex ? elements.numbers() : null);
  const first = elements.next();
  // Octave gives a sparse logical matrix the class of a full one, and only its row indices tell.
  if (kind === CLASSES.sparse || (flags & FLAGS.logical && first.type === TYPES.int32)) {
    const [indices, starts] = [elements.numbers(first), elements.numbers()];
    requireSparseSize(shape[0], shape[1], starts[shape[1]], name);
    // MATLAB stores a logical entry in one byte, whatever type its tag says.
    const values = elements.next();
    const isBytes = flags & FLAGS.logical && values.data.length < 8 * starts[shape[1]];
    const re = elements.numbers(isBytes ? { ...values, type: 2 } : values);
    return fromCompressedColumns(
      shape[0],
      starts.subarray(0, shape[1] + 1),
      indices,
      { re, im: imaginary() },
      name,
    );
  }
  requireDenseSize(shape, name);
  const [re, im] = [elements.numbers(first), imaginary()];
  if ([re, im ?? re].some(({ length }) => length !== product(shape)))
    throw new RangeError("The sizes differ.");
  return fromColumns(shape, { re, im }, name);
}

function guarded<Result>(name: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw isProblem(error) ? error : new ProblemError(`${name} is cut short or damaged`);
  }
}

function nameIn(data: Uint8Array, little: boolean): string {
  const elements = new Elements(data, little, true);
  if ((elements.numbers()[0] & 0xff) !== CLASSES.opaque) elements.next();
  return textOf(elements.next().data);
}

export function readMat(bytes: Uint8Array, file: string): Variables {
  const little = bytes[HEADER - 2] === "I".charCodeAt(0);
  const [elements, variables] = [
    new Elements(bytes.subarray(HEADER), little),
    new Map<string, Variable>(),
  ];
  const unpacked = (packed: Uint8Array, opening: Uint8Array, name: string): Uint8Array => {
    const length = 8 + new DataView(opening.buffer).getUint32(4, little);
    if (length > MAX_UNZIPPED_BYTES)
      throw new ProblemError(
        `${name} unzips to more than the limit of ${MAX_UNZIPPED_BYTES / 1e6} MB`,
      );
    const whole = inflated(packed, length);
    if (
      adlerOf(whole) !== new DataView(packed.buffer, packed.byteOffset).getUint32(packed.length - 4)
    )
      throw new RangeError("The checksum differs.");
    return new Elements(whole, little).next().data;
  };
  guarded(file, () => {
    while (!elements.isDone) {
      const { type, data } = elements.next();
      if (type !== TYPES.compressed && type !== TYPES.matrix)
        throw new RangeError("This is no variable.");
      const opening = type === TYPES.compressed ? inflated(data, OPENING, OPENING) : undefined;
      const key = nameIn(opening?.subarray(8) ?? data, little);
      // MATLAB keeps the insides of its objects in a variable with no name.
      if (key)
        variables.set(key, (name) =>
          guarded(name, () =>
            readMatrix(opening ? unpacked(data, opening, name) : data, little, name),
          ),
        );
    }
  });
  return variables;
}

function tagged(type: number, { buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  const tag = new Uint8Array(Uint32Array.of(type, byteLength).buffer);
  return joined([
    tag,
    new Uint8Array(buffer, byteOffset, byteLength),
    new Uint8Array(-byteLength & 7),
  ]);
}

/** Version 5, not compressed. A list becomes a column, and a name is made one that MATLAB takes. */
export function writeMat(arrays: Readonly<Record<string, DenseArray>>): Uint8Array {
  const encoder = new TextEncoder();
  const variables = Object.entries(arrays).map(([name, array]) => {
    const shape = [...array.shape, 1, 1].slice(0, Math.max(2, array.shape.length));
    const { re, im } = permuted(array, shape, [...shape.keys()].reverse());
    const parts = [
      tagged(TYPES.uint32, Uint32Array.of(CLASSES.double | (im ? FLAGS.complex : 0), 0)),
      tagged(TYPES.int32, Int32Array.from(shape)),
      tagged(
        TYPES.int8,
        encoder.encode(
          name
            .replace(/\W/g, "_")
            .replace(/^(?![a-z])/i, "x")
            .slice(0, 63),
        ),
      ),
      ...[re, im].flatMap((plane) => (plane ? tagged(TYPES.double, plane) : [])),
    ];
    return tagged(TYPES.matrix, joined(parts));
  });
  return joined([
    encoder.encode(`${"MATLAB 5.0 MAT-file, written by ttflow".padEnd(HEADER - 4)}\0\x01IM`),
    ...variables,
  ]);
}
