// Messages over a pair of pipes. Each is its length in eight bytes, and then what `encode` gives.
import type { Readable, Writable } from "node:stream";
import { Worker } from "node:worker_threads";
import { decode, encode } from "../../io/codec.js";

const LENGTH_BYTES = 8;

export function sendMessage(output: Writable, message: object): void {
  const body = encode(message);
  const frame = Buffer.allocUnsafe(LENGTH_BYTES + body.length);
  frame.writeBigUInt64LE(BigInt(body.length));
  frame.set(body, LENGTH_BYTES);
  output.write(frame);
}

export function onMessages(input: Readable, take: (message: unknown) => void): void {
  let chunks: Buffer[] = [];
  let [held, needed] = [0, LENGTH_BYTES];
  input.on("data", (chunk: Buffer) => {
    chunks.push(chunk);
    held += chunk.length;
    while (held >= needed) {
      const bytes = chunks.length > 1 ? Buffer.concat(chunks) : chunks[0];
      needed = LENGTH_BYTES + Number(bytes.readBigUInt64LE());
      chunks = [bytes];
      if (held < needed) return;
      const body = bytes.subarray(LENGTH_BYTES, needed);
      chunks = held > needed ? [bytes.subarray(needed)] : [];
      [held, needed] = [held - needed, LENGTH_BYTES];
      take(decode(body));
    }
  });
}

/** On Windows an orphan keeps its parent's number, so that parent is looked for too. */
const WATCH_PARENT = `
const parent = require("node:worker_threads").workerData;
setInterval(() => {
  try {
    if (process.ppid === parent && process.kill(parent, 0)) return;
  } catch {}
  process.kill(process.pid, "SIGKILL");
}, 200);`;

/** A thread of its own does the watching, since the main one may be deep in a factorisation. */
export function dieWithParent(): void {
  new Worker(WATCH_PARENT, { eval: true, workerData: process.ppid }).unref();
}
