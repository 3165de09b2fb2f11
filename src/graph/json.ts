// Reads a graph file's text, and finds the line and column of a path in it.
import {
  findNodeAtLocation,
  parseTree,
  printParseErrorCode,
  visit,
  type Node,
  type ParseErrorCode,
} from "jsonc-parser";
import { MAX_NESTING } from "./document.js";
import { GraphError, type JsonPath, type Problem } from "./problems.js";

const SYNTAX: Record<string, string> = {
  InvalidSymbol: "this is not JSON. Keys and text go in straight double quotes.",
  InvalidNumberFormat: "this number is malformed.",
  PropertyNameExpected: "a key in double quotes should stand here.",
  ValueExpected: "a value should stand here.",
  ColonExpected: 'a ":" is missing.',
  CommaExpected: 'a "," is missing before this.',
  CloseBraceExpected: 'a "}" is missing.',
  CloseBracketExpected: 'a "]" is missing.',
  EndOfFileExpected: "there is more after the end of the graph.",
  UnexpectedEndOfComment: "this comment is never closed.",
  UnexpectedEndOfString: "this text has no closing quote.",
  UnexpectedEndOfNumber: "this number is cut short.",
  InvalidUnicode: 'a "\\u" needs four hexadecimal digits.',
  InvalidEscapeCharacter: 'this text has a "\\" that escapes nothing. In a path, write "/".',
  InvalidCharacter: "this text holds a line break or another control character.",
};

export const MAX_GRAPH_BYTES = 1e8;
const MAX_REPEATS_SHOWN = 100;
const MAX_GRAPH_VALUES = 2_000_000;

/** Plain text in quotes, comments, and the single signs that matter. */
const MARKS = /"[^"\\\n]*"|\/\/.*|\/\*[^]*?(?:\*\/|$)|"|[[\]{},\ufeff\u00a0\u2212]/g;

/** Where text in quotes that begins at `start` ends. */
function endOfText(text: string, start: number): number {
  let end = start + 1;
  while (end < text.length && text[end] !== '"' && text[end] !== "\n")
    end += text[end] === "\\" ? 2 : 1;
  return end + 1;
}

/** Checks the limits before a recursive parser runs, and makes pasted blanks and minus signs plain. */
function prepared(text: string, refuse: (offset: number, message: string) => Error): string {
  if (text.length > MAX_GRAPH_BYTES)
    throw refuse(0, `the graph is larger than the limit of ${MAX_GRAPH_BYTES / 1e6} MB.`);
  const [pieces, marks] = [[] as string[], new RegExp(MARKS)];
  let [depth, values, copied] = [0, 0, 0];
  for (let match; (match = marks.exec(text));) {
    const { 0: mark, index } = match;
    if (mark === '"') marks.lastIndex = endOfText(text, index);
    if (mark.length > 1 || mark === '"') continue;
    if ("[{".includes(mark) && ++depth > MAX_NESTING)
      throw refuse(index, `the brackets nest deeper than the limit of ${MAX_NESTING}.`);
    if ("]}".includes(mark)) depth = Math.max(0, depth - 1);
    else if (++values > MAX_GRAPH_VALUES)
      throw refuse(
        index,
        `the graph has more values than the limit of ${MAX_GRAPH_VALUES}. Put large arrays in files.`,
      );
    if (mark < "\x80") continue;
    pieces.push(text.slice(copied, index), mark === "\u2212" ? "-" : " ");
    copied = index + 1;
  }
  return pieces.join("") + text.slice(copied);
}

/** JSON as people write it: comments and trailing commas are fine, a repeated key is not. */
export class JsonSource {
  readonly value: unknown;
  readonly root: Node;
  /** The text, with its pasted blanks and minus signs made plain. */
  readonly plain: string;
  private lineStarts?: number[];

  constructor(
    readonly text: string,
    private readonly name: string,
  ) {
    const plain = prepared(text, (offset, message) => this.error(offset, message));
    this.plain = plain;
    // The first syntax error ends the parse: later ones mostly follow from it.
    const onError = (code: ParseErrorCode, offset: number): never => {
      throw this.error(
        offset,
        text.trim()
          ? (SYNTAX[printParseErrorCode(code)] ?? SYNTAX.InvalidSymbol)
          : "the file is empty.",
      );
    };
    visit(plain, { onError }, { allowTrailingComma: true });
    this.root = parseTree(plain, [], { allowTrailingComma: true }) as Node;
    const repeated: Problem[] = [];
    this.value = this.read(this.root, [], repeated);
    if (repeated.length) throw new GraphError(repeated);
  }

  /** "file:line:column" of a path, or of as much of it as exists. */
  place(path: JsonPath): string {
    for (let length = path.length; length > 0; length--) {
      const node = findNodeAtLocation(this.root, path.slice(0, length));
      if (node)
        return this.placeOfOffset(
          node.type === "object" && node.parent?.type === "property"
            ? node.parent.offset
            : node.offset,
        );
    }
    return this.placeOfOffset(this.root.offset);
  }

  private read(node: Node, path: (string | number)[], repeated: Problem[]): unknown {
    const within = (key: string | number, child: Node): unknown => {
      path.push(key);
      const value = this.read(child, path, repeated);
      path.pop();
      return value;
    };
    if (node.type === "array") return node.children?.map((child, index) => within(index, child));
    if (node.type === "string") return (node.value as string).normalize("NFC");
    if (node.type !== "object") return node.value;
    const fields = new Map<string, unknown>();
    for (const { children = [], offset } of node.children ?? []) {
      const key = (children[0].value as string).normalize("NFC");
      if (fields.has(key) && repeated.length < MAX_REPEATS_SHOWN)
        repeated.push({
          path: [...path, key],
          message: "this key stands twice. Rename or remove one.",
          place: this.placeOfOffset(offset),
        });
      fields.set(key, within(key, children[1]));
    }
    return Object.fromEntries(fields);
  }

  private placeOfOffset(offset: number): string {
    const starts = (this.lineStarts ??= [
      0,
      ...Array.from(this.text.matchAll(/\r\n?|\n/g), (match) => match.index + match[0].length),
    ]);
    const line = starts.findLastIndex((start) => start <= offset);
    return `${this.name}:${line + 1}:${offset - starts[line] + 1}`;
  }

  private error(offset: number, message: string): GraphError {
    return new GraphError([{ path: [], message, place: this.placeOfOffset(offset) }]);
  }
}
