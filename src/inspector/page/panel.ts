// The panel of the selected node.

import { brief } from "../../graph/figures.js";
import { parseAddress } from "../../graph/ref.js";
import type { OutlineNode } from "../protocol.js";
import { NodeActions } from "./actions.js";
import { decayChart, rankChart } from "./charts.js";
import { add, type Area, button, facts, redraw, redrawFor, shortened } from "./dom.js";
import { nodeAt } from "./edits.js";
import { NodeForm } from "./form.js";
import { LoopSection } from "./loop-section.js";
import { ValueSection } from "./value-section.js";
import type { Context } from "./context.js";

/** The keys of a node's report that have a place of their own. */
const SHOWN_ELSEWHERE = [
  "type",
  "state",
  "seconds",
  "budget",
  "ranks",
  "relativeError",
  "errorKind",
  "history",
  "message",
  "swept",
];

const detailText = (value: unknown): string =>
  typeof value === "object"
    ? JSON.stringify(value)
    : typeof value === "number" && !Number.isInteger(value)
      ? brief(value)
      : String(value);

export class NodePanel {
  readonly loop: LoopSection;
  readonly values: ValueSection;
  readonly form: NodeForm;
  private readonly head: Area;
  private readonly summary: Area;
  private readonly charts: Area;

  /** `moved` hears that other passes of a loop are shown, and `toggle` opens or closes a node. */
  constructor(
    parent: Area,
    private readonly context: Context,
    private readonly actions: NodeActions,
    private readonly hooks: { moved(): void; toggle(id: string): void },
  ) {
    this.head = add(parent, "div");
    this.summary = add(parent, "div");
    this.loop = new LoopSection(add(parent, "div", "loop"), context, hooks.moved);
    this.values = new ValueSection(add(parent, "div", "values"), context);
    this.charts = add(parent, "div", "values");

    this.form = new NodeForm(add(parent, "div", "form"), context);
  }

  draw(node: OutlineNode | undefined): void {
    const { model, editor } = this.context;
    const note = node ? nodeAt(editor.json, node.path)?.note : editor.json.note;
    redrawFor(
      this.head,
      [node?.path, node?.offers, note, model.graph?.outputs, node && model.unfolded.has(node.id)],
      () => {
        add(this.head, "h2", undefined, node?.id ?? "No node is selected");
        if (node) this.drawActions(node);
        add(
          this.head,
          "p",
          "faint note",
          String(
            note ??
              (node
                ? (this.context.types.get(node.type)?.summary ?? "")
                : "Choose one to see its value, its ranks and its parameters."),
          ),
        );
      },
    );
    redraw(this.summary, () => node && this.drawSummary(node));
    this.loop.draw(node);
    const {
      ranks = [],
      history = [],
      budget = model.graph?.budget,
    } = (node && model.reportOf(node.id)) ?? {};
    redrawFor(this.charts, [ranks, history, budget, this.charts.property("clientWidth")], () => {
      if (ranks.length) {
        add(this.charts, "h3", undefined, "Ranks");
        rankChart(this.charts, ranks, budget?.maxRank ?? Infinity);
      }
      if (history.length < 2) return;
      add(this.charts, "h3", undefined, "Convergence");
      decayChart(
        this.charts,
        ["step", "error"],
        history.map(({ error }) => error),
        budget?.tolerance,
      );
    });
    this.form.draw(node);
  }

  private drawActions(node: OutlineNode): void {
    const {
      actions,
      context: { model },
    } = this;
    const row = add(this.head, "div", "row");
    button(row, "Wire", () => actions.wire(node));
    button(row, "Rename", () => actions.rename(node));
    button(row, "Duplicate", () => actions.duplicate(node));
    button(row, "Delete", () => actions.remove(node));
    if (node.inner)
      button(row, model.unfolded.has(node.id) ? "Close inside" : "Look inside", () =>
        this.hooks.toggle(node.id),
      );
    if (node.path.length > 1) return;

    const outputs = model.graph?.outputs ?? [];
    const parts = node.offers.filter(
      ({ suffix }) => /^(\.\D[^.]*)?$/.test(suffix) && suffix !== ".grid",
    );
    const names = [
      node.id,
      ...parts.map(({ suffix }) => node.id + suffix),
      ...outputs.filter((name) => parseAddress(name).id === node.id),
    ];
    const marks = add(this.head, "div", "row marks");
    add(marks, "span", "faint", "Outputs:");
    for (const name of new Set(names)) {
      const label = add(marks, "label");
      const box = add(label, "input")
        .attr("type", "checkbox")
        .property("checked", outputs.includes(name));
      box.on("change", () => actions.markOutput(name, box.property("checked") as boolean));
      add(label, "span", undefined, name);
    }
  }

  private drawSummary({ id, type }: OutlineNode): void {
    const {
      summary,
      context: { model },
    } = this;
    const line = add(summary, "p", undefined, `${type} · `).attr("data-state", model.stateOf(id));
    add(line, "span", "state", model.describe(id));
    for (const problem of model.problemsOf(id))
      add(summary, "p", "problem", problem).attr("role", "alert");
    const report = model.reportOf(id);
    if (!report) return;

    const { relativeError, errorKind, budget } = report;
    const rows: [string, string][] = [];
    if (relativeError !== undefined)
      rows.push([
        "relative error",
        relativeError === 0 ? "exact" : `${brief(relativeError ?? Infinity)} (${errorKind})`,
      ]);
    if (budget && relativeError) rows.push(["asked", brief(budget.tolerance)]);
    for (const [key, value] of Object.entries(report))
      if (!SHOWN_ELSEWHERE.includes(key) && value !== undefined)
        rows.push([key, shortened(detailText(value), 200)]);
    facts(add(summary, "div", "values"), rows);
  }
}
