// Bytes to text, however the file was saved.

import { ProblemError } from "../tensor/errors.js";

const MAX_TEXT_BYTES = 2e8;

/** Each character of `magic` stands for a byte. */
export const beginsWith = (bytes: Uint8Array, magic: string): boolean =>
  [...magic].every((character, place) => bytes[place] === character.charCodeAt(0));

function encodingOf(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a mark, UTF-16 shows by the zero beside its first, plain character.
  if (bytes.length >= 2 && (first === 0) !== (second === 0))
    return first === 0 ? "utf-16be" : "utf-16le";
  return undefined;
}

/** Windows-1252 at 0x80 to 0x9f. Node 20 decodes these bytes as Latin-1's control characters. */
const WINDOWS_HIGH = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** UTF-8 or UTF-16, with or without a byte-order mark; anything else is read as Windows-1252. */
export function decodeText(bytes: Uint8Array, file = "the file"): string {
  if (bytes.length > MAX_TEXT_BYTES)
    throw new ProblemError(
      `${file} is larger than the limit of ${MAX_TEXT_BYTES / 1e6} MB for text`,
    );
  const wide = encodingOf(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("latin1")
      .decode(bytes)
      .replace(/[\x80-\x9f]/g, (found) => WINDOWS_HIGH[found.charCodeAt(0) - 0x80]);
  }
}
