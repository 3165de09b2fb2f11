// MAT files of level 4: for each variable five integers, its name, its real parts and any imaginary parts.
import { ProblemError } from "../tensor/errors.js";
import { scalar, tabulate } from "../tensor/scalar.js";
import { requireDenseSize } from "./array.js";
import { readNumbers } from "./binary-numbers.js";
import {
  checkedEntry,
  fromColumns,
  refuseKind,
  requireSparseSize,
  type MatrixValue,
  type Variable,
  type Variables,
} from "./matlab.js";

const HEADER_BYTES = 20;
const MOST_NAME_BYTES = 4096;
/** By the tens of the first integer. Its thousands give the byte order, and its units the kind. */
const TYPES = ["f8", "f4", "i4", "i2", "u2", "u1"];
const KINDS = { text: 1, sparse: 2 };

interface Header {
  readonly little: boolean;
  readonly type: string;
  readonly kind: number;
  readonly rows: number;
  readonly columns: number;
  readonly planes: number;
  readonly nameBytes: number;
}

function headerOf(bytes: Uint8Array): Header | undefined {
  if (bytes.length < HEADER_BYTES) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  for (const little of [true, false]) {
    const [code, rows, columns, imaginary, nameBytes] = tabulate(5, (field) =>
      view.getUint32(4 * field, little),
    );
    const [type, kind] = [TYPES[Math.floor((code - (little ? 0 : 1000)) / 10)], code % 10];
    const isNamed = nameBytes <= MOST_NAME_BYTES && bytes[HEADER_BYTES + nameBytes - 1] === 0;
    if (type && kind <= KINDS.sparse && imaginary <= 1 && nameBytes && isNamed)
      return { little, type, kind, rows, columns, planes: 1 + imaginary, nameBytes };
  }
  return undefined;
}

export const isMatLevel4 = (bytes: Uint8Array): boolean => headerOf(bytes) !== undefined;

/** A row for each entry: its row and column from 1, and its parts. The last row holds the matrix's size. */
function fromTriplets(table: Float64Array, { rows, columns }: Header, name: string): MatrixValue {
  const at = (row: number, column: number): number => table[column * rows + row] ?? 0;
  const size = [at(rows - 1, 0), at(rows - 1, 1)] as const;
  if (columns < 3 || !size.every(Number.isInteger))
    throw new ProblemError(`${name} is damaged: it is no list of entries`);
  requireSparseSize(...size, rows - 1, name);
  const entries = tabulate(rows - 1, (row) =>
    checkedEntry([at(row, 0) - 1, at(row, 1) - 1, scalar(at(row, 2), at(row, 3))], ...size, name),
  );
  return { kind: "sparse", rows: size[0], columns: size[1], entries };
}

const widthOf = ({ type }: Header): number => Number(type.slice(1));

function variableOf(data: Uint8Array, header: Header): Variable {
  const { type, little, kind, rows, columns, planes } = header;
  return (name) => {
    if (kind === KINDS.text) refuseKind(name, "text");
    requireDenseSize([rows, columns], name);
    const [count, stride] = [rows * columns, widthOf(header)];
    const offsets = tabulate(planes, (plane) => plane * count * stride);
    const entries = readNumbers(data, { type, little, count, stride, offsets });
    return kind === KINDS.sparse
      ? fromTriplets(entries.re, header, name)
      : fromColumns([rows, columns], entries, name);
  };
}

export function readMatLevel4(bytes: Uint8Array, file: string): Variables {
  const variables = new Map<string, Variable>();
  for (let rest = bytes; rest.length;) {
    const header = headerOf(rest);
    const start = HEADER_BYTES + (header?.nameBytes ?? 0);
    const end = header
      ? start + header.rows * header.columns * header.planes * widthOf(header)
      : Infinity;
    if (!header || end > rest.length) throw new ProblemError(`${file} is cut short or damaged`);
    const key = new TextDecoder().decode(rest.subarray(HEADER_BYTES, start)).replace(/\0.*/s, "");
    variables.set(key, variableOf(rest.subarray(start, end), header));
    rest = rest.subarray(end);
  }
  return variables;
}
