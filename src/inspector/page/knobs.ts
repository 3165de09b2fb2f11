// The graph's variables and its budget.

import { isFormulaName } from "../../formula/parse.js";
import { type Budget, DEFAULT_BUDGET, type GraphJson, isRecord } from "../../graph/document.js";
import { brief } from "../../graph/figures.js";
import { ask } from "./dialogs.js";
import { add, type Area, button, redrawFor } from "./dom.js";
import { ownField } from "./edits.js";
import { Fields, linearScale, powerScale } from "./fields.js";
import type { Catalog } from "./wiring.js";
import type { Context } from "./context.js";

/** A whole number from here on is taken for a count, whatever reads it. */
const LIKELY_COUNT = 4;

export const isWholeType = (type: string): boolean => /whole number|index/.test(type);

/** The formulas that stand where a whole number must, in any node at any depth. */
function wholeFormulas(value: unknown, types: Catalog): string[] {
  if (typeof value !== "object" || value === null) return [];
  const fields =
    types.get(String(ownField(value, "type")))?.fields.filter(({ type }) => isWholeType(type)) ??
    [];
  const own = fields.flatMap(({ name }) =>
    name
      .split(/\[\]\.|\./)
      .reduce<unknown[]>(
        (holders, key) => holders.flatMap((holder) => ownField(holder, key) ?? []),
        [value],
      ),
  );
  return [
    ...own.map((found) => JSON.stringify(found)),
    ...Object.values(value).flatMap((inner) => wholeFormulas(inner, types)),
  ];
}

/** The variables that must stay whole, directly or through others. */
function wholeVariables(json: GraphJson, types: Catalog): Set<string> {
  const namesIn = (text: string): string[] => text.match(/[\p{L}_][\p{L}\p{N}_]*/gu) ?? [];
  const names = new Set(wholeFormulas(json, types).flatMap(namesIn));
  for (const name of names)
    for (const other of namesIn(String(ownField(json.variables, name) ?? ""))) names.add(other);
  return names;
}

export class Knobs {
  readonly fields: Fields;

  constructor(
    private readonly area: Area,
    private readonly context: Context,
  ) {
    this.fields = new Fields(context.editor);
  }

  draw(): void {
    const { editor, types } = this.context;
    const variables = Object.entries(isRecord(editor.json.variables) ? editor.json.variables : {});
    const whole = variables.length ? wholeVariables(editor.json, types) : new Set();
    redrawFor(
      this.area,
      variables.map(([name]) => [name, whole.has(name)]),
      () => {
        this.fields.clear();
        add(this.area, "h3", undefined, "Variables");
        for (const [name, value] of variables)
          this.drawVariable(
            name,
            whole.has(name) || (Number.isInteger(value) && Number(value) >= LIKELY_COUNT),
          );
        button(this.area, "Add variable", () => this.addVariable());
        this.drawBudget();
      },
    );
  }

  private drawVariable(name: string, isWhole: boolean): void {
    const [row, keys] = [add(this.area, "div", "removable"), ["variables", name]];
    this.fields.text(row, name, keys, { needed: true });
    button(row, "×", () => this.fields.write(keys, undefined)).attr("aria-label", `Remove ${name}`);
    this.fields.slider(this.area, name, keys, linearScale(isWhole));
  }

  private drawBudget(): void {
    add(this.area, "h3", undefined, "Budget");
    const scales = {
      tolerance: powerScale(10, -13, -1),
      maxRank: powerScale(2, 0, 10),
      absoluteTolerance: undefined,
      seconds: undefined,
    };
    for (const key of Object.keys(scales) as (keyof Budget)[]) {
      const [keys, scale] = [["budget", key], scales[key]];
      this.fields
        .text(this.area, key, keys)
        .attr(
          "placeholder",
          key === "tolerance" ? brief(DEFAULT_BUDGET[key]) : (DEFAULT_BUDGET[key] ?? "no limit"),
        );
      if (scale) this.fields.slider(this.area, key, keys, scale, DEFAULT_BUDGET[key]);
    }
  }

  private addVariable(): void {
    ask(this.context.root, "Name of the variable", "", (name) => {
      if (!isFormulaName(name) || name === "__proto__")
        return 'Use letters, digits and "_", and avoid "pi" and "im".';
      if (this.fields.read(["variables", name]) !== undefined) return `"${name}" is taken.`;
      this.fields.write(["variables", name], 1);
      return undefined;
    });
  }
}
