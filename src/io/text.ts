// Bytes to text, however the file was saved.
import { TextDecoder } from "@exodus/bytes/encoding-lite.js";
import { analyse } from "chardet";
import { ProblemError } from "../tensor/errors.js";

const MAX_TEXT_BYTES = 2e8;
/** The encoding is judged by this much of a file's beginning. */
const SAMPLED_BYTES = 2 ** 16;

/** Each character of `magic` stands for a byte. */
export const beginsWith = (bytes: Uint8Array, magic: string): boolean =>
  [...magic].every((character, place) => bytes[place] === character.charCodeAt(0));

/** UTF-8, UTF-16 or Windows-1252. Node 20's own decoder misreads the last. */
export function decodeText(bytes: Uint8Array, file = "the file"): string {
  if (bytes.length > MAX_TEXT_BYTES)
    throw new ProblemError(
      `${file} is larger than the limit of ${MAX_TEXT_BYTES / 1e6} MB for text`,
    );
  const match = analyse(bytes.subarray(0, SAMPLED_BYTES)).find(({ name }) =>
    /^UTF-(8|16)/.test(name),
  );
  return new TextDecoder(match?.name ?? "windows-1252").decode(bytes);
}
