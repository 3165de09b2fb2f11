// Text to formula, by recursive descent.
import { FormulaBuilder, FormulaError, type Formula } from "./formula.js";
import { CONSTANTS, FUNCTIONS } from "./operations.js";
import { suggest } from "./suggest.js";

const MAX_FORMULA_LENGTH = 1_000_000;
const MAX_FORMULA_DEPTH = 200;

interface Token {
  kind: "number" | "name" | "symbol" | "end";
  text: string;
  column: number;
}

const NAME = String.raw`[\p{L}_][\p{L}\p{M}\p{Nd}_₀-₉]*`;
const TOKEN = new RegExp(
  String.raw`\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(${NAME})|(\*\*|[<>=!]=|\S))`,
  "uy",
);
const WHOLE_NAME = new RegExp(`^${NAME}$`, "u");
const COMPARISONS = ["<", "<=", ">", ">=", "==", "!="];

/** What word processors put in place of the plain signs. */
const PASTED: Record<string, string> = {
  "×": "*",
  "·": "*",
  "⋅": "*",
  "÷": "/",
  "≤": "<=",
  "≥": ">=",
  "≠": "!=",
  "**": "^",
};

/** What other languages write, with what to write here. */
const FOREIGN: Record<string, string> = {
  "&": 'For "and", multiply: (a > 0) * (b > 0).',
  "|": 'For "or", write max(a > 0, b > 0).',
  ".": "Every operator works entry by entry, so leave the dot out.",
  "%": "Write mod(a, b).",
  "?": "Write if(condition, a, b).",
};

/** Whether a formula can refer to this name. */
export function isFormulaName(name: string): boolean {
  return WHOLE_NAME.test(name) && !CONSTANTS.has(name) && name !== "__proto__";
}

class Parser {
  private readonly builder: FormulaBuilder;
  private readonly plain: string;
  private offset = 0;
  private depth = 0;
  private token: Token;

  constructor(
    private readonly text: string,
    folds: boolean,
  ) {
    this.builder = new FormulaBuilder(text, folds);
    this.plain = text.replace(/[\u2010-\u2013\u2212]/g, "-").replace(/\u200b/g, " ");
    this.token = this.scan();
  }

  parse(): Formula {
    const root = this.comparison();
    if (this.token.kind !== "end") this.unexpected();
    return this.builder.finish(root);
  }

  private scan(): Token {
    TOKEN.lastIndex = this.offset;
    const match = TOKEN.exec(this.plain);
    if (!match) return { kind: "end", text: "", column: this.plain.trimEnd().length + 1 };
    this.offset = TOKEN.lastIndex;
    const [, number, name, symbol] = match;
    const column = this.offset - (number ?? name ?? symbol).length + 1;
    if (number) return { kind: "number", text: number, column };
    return name
      ? { kind: "name", text: name.normalize("NFC"), column }
      : { kind: "symbol", text: PASTED[symbol] ?? symbol, column };
  }

  private take(...symbols: string[]): Token | undefined {
    const { token } = this;
    if (symbols.length && (token.kind !== "symbol" || !symbols.includes(token.text)))
      return undefined;
    this.token = this.scan();
    return token;
  }

  private fail(reason: string, column = this.token.column): never {
    throw new FormulaError(reason, this.text, column);
  }

  /** Explains a token that stands where an operator should. */
  private unexpected(): never {
    const { kind, text } = this.token;
    if (kind === "end") this.fail('the formula ends before its ")".');
    if (text === "i" || text === "j")
      this.fail(`an operator is missing before "${text}". For an imaginary number, write "*im".`);
    if (kind !== "symbol" || text === "(")
      this.fail(`an operator is missing before "${text}". For a product, write "*".`);
    if (text === ",")
      this.fail(
        'a comma stands outside the arguments of a function. Write decimals with a point, as in "1.5".',
      );
    if (text === "=") this.fail('"=" is not an operator. To compare, write "==".');
    if (text === ")") this.fail('this ")" closes nothing.');
    this.fail(`"${text}" is not an operator. ${FOREIGN[text] ?? ""}`.trim());
  }

  /** a < b <= c holds when both comparisons do. */
  private comparison(): number {
    let left = this.sum();
    let result: number | undefined;
    for (let token; (token = this.take(...COMPARISONS));) {
      const right = this.sum();
      const holds = this.builder.call(token.text, [left, right], token.column);
      result = result === undefined ? holds : this.builder.call("*", [result, holds], token.column);
      left = right;
    }
    return result ?? left;
  }

  private chain(symbols: string[], operand: () => number): number {
    let result = operand();
    for (let token; (token = this.take(...symbols));)
      result = this.builder.call(token.text, [result, operand()], token.column);
    return result;
  }

  private sum(): number {
    return this.chain(["+", "-"], () => this.chain(["*", "/"], () => this.signed()));
  }

  /** The power binds tighter than a leading sign, and groups to the right. */
  private signed(): number {
    if (++this.depth > MAX_FORMULA_DEPTH)
      this.fail(`the formula nests deeper than the limit of ${MAX_FORMULA_DEPTH}.`);
    const sign = this.take("-", "+");
    let result = sign ? this.signed() : this.atom();
    if (sign?.text === "-") result = this.builder.call("negate", [result], sign.column);
    const power = sign ? undefined : this.take("^");
    if (power) result = this.builder.call("^", [result, this.signed()], power.column);
    this.depth--;
    return result;
  }

  private atom(): number {
    const { kind, text, column } = this.token;
    if (kind === "end")
      this.fail(
        this.text.trim()
          ? "the formula ends where a value should follow."
          : "the formula is empty.",
      );
    if (kind === "symbol" && text !== "(")
      this.fail(`a number, a name or "(" should stand here, not "${text}".`);
    this.take();
    if (kind === "number") return this.builder.number(Number(text));
    if (kind === "symbol") {
      const inner = this.comparison();
      return this.take(")") ? inner : this.unexpected();
    }
    const constant = CONSTANTS.get(text);
    if (constant !== undefined) return this.builder.number(constant);
    return this.take("(") ? this.call(text, column) : this.builder.name(text, column);
  }

  private call(name: string, column: number): number {
    const operation = FUNCTIONS.get(name);
    if (!operation) {
      this.fail(
        `"${name}" is not a function.${name === "ln" ? ' Did you mean "log"?' : suggest(name, FUNCTIONS.keys())}`,
        column,
      );
    }
    const operands = [this.comparison()];
    while (this.take(",")) operands.push(this.comparison());
    if (!this.take(")")) this.unexpected();
    if (operation.variadic && operands.length >= 2)
      return operands.reduce((a, b) => this.builder.call(name, [a, b], column));
    if (operands.length !== operation.arity) {
      const wanted = operation.variadic
        ? "2 arguments or more"
        : `${operation.arity} argument${operation.arity > 1 ? "s" : ""}`;
      this.fail(`"${name}" takes ${wanted}, and has ${operands.length}.`, column);
    }
    return this.builder.call(name, operands, column);
  }
}

export function parseFormula(text: string, folds = true): Formula {
  if (text.length > MAX_FORMULA_LENGTH) {
    throw new FormulaError(
      `the formula is longer than the limit of ${MAX_FORMULA_LENGTH} characters.`,
      text,
      MAX_FORMULA_LENGTH,
    );
  }
  return new Parser(text, folds).parse();
}
