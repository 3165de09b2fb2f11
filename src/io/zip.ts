// Zip and gzip, with a limit on what they unpack to, and with their checksums checked.
import { gunzipSync, unzipSync, zipSync } from "fflate";
import { isProblem, ProblemError } from "../tensor/errors.js";
import { beginsWith } from "./text.js";

export const MAX_UNZIPPED_BYTES = 6e8;
const MAX_ZIP_MEMBERS = 100_001;
/** No deflated stream unpacks to more than this many times its length. */
const DENSEST = 1040;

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

const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView =>
  new DataView(buffer, byteOffset, length);

/** The checksums in the archive's directory, which fflate does not look at. */
function listedChecksums(bytes: Uint8Array): Set<number> {
  const [view, found] = [viewOf(bytes), new Set<number>()];
  let end = bytes.length - 22;
  while (view.getUint32(end, true) !== 0x06054b50) end--;
  for (let at = view.getUint32(end + 16, true); view.getUint32(at, true) === 0x02014b50;) {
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
  throw new ProblemError(
    `${name} is cut short or damaged, or is packed by a method other than deflate`,
  );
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
    const filter = ({ size, originalSize }: { size: number; originalSize: number }): boolean => {
      requireRoom((total += Math.max(size, originalSize)), name);
      if (++count > MAX_ZIP_MEMBERS)
        throw new ProblemError(`${name} has more members than the limit of ${MAX_ZIP_MEMBERS}`);
      return false;
    };
    // The first pass reads only the directory.
    unzipSync(bytes, { filter });
    const [members, checksums] = [Object.entries(unzipSync(bytes)), listedChecksums(bytes)];
    return members.length === count && members.every(([, member]) => checksums.has(crcOf(member)))
      ? new Map(members)
      : undefined;
  });
}

export function gunzip(bytes: Uint8Array, name: string): Uint8Array {
  return unpacking(name, () => {
    const length = viewOf(bytes).getUint32(bytes.length - 4, true);
    requireRoom(length, name);
    const plain =
      length <= DENSEST * bytes.length
        ? gunzipSync(bytes, { out: new Uint8Array(length) })
        : undefined;
    return plain && crcOf(plain) === viewOf(bytes).getInt32(bytes.length - 8, true)
      ? plain
      : undefined;
  });
}

/** Doubles hardly compress, so they are stored. A fixed date makes equal values equal files. */
export const zip = (members: Readonly<Record<string, Uint8Array>>): Uint8Array =>
  zipSync(members, { level: 0, mtime: new Date(2000, 0, 1) });
