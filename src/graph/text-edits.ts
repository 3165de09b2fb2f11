// Changes a graph file's text so that it says something new. Comments, order and layout stay.
import { createScanner, type Node } from "jsonc-parser";
import { isRecord } from "./document.js";
import { JsonSource } from "./json.js";
import { canonical } from "./key.js";

interface Splice {
  readonly from: number;
  readonly to: number;
  readonly text: string;
}

const WIDTH = 100;
const STEP = "  ";
const endOf = ({ offset, length }: Node): number => offset + length;
const quoted = (text: string): string => JSON.stringify(text);
export const sameJson = (a: unknown, b: unknown): boolean =>
  canonical(a, String) === canonical(b, String);

/** Each item of a list or a record, with the text that goes before it. */
const membersOf = (value: object): [string, unknown][] =>
  Object.entries(value).map(([key, item]) => [
    Array.isArray(value) ? "" : `${quoted(key)}: `,
    item,
  ]);

function inline(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const inner = membersOf(value)
    .map(([label, item]) => label + inline(item))
    .join(", ");
  return Array.isArray(value) ? `[${inner}]` : inner ? `{ ${inner} }` : "{}";
}

/** On one line where that fits, and else with a line for each member. */
export function jsonText(value: unknown, indent = ""): string {
  const line = inline(value);
  if (typeof value !== "object" || value === null) return line;
  const isFlatList = Array.isArray(value) && value.every((item) => typeof item !== "object");
  if (isFlatList || indent.length + line.length <= WIDTH) return line;
  const lines = membersOf(value).map(
    ([label, item]) => indent + STEP + label + jsonText(item, indent + STEP),
  );
  return `${line[0]}\n${lines.join(",\n")}\n${indent}${line.at(-1)}`;
}

class Rewriter {
  readonly splices: Splice[] = [];

  constructor(private readonly text: string) {}

  /** Makes `node`, which says `old`, say `value`. */
  patch(node: Node, old: unknown, value: unknown): void {
    if (old === value) return;
    if (isRecord(old) && isRecord(value)) return this.patchRecord(node, old, value);
    if (Array.isArray(old) && Array.isArray(value)) return this.patchList(node, old, value);
    this.splice(node.offset, endOf(node), jsonText(value, this.indentAt(node.offset)));
  }

  private patchRecord(
    node: Node,
    old: Record<string, unknown>,
    value: Record<string, unknown>,
  ): void {
    const [oldKeys, keys] = [Object.keys(old), Object.keys(value)];
    const added = new Set(keys.filter((key) => !Object.hasOwn(old, key)));
    const removed = new Set<Node>();
    for (const property of node.children ?? []) {
      const [label, child] = property.children as Node[];
      const key = (label.value as string).normalize("NFC");
      // A new key in the place of one that has gone is that key renamed.
      const next = Object.hasOwn(value, key) ? key : keys[oldKeys.indexOf(key)];
      if (next !== key && !(keys.length === oldKeys.length && added.delete(next))) {
        removed.add(property);
        continue;
      }
      if (next !== key) this.splice(label.offset, endOf(label), quoted(next));
      this.patch(child, old[key], value[next]);
    }
    this.resize(
      node,
      removed,
      [...added].map((key) => [`${quoted(key)}: `, value[key]]),
    );
  }

  private patchList(node: Node, old: readonly unknown[], value: readonly unknown[]): void {
    const removed = new Set<Node>();
    let next = 0;
    node.children?.forEach((child, place) => {
      const hasSurplus = old.length - removed.size > value.length;
      if (hasSurplus && !sameJson(old[place], value[next])) removed.add(child);
      else this.patch(child, old[place], value[next++]);
    });
    this.resize(node, removed, membersOf(value.slice(next)));
  }

  private resize(
    node: Node,
    removed: ReadonlySet<Node>,
    added: readonly [string, unknown][],
  ): void {
    if (!removed.size && !added.length) return;
    const children = node.children ?? [];
    for (const child of removed) this.remove(child);
    const last = children.findLast((child) => !removed.has(child));
    const comma = last && this.commaAfter(last);
    if (!added.length) {
      if (comma !== undefined && last !== children.at(-1)) this.splice(comma, comma + 1, "");
      return;
    }
    if (last && comma === undefined) this.splice(endOf(last), endOf(last), ",");
    this.append(node, added);
  }

  /** New members go before the closing bracket, in the manner of the last one. */
  private append(node: Node, added: readonly [string, unknown][]): void {
    const close = endOf(node) - 1;
    const at = node.offset + this.text.slice(node.offset, close).trimEnd().length;
    const [model, outer] = [node.children?.at(-1), this.indentAt(node.offset)];
    const closesBelow = this.text.slice(at, close).includes("\n");
    const isEmpty = at === node.offset + 1;
    const areNodes = added.some(([, value]) => isRecord(value) && "type" in value);
    if (closesBelow || areNodes || (model && this.beginsLine(model))) {
      const indent = model && this.beginsLine(model) ? this.indentAt(model.offset) : outer + STEP;
      const lines = added.map(([label, value]) => `\n${indent}${label}${jsonText(value, indent)}`);
      return this.splice(at, isEmpty ? close : at, lines.join(",") + (isEmpty ? `\n${outer}` : ""));
    }
    const items = added.map(([label, value]) => label + inline(value)).join(", ");
    const padding = node.type === "object" ? " " : "";
    if (isEmpty) this.splice(at, close, padding + items + padding);
    else this.splice(at, at, ` ${items}`);
  }

  /** Comments around the member stay, and so does the line break that ends one. */
  private remove(child: Node): void {
    const comma = this.commaAfter(child);
    const end = comma === endOf(child) ? comma + 1 : endOf(child);
    if (comma !== undefined && comma >= end) this.splice(comma, comma + 1, "");
    const lineStart = this.lineStart(child.offset);
    const endsLine = /^[ \t]*\r?\n/.test(this.text.slice(end, end + WIDTH));
    if (this.beginsLine(child) && endsLine)
      return this.splice(lineStart - (this.text[lineStart - 2] === "\r" ? 2 : 1), end, "");
    const hasSpace = this.text[child.offset - 1] === " " && !this.beginsLine(child);
    this.splice(child.offset - Number(hasSpace), end, "");
  }

  private commaAfter(child: Node): number | undefined {
    const scanner = createScanner(this.text, true);
    scanner.setPosition(endOf(child));
    scanner.scan();
    return this.text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
  }

  private lineStart(offset: number): number {
    return this.text.lastIndexOf("\n", offset) + 1;
  }

  private indentAt(offset: number): string {
    return /^[ \t]*/.exec(this.text.slice(this.lineStart(offset), offset))?.[0] ?? "";
  }

  private beginsLine({ offset }: Node): boolean {
    return this.lineStart(offset) + this.indentAt(offset).length === offset;
  }

  private splice(from: number, to: number, text: string): void {
    this.splices.push({ from, to, text });
  }
}

/** The text of `source`, changed as little as it takes to say `value`. */
export function rewritten(source: JsonSource, value: unknown): string {
  const rewriter = new Rewriter(source.plain);
  rewriter.patch(source.root, source.value, value);
  const lineBreak = source.text.includes("\r\n") ? "\r\n" : "\n";
  let [result, copied] = ["", 0];
  for (const { from, to, text } of rewriter.splices.sort(
    (a, b) => a.from - b.from || a.to - b.to,
  )) {
    result += source.text.slice(copied, from) + text.replaceAll("\n", lineBreak);
    copied = to;
  }
  return result + source.text.slice(copied);
}
