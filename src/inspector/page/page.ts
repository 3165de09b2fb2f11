// The inspector: its parts, and which of them each update redraws.
import { select } from "d3";
import { decodeText } from "../../io/text.js";
import { messageOf } from "../../tensor/errors.js";
import { greatest } from "../../tensor/scalar.js";
import type { Connection, Update } from "../protocol.js";
import { Controls } from "./controls.js";
import { DagView } from "./dag.js";
import { add, button, download, type Area } from "./dom.js";
import { PageModel, SIGNS } from "./model.js";
import { NodePanel } from "./panel.js";
import { STYLES } from "./styles.js";
import { drawTimeline } from "./timeline.js";

class Page {
  private readonly model = new PageModel();
  private readonly title: Area;
  private readonly status: Area;
  private readonly controls: Controls;
  private readonly dag: DagView;
  private readonly panel: NodePanel;
  private readonly timeline: Area;

  constructor(
    root: Area,
    private readonly connection: Connection,
  ) {
    const header = add(root, "header");
    this.title = add(header, "h1");
    this.status = add(header, "span", "status state").attr("role", "status");
    const choose = (id: string): void => this.choose(id);
    this.controls = new Controls(add(root, "aside", "controls"), this.model, connection, choose);
    this.dag = new DagView(add(root, "div", "canvas"), this.model, choose);
    this.timeline = add(root, "div", "timeline");
    this.panel = new NodePanel(add(root, "aside", "panel"), this.model, connection);
    this.buildToolbar(header);
    root.on("dragover", (event: DragEvent) => event.preventDefault());
    root.on(
      "drop",
      (event: DragEvent) => (event.preventDefault(), void this.open(event.dataTransfer?.files[0])),
    );
    root.on("keydown", (event: KeyboardEvent) => {
      const typing = (event.target as Element).matches("textarea, input:not([type=range])");
      if ((event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z" && !typing)
        connection.send({ type: event.shiftKey ? "redo" : "undo" });
    });
    drawTimeline(this.timeline, []);
  }

  take(update: Update): void {
    const { model, dag } = this;
    if (update.type === "view") return this.panel.values.take(update.ticket, update.view);
    const first = update.type === "report" && !model.report;
    model.take(update);
    if (update.type === "graph") {
      this.title.text(update.name);
      this.controls.drawKnobs();
      dag.draw();
    } else {
      dag.refresh();
    }
    drawTimeline(this.timeline, model.spans);
    this.controls.drawOutputs();
    const state = model.graph?.problems.length
      ? "failed"
      : model.busy || !model.report
        ? "running"
        : model.report.status;
    this.status
      .attr("data-state", state)
      .text(`${SIGNS[state]} ${model.graph?.problems.length ? "invalid" : state}`);
    if (update.type === "report")
      this.choose(dag.selected ?? (first ? this.widestNode() : undefined));
    else this.panel.draw(dag.selected);
  }

  resize(): void {
    this.dag.fit();
    drawTimeline(this.timeline, this.model.spans);
  }

  /** The train with the largest rank, which is where a first look is worth most. */
  private widestNode(): string | undefined {
    const ranked = Object.entries(this.model.report?.nodes ?? {}).map(([id, { ranks = [] }]) => ({
      id,
      rank: greatest(ranks),
    }));
    return ranked.filter(({ rank }) => rank).sort((a, b) => b.rank - a.rank)[0]?.id;
  }

  private choose(id: string | undefined): void {
    this.dag.selected = id;
    this.dag.refresh();
    this.panel.draw(id);
    this.panel.values.show(
      id !== undefined && Object.hasOwn(this.model.graph?.json.nodes ?? {}, id) ? id : undefined,
    );
  }

  private async open(file: File | undefined): Promise<void> {
    if (file)
      this.connection.send({
        type: "load",
        text: decodeText(new Uint8Array(await file.arrayBuffer())),
        name: file.name,
      });
  }

  private buildToolbar(header: Area): void {
    const search = add(header, "input")
      .attr("type", "search")
      .attr("placeholder", "Find a node")
      .attr("aria-label", "Find a node");
    const find = (): string | undefined => this.dag.search(search.property("value") as string);
    search
      .on("input", find)
      .on("keydown", (event: KeyboardEvent) => event.key === "Enter" && this.choose(find()));
    button(header, "Fit", () => this.dag.fit());
    button(header, "Undo", () => this.connection.send({ type: "undo" }));
    button(header, "Redo", () => this.connection.send({ type: "redo" }));
    const picker = add(header, "input")
      .attr("type", "file")
      .attr("accept", ".json")
      .attr("hidden", true);
    picker.on("change", () => void this.open((picker.property("files") as FileList)[0]));
    button(header, "Open", () => picker.node()?.click());
    const stem = (): string => this.model.graph?.name.replace(/\.json$/, "") ?? "graph";
    button(header, "Download graph", () =>
      download(
        `${stem()}.json`,
        "application/json",
        `${JSON.stringify(this.model.graph?.json, undefined, 2)}\n`,
      ),
    );
    button(header, "Export SVG", () =>
      download(`${stem()}.svg`, "image/svg+xml", this.dag.toSvg()),
    );
  }
}

/** Shows the inspector inside `element`. The function that it returns removes it. */
export function mountPage(element: HTMLElement, connection: Connection): () => void {
  const root = add(select(element), "div", "ttflow");
  add(root, "style", undefined, STYLES);
  const page = new Page(root, connection);
  const observer = new ResizeObserver(() => page.resize());
  observer.observe(root.node() as Element);
  const subscription = connection.updates.subscribe({
    next: (update) => page.take(update),
    error: (error: unknown) => page.take({ type: "fault", message: messageOf(error) }),
  });
  connection.send({ type: "hello" });
  return () => {
    subscription.unsubscribe();
    observer.disconnect();
    root.remove();
  };
}
