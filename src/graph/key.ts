// The key of a result: a hash of its recipe.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { signature, type Formula } from "../formula/formula.js";
import { platform } from "./platform.js";

/** 128 bits of SHA-256, as hexadecimal text. */
export function digest(data: string | Uint8Array): string {
  return (
    platform.sha256?.(data) ??
    bytesToHex(sha256(typeof data === "string" ? utf8ToBytes(data) : data))
  ).slice(0, 32);
}

const identities = new WeakMap<object, number>();
let nextIdentity = 0;

/** A number that stands for this object for as long as it lives, in this process alone. */
export function identityOf(item: object): number {
  if (!identities.has(item)) identities.set(item, nextIdentity++);
  return identities.get(item) ?? 0;
}

/** Text that is equal for equal data, whatever the order of its keys. */
export function canonical(value: unknown, describeFunction: (fn: object) => string): string {
  if (typeof value === "function") return `function(${describeFunction(value)})`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value);
  if (ArrayBuffer.isView(value))
    return `bytes(${digest(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))})`;
  if (Array.isArray(value))
    return `[${value.map((item) => canonical(item, describeFunction)).join()}]`;
  const { kind, steps } = value as Partial<Formula>;
  if (kind === "formula" && Array.isArray(steps))
    return `formula(${steps.map(signature).join(" ")})`;
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${fields.map(([key, field]) => `${JSON.stringify(key)}:${canonical(field, describeFunction)}`).join()}}`;
}
