// The outputs: their values, where their error and their time come from, and how to lift a limit.

import { select } from "d3";
import { formatSeconds } from "../../graph/figures.js";
import { parseAddress } from "../../graph/ref.js";
import type { Lift, OutputSummary, Share } from "../protocol.js";
import { add, type Area, button, redrawFor } from "./dom.js";
import { setAt } from "./edits.js";
import { SIGNS } from "./model.js";
import { errorText, showAllValues } from "./value-section.js";
import type { Context } from "./context.js";

const MAX_ROWS = 8;
const MAX_SHARES = 4;
const MAX_OUTPUTS = 40;

export class Outputs {
  constructor(
    private readonly area: Area,
    private readonly context: Context,
    private readonly choose: (name: string) => void,
  ) {}

  draw(): void {
    const { model } = this.context;
    const { graph, report, fault, lastGood } = model;
    const problems = [fault ?? [], graph?.problems.map(({ text }) => text) ?? []].flat();
    const names = graph?.outputs.slice(0, MAX_OUTPUTS) ?? [];
    const summaries = new Map(report?.outputs.map((output) => [output.name, output]));
    redrawFor(this.area, [problems, names, model.reports], () => {
      add(this.area, "h3", undefined, "Outputs");
      for (const text of problems) add(this.area, "p", "problem", text).attr("role", "alert");
      for (const name of names) this.drawCard(name, lastGood.get(name) ?? [], summaries.get(name));
      if (!graph?.nodes.length)
        add(this.area, "p", "faint", "Add a node, or open one of the examples.");
      for (const warning of report?.warnings ?? []) add(this.area, "p", "faint", warning);
    });

    // Only the states change here, so that an edit made by leaving a field does not swallow the click.
    for (const card of this.area.selectAll<HTMLElement, unknown>(".output").nodes()) {
      const state = (model.isFresh && summaries.get(card.dataset.output ?? "")?.status) || "stale";
      select(card)
        .attr("data-state", state)
        .classed("stale", state === "stale" || state === "failed")
        .select(".verdict")
        .text(` ${SIGNS[state]} ${state}`);
    }
  }

  private drawCard(name: string, rows: OutputSummary["rows"], summary?: OutputSummary): void {
    const card = add(this.area, "div", "output").attr("data-output", name);
    button(card, name, () => this.choose(name)).attr("class", "title");
    add(card, "span", "state verdict");
    for (const row of rows.slice(0, MAX_ROWS)) {
      const line = add(
        card,
        "p",
        "value",
        `${row.name === name ? "" : `${row.name.slice(name.length + 1)}: `}${row.value}`,
      );
      if (row.error !== 0) add(line, "span", "faint error", errorText(row.error));
    }
    if (rows.length > MAX_ROWS || rows.some(({ value }) => value.includes("in all)"))) {
      const { id, path } = parseAddress(name);
      button(card, "All values", () => void showAllValues(this.context, { node: id, field: path }));
    }
    if (!summary) return;
    if (summary.message) add(card, "p", "state", summary.message);
    for (const lift of summary.lifts ?? [])
      button(card, lift.label, () => this.lift(lift)).attr("class", "lift");
    drawShares(add(card, "div", "error-shares"), "Its error comes from", summary.shares);
    drawShares(
      add(card, "div", "time-shares"),
      `Its ${formatSeconds(summary.seconds ?? 0)} come from`,
      summary.timeShares ?? [],
    );
  }

  private lift({ path, value }: Lift): void {
    if (path) this.context.editor.edit((json) => setAt(json, path, value));
    else this.context.connection.send({ type: "resume" });
  }
}

function drawShares(parent: Area, title: string, shares: readonly Share[]): void {
  if (shares.length) add(parent, "p", "faint", title);
  for (const { node, share } of shares.slice(0, MAX_SHARES)) {
    const row = add(parent, "div", "share");
    add(row, "span", undefined, node);
    add(row, "i").style("width", `${100 * share}%`);
    add(row, "span", undefined, `${Math.round(100 * share)}%`);
  }
}
