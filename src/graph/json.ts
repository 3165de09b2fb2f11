// Reads a graph file's text, and finds the line and column of a path in it.
import {
  findNodeAtLocation,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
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

/** The offset at which brackets first nest too deep for a recursive parser, or -1. */
function tooDeepAt(text: string): number {
  let depth = 0;
  for (const match of text.matchAll(/"(?:[^"\\\n]|\\.){0,4096}"|\/\/.*|[[\]{}]/g)) {
    if (match[0] === "[" || match[0] === "{") depth++;
    else if (match[0] === "]" || match[0] === "}") depth = Math.max(0, depth - 1);
    if (depth > MAX_NESTING) return match.index;
  }
  return -1;
}

/** JSON as people write it: comments and trailing commas are fine, a repeated key is not. */
export class JsonSource {
  readonly value: unknown;
  private readonly root: Node | undefined;
  private lineStarts?: number[];

  constructor(
    private readonly text: string,
    private readonly name: string,
  ) {
    const deep = tooDeepAt(text);
    if (deep >= 0)
      throw this.error(deep, `the brackets nest deeper than the limit of ${MAX_NESTING}.`);
    const errors: ParseError[] = [];
    // A byte-order mark and no-break spaces outside of text are blanks.
    const plain = text.replace(
      /("(?:[^"\\\n]|\\.){0,4096}")|[\ufeff\u00a0]|\u2212/g,
      (found, quoted?: string) => quoted ?? (found === "\u2212" ? "-" : " "),
    );
    this.root = parseTree(plain, errors, { allowTrailingComma: true });
    if (!this.root)
      throw this.error(
        errors[0]?.offset ?? 0,
        text.trim() ? SYNTAX.InvalidSymbol : "the file is empty.",
      );
    // Later syntax errors mostly follow from the first.
    if (errors.length)
      throw this.error(
        errors[0].offset,
        SYNTAX[printParseErrorCode(errors[0].error)] ?? SYNTAX.InvalidSymbol,
      );
    const repeated: Problem[] = [];
    this.value = this.read(this.root, [], repeated);
    if (repeated.length) throw new GraphError(repeated);
  }

  /** "file:line:column" of a path, or of as much of it as exists. */
  place(path: JsonPath): string {
    for (let length = path.length; length > 0 && this.root; length--) {
      const node = findNodeAtLocation(this.root, path.slice(0, length));
      if (node)
        return this.placeOfOffset(
          node.type === "object" && node.parent?.type === "property"
            ? node.parent.offset
            : node.offset,
        );
    }
    return this.placeOfOffset(this.root?.offset ?? 0);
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
      if (fields.has(key))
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
