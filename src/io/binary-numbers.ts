// The kinds of number that binary files hold, by NumPy's names for them.
import { zeroEntries, type Entries } from "../tensor/dense/entries.js";
import { timesPowerOfTwo } from "../tensor/scalar.js";

type Reader = (view: DataView, offset: number, little: boolean) => number;

function halfFloat(bits: number): number {
  const [power, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  const normal = power ? (1 + fraction) * 2 ** (power - 15) : fraction * 2 ** -14;
  const size = power < 31 ? normal : fraction ? NaN : Infinity;
  return bits & 0x8000 ? -size : size;
}

/** Both kinds of long double begin with a sign and 15 bits of exponent. */
function longDouble(head: number, mantissa: number): number {
  const power = head & 0x7fff;
  const size = power === 0x7fff ? Infinity : power && timesPowerOfTwo(mantissa, power - 16383);
  return head & 0x8000 ? -size : size;
}

/** Intel's 80 bits, whose leading 1 is stored. The bytes after them mean nothing. */
const extended: Reader = (view, at) =>
  longDouble(view.getUint16(at + 8, true), Number(view.getBigUint64(at, true)) / 2 ** 63);

const quadruple: Reader = (view, at, little) =>
  longDouble(
    view.getUint16(at + (little ? 14 : 0), little),
    1 + Number(view.getBigUint64(at + (little ? 6 : 2), little)) / 2 ** 64,
  );

const READERS: Readonly<Record<string, Reader>> = {
  b1: (view, at) => Number(view.getUint8(at) !== 0),
  u1: (view, at) => view.getUint8(at),
  i1: (view, at) => view.getInt8(at),
  u2: (view, at, little) => view.getUint16(at, little),
  i2: (view, at, little) => view.getInt16(at, little),
  u4: (view, at, little) => view.getUint32(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
  u8: (view, at, little) => Number(view.getBigUint64(at, little)),
  i8: (view, at, little) => Number(view.getBigInt64(at, little)),
  f2: (view, at, little) => halfFloat(view.getUint16(at, little)),
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
  f12: extended,
  f16: quadruple,
};

export const isNumberType = (type: string): boolean => Object.hasOwn(READERS, type);

/** Where the numbers of an array lie in its bytes. */
export interface NumberLayout {
  readonly type: string;
  readonly little: boolean;
  readonly count: number;
  /** The bytes of an entry, and the place in it of the real part and of any imaginary part. */
  readonly stride: number;
  readonly offsets: readonly number[];
}

/** Files do not say which long double they hold. Intel's has its leading bit set in every number but 0. */
function holdsExtended(view: DataView, { count, stride, offsets }: NumberLayout): boolean {
  let hasNumber = false;
  for (let index = 0; index < count; index++) {
    for (const offset of offsets) {
      const at = index * stride + offset;
      const [power, leads] = [view.getUint16(at + 8, true) & 0x7fff, view.getInt8(at + 7) < 0];
      if (leads !== power > 0) return false;
      hasNumber ||= leads;
    }
  }
  return hasNumber;
}

export function readNumbers(bytes: Uint8Array, layout: NumberLayout): Entries {
  const { type, little, count, stride, offsets } = layout;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const read = type === "f16" && little && holdsExtended(view, layout) ? extended : READERS[type];
  const { re, im } = zeroEntries(count, offsets.length === 2);
  for (let index = 0; index < count; index++) {
    re[index] = read(view, index * stride + offsets[0], little);
    if (im) im[index] = read(view, index * stride + offsets[1], little);
  }
  return { re, im };
}
