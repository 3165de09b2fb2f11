// Zip and gzip, with a limit on what they unpack to, and with their checksums checked.
import { Gunzip, unzipSync, zipSync, type UnzipFileInfo } from "fflate";
import { isProblem, ProblemError } from "../tensor/errors.js";
import { sum } from "../tensor/scalar.js";
import { beginsWith } from "./text.js";

export const MAX_UNZIPPED_BYTES = 6e8;
const MAX_ZIP_MEMBERS = 100_001;
/** Stored, and deflated. */
const METHODS = [0, 8];
/** So many bytes unpack to at most a thousand times as many. */
export const CHUNK = 2 ** 14;

const CRC_TABLE = new Int32Array(256).map((_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

function crcOf(bytes: Uint8Array): number {
  let crc = -1;
  for (let index = 0; index < bytes.length; index++)
    crc = CRC_TABLE[(crc ^ bytes[index]) & 255] ^ (crc >>> 8);
  return ~crc;
}

export function joined(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(sum(parts.map(({ length }) => length)));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView =>
  new DataView(buffer, byteOffset, length);

/** The checksums in the archive's directory, which fflate does not look at. */
function listedChecksums(bytes: Uint8Array, name: string): Set<number> {
  const [view, found] = [viewOf(bytes), new Set<number>()];
  let end = bytes.length - 22;
  while (view.getUint32(end, true) !== 0x06054b50) end--;
  // In zip64, a locator before the end points to a longer record, which has the directory's place.
  const isLong = end >= 20 && view.getUint32(end - 20, true) === 0x07064b50;
  const long = (at: number): number => Number(view.getBigUint64(at, true));
  const first = isLong ? long(long(end - 12) + 48) : view.getUint32(end + 16, true);
  for (let at = first; view.getUint32(at, true) === 0x02014b50;) {
    if (view.getUint16(at + 8, true) & 1) throw new ProblemError(`${name} is locked by a password`);
    found.add(view.getInt32(at + 16, true));
    at += [28, 30, 32].reduce((length, field) => length + view.getUint16(at + field, true), 46);
  }
  return found;
}

function unpacking<Result>(name: string, unpack: () => Result | undefined): Result {
  try {
    const result = unpack();
    if (result) return result;
  } catch (error) {
    if (isProblem(error)) throw error;
  }
  throw new ProblemError(`${name} is cut short or damaged`);
}

function requireRoom(bytes: number, name: string): void {
  if (bytes > MAX_UNZIPPED_BYTES)
    throw new ProblemError(
      `${name} unzips to more than the limit of ${MAX_UNZIPPED_BYTES / 1e6} MB`,
    );
}

export const isZip = (bytes: Uint8Array): boolean =>
  beginsWith(bytes, "PK\x03\x04") || beginsWith(bytes, "PK\x05\x06");
export const isGzip = (bytes: Uint8Array): boolean => beginsWith(bytes, "\x1f\x8b");

export function unzip(bytes: Uint8Array, name: string): Map<string, Uint8Array> {
  return unpacking(name, () => {
    let [total, count] = [0, 0];
    const filter = ({ size, originalSize, compression }: UnzipFileInfo): boolean => {
      if (!METHODS.includes(compression))
        throw new ProblemError(
          `${name} is packed by zip method ${compression}. Save it unpacked, or with deflate as NumPy does`,
        );
      requireRoom((total += Math.max(size, originalSize)), name);
      if (++count > MAX_ZIP_MEMBERS)
        throw new ProblemError(`${name} has more members than the limit of ${MAX_ZIP_MEMBERS}`);
      return false;
    };
    // The first pass reads only the directory.
    unzipSync(bytes, { filter });
    const [checksums, members] = [listedChecksums(bytes, name), Object.entries(unzipSync(bytes))];
    return members.length === count && members.every(([, member]) => checksums.has(crcOf(member)))
      ? new Map(members)
      : undefined;
  });
}

/** A file may be several gzip members in a row, as bgzip and `cat` make it. Each ends in its checksum and length. */
export function gunzip(bytes: Uint8Array, name: string): Uint8Array {
  return unpacking(name, () => {
    const members: { parts: Uint8Array[]; end: number }[] = [{ parts: [], end: bytes.length }];
    let total = 0;
    const stream = new Gunzip((part) => {
      requireRoom((total += part.length), name);
      members[members.length - 1].parts.push(part);
    });
    stream.onmember = (offset) => {
      members[members.length - 1].end = offset;
      members.push({ parts: [], end: bytes.length });
    };
    for (let at = 0; at < bytes.length; at += CHUNK)
      stream.push(bytes.subarray(at, at + CHUNK), at + CHUNK >= bytes.length);
    const plain = members.map(({ parts }) => joined(parts));
    const isSound = members.every(
      ({ end }, member) => crcOf(plain[member]) === viewOf(bytes).getInt32(end - 8, true),
    );
    return isSound ? joined(plain) : undefined;
  });
}

/** Doubles hardly compress, so they are stored. A fixed date makes equal values equal files. */
export const zip = (members: Readonly<Record<string, Uint8Array>>): Uint8Array =>
  zipSync(members, { level: 0, mtime: new Date(2000, 0, 1) });
