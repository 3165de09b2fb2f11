// The panel of the selected node.
import { isRecord, type NodeJson } from "../../graph/document.js";
import { brief } from "../../graph/figures.js";
import type { Connection } from "../protocol.js";
import { decayChart, rankChart } from "./charts.js";
import {
  add,
  choice,
  facts,
  redraw,
  shortened,
  slider,
  sliderRange,
  textField,
  type Area,
} from "./dom.js";
import { PageModel } from "./model.js";
import { ValueSection } from "./value-section.js";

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
];
const MAX_FIELD_LENGTH = 20_000;

/** JSON where the text is JSON, else the text itself; nothing removes the key. */
function parsedField(text: string): unknown {
  try {
    return text.trim() ? JSON.parse(text) : null;
  } catch {
    return text;
  }
}

export class NodePanel {
  readonly values: ValueSection;
  private readonly summary: Area;
  private readonly charts: Area;
  private readonly form: Area;
  private formText = "";

  constructor(
    parent: Area,
    private readonly model: PageModel,
    private readonly connection: Connection,
  ) {
    this.summary = add(parent, "div");
    this.values = new ValueSection(add(parent, "div"), connection);
    this.charts = add(parent, "div");
    this.form = add(parent, "div");
  }

  draw(id: string | undefined): void {
    const { nodes = {}, note } = this.model.graph?.json ?? {};
    const node = id !== undefined && Object.hasOwn(nodes, id) ? nodes[id] : undefined;
    redraw(this.summary, () => {
      add(this.summary, "h2", undefined, id ?? "No node is selected");
      if (id !== undefined) this.drawSummary(id, node);
      else
        add(
          this.summary,
          "p",
          "faint",
          note ?? "Choose one to see its value, its ranks and its parameters.",
        );
    });
    redraw(this.charts, () => id !== undefined && this.drawCharts(id));
    // The form stays as it is while the node does, so that typing in it is not lost.
    const formText = JSON.stringify([id, node]);
    if (formText !== this.formText)
      redraw(this.form, () => id !== undefined && isRecord(node) && this.drawForm(id, node));
    this.formText = formText;
  }

  private drawSummary(id: string, node: NodeJson | undefined): void {
    const { summary, model } = this;
    const line = add(
      summary,
      "p",
      undefined,
      node ? `${node.type} · ` : "Inside a subgraph · ",
    ).attr("data-state", model.stateOf(id));
    add(line, "span", "state", model.describe(id));
    if (node?.note) add(summary, "p", "faint note", String(node.note));
    for (const problem of model.problemsOf(id))
      add(summary, "p", "problem", problem).attr("role", "alert");
    const report = model.reportOf(id);
    if (!report) return;
    const { relativeError, errorKind, budget } = report;
    const error =
      relativeError === undefined
        ? []
        : [
            [
              "relative error",
              relativeError === 0 ? "exact" : `${brief(relativeError ?? Infinity)} (${errorKind})`,
            ] as const,
          ];
    const asked = budget && relativeError ? [["asked", brief(budget.tolerance)] as const] : [];
    const details = Object.entries(report).filter(
      ([key, value]) => !SHOWN_ELSEWHERE.includes(key) && value !== undefined,
    );
    facts(summary, [
      ...error,
      ...asked,
      ...details.map(([key, value]) => [key, shortened(String(value), 200)] as const),
    ]);
  }

  private drawCharts(id: string): void {
    const {
      ranks = [],
      history = [],
      budget = this.model.graph?.budget,
    } = this.model.reportOf(id) ?? {};
    if (ranks.length) {
      add(this.charts, "h3", undefined, "Ranks");
      rankChart(this.charts, ranks, budget?.maxRank ?? Infinity);
    }
    if (history.length > 1) {
      add(this.charts, "h3", undefined, "Convergence");
      decayChart(
        this.charts,
        ["step", "error"],
        history.map(({ error }) => error),
        budget?.tolerance,
      );
    }
  }

  private drawForm(id: string, node: NodeJson): void {
    add(this.form, "h3", undefined, "Inputs and parameters");
    const known = this.model.graph?.fields[node.type] ?? [];
    for (const key of new Set([
      ...known.map(({ name }) => name),
      ...Object.keys(node),
      "budget",
      "note",
    ])) {
      const [value, field] = [node[key], known.find(({ name }) => name === key)];
      const text =
        value === undefined ? "" : typeof value === "string" ? value : JSON.stringify(value);
      if ((key === "type" && known.length) || text.length > MAX_FIELD_LENGTH) continue;
      const change = (next: unknown): void =>
        this.connection.send({ type: "update", node: id, changes: { [key]: next } });
      const choices =
        field && /^"\w+"( \| "\w+")*$/.test(field.type)
          ? ["(default)", ...field.type.replaceAll('"', "").split(" | ")]
          : undefined;
      const control = choices
        ? choice(this.form, key, choices, Math.max(0, choices.indexOf(text)), (index) =>
            change(index ? choices[index] : null),
          )
        : textField(this.form, key, text, (typed) =>
            change(key === "note" ? typed || null : parsedField(typed)),
          );
      control
        .attr("name", key)
        .attr("title", field?.description ?? null)
        .attr("placeholder", field?.fallback === undefined ? null : JSON.stringify(field.fallback));
      if (typeof value === "number" && !choices)
        slider(this.form, key, sliderRange(value), value, () => undefined).on(
          "change",
          (event: Event) => change(Number((event.target as HTMLInputElement).value)),
        );
    }
  }
}
