// The outputs, and the knobs: variables and the budget.
import { DEFAULT_BUDGET, type Budget } from "../../graph/document.js";
import { brief } from "../../graph/figures.js";
import type { Connection } from "../protocol.js";
import { add, button, redraw, slider, sliderRange, textField, type Area } from "./dom.js";
import { PageModel, SIGNS } from "./model.js";

const MAX_ROWS = 8;
const MAX_OUTPUTS = 40;

/** A number where the text is one, else a formula. */
const numberOrFormula = (text: string): number | string =>
  text.trim() && Number.isFinite(Number(text)) ? Number(text) : text;

const plain = (value: unknown): string =>
  typeof value === "number" && value !== 0 && Math.abs(value) < 1e-3
    ? value.toExponential()
    : String(value);

export class Controls {
  private readonly outputs: Area;
  private readonly knobs: Area;
  private readonly followers = new Map<string, (value: number | string) => void>();
  private names = "";

  constructor(
    parent: Area,
    private readonly model: PageModel,
    private readonly connection: Connection,
    private readonly choose: (id: string) => void,
  ) {
    this.knobs = add(parent, "div");
    this.outputs = add(parent, "div");
  }

  drawOutputs(): void {
    const { graph, report, fault, busy, lastGood } = this.model;
    const area = this.outputs;
    redraw(area, () => {
      add(area, "h3", undefined, "Outputs");
      for (const text of [fault ?? [], graph?.problems.map((problem) => problem.text) ?? []].flat())
        add(area, "p", "problem", text).attr("role", "alert");
      for (const { name, status, message, shares } of report?.outputs.slice(0, MAX_OUTPUTS) ?? []) {
        const stale = busy || status === "failed" || Boolean(graph?.problems.length);
        const card = add(area, "div", stale ? "output stale" : "output")
          .attr("data-output", name)
          .attr("data-state", status);
        button(card, name, () => this.choose(name.split(".")[0]));
        add(card, "span", "state", ` ${SIGNS[status]} ${status}`);
        for (const row of lastGood.get(name)?.slice(0, MAX_ROWS) ?? []) {
          const line = add(
            card,
            "p",
            "value",
            `${row.name === name ? "" : `${row.name.slice(name.length + 1)}: `}${row.value}`,
          );
          if (row.error) add(line, "span", "faint error", `± ${brief(row.error)}`);
        }
        if (message) add(card, "p", "state", message);
        if (shares.length) add(card, "p", "faint", "Its error comes from");
        for (const { node, share } of shares.slice(0, MAX_ROWS)) {
          const row = add(card, "div", "share");
          add(row, "span", undefined, node);
          add(row, "i").style("width", `${100 * share}%`);
          add(row, "span", undefined, `${Math.round(100 * share)}%`);
        }
      }
      for (const warning of report?.warnings ?? []) add(area, "p", "faint", warning);
    });
  }

  /** The knobs are made anew only for other variables, so that a drag is never cut short. */
  drawKnobs(): void {
    const { json, budget = DEFAULT_BUDGET } = this.model.graph ?? {};
    const variables = Object.entries(json?.variables ?? {});
    const names = JSON.stringify([this.model.graph?.name, variables.map(([name]) => name)]);
    if (names !== this.names) redraw(this.knobs, () => this.build(variables));
    this.names = names;
    for (const [name, value] of variables) this.followers.get(`variable ${name}`)?.(value);
    for (const [name, value] of Object.entries({ ...budget, ...json?.budget }))
      this.followers.get(name)?.(value);
  }

  private build(variables: readonly [string, number | string][]): void {
    const { knobs, connection } = this;
    if (variables.length) add(knobs, "h3", undefined, "Variables");
    for (const [name, value] of variables) {
      this.knob(
        `variable ${name}`,
        name,
        typeof value === "number" ? sliderRange(value) : undefined,
        (next) => connection.send({ type: "set", name, value: next }),
      );
    }
    add(knobs, "h3", undefined, "Budget");
    const change = (key: keyof Budget) => (value: number | string) =>
      connection.send({ type: "budget", budget: { [key]: value } });
    this.knob("tolerance", "tolerance", [-13, -1, 1], change("tolerance"), 10);
    this.knob("maxRank", "maxRank", [0, 10, 1], change("maxRank"), 2);
    this.knob("absoluteTolerance", "absoluteTolerance", undefined, change("absoluteTolerance"));
  }

  /** A field and a slider for one figure. With a `base`, the slider moves its exponent. */
  private knob(
    key: string,
    name: string,
    range: number[] | undefined,
    change: (value: number | string) => void,
    base?: number,
  ): void {
    const field = textField(this.knobs, name, "", (text) => change(numberOrFormula(text))).attr(
      "name",
      name,
    );
    const bar =
      range &&
      slider(this.knobs, name, range, 0, (value) =>
        change(base ? Number((base ** value).toPrecision(12)) : value),
      );
    let shown: unknown;
    this.followers.set(key, (value) => {
      if (value !== shown) field.property("value", plain((shown = value)));
      if (typeof value === "number" && !bar?.node()?.matches(":active"))
        bar?.property("value", base ? Math.log(value) / Math.log(base) : value);
    });
  }
}
