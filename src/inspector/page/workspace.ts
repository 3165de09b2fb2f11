// All that the page shows of one graph. Another graph gets a new workspace, so nothing of this one outlives it.

import { parseAddress } from "../../graph/ref.js";
import { greatest } from "../../tensor/scalar.js";
import type { OutlineNode, Update } from "../protocol.js";
import { NodeActions } from "./actions.js";
import type { Context } from "./context.js";
import { DagView } from "./dag.js";
import { add, type Area } from "./dom.js";
import { Knobs } from "./knobs.js";
import { drawLive } from "./live.js";
import { PageModel } from "./model.js";
import { Outputs } from "./outputs.js";
import { NodePanel } from "./panel.js";
import { Timeline } from "./timeline.js";

export class Workspace {
  readonly model = new PageModel();
  readonly actions: NodeActions;
  readonly dag: DagView;
  readonly area: Area;
  private readonly live: Area;
  private readonly knobs: Knobs;
  private readonly outputs: Outputs;
  private readonly panel: NodePanel;
  private readonly timeline: Timeline;
  /** The part of the selected node's value that an output has asked for. */
  private field: readonly string[] = [];

  constructor(shared: Omit<Context, "model">) {
    const context = { ...shared, model: this.model };
    this.area = add(shared.root, "main");
    this.actions = new NodeActions(context, (path) => this.choose(path?.join("/")));

    const side = add(this.area, "aside", "controls");
    this.live = add(side, "div", "live");
    this.knobs = new Knobs(add(side, "div", "form"), context);
    this.outputs = new Outputs(add(side, "div"), context, (name) => {
      const { id, path } = parseAddress(name);
      this.choose(id, path);
    });
    const toggle = (id: string): void => this.toggle(id);
    this.dag = new DagView(add(this.area, "div", "canvas"), this.model, {
      choose: (id) => this.choose(id),
      toggle,
      actions: this.actions,
    });
    this.timeline = new Timeline(add(this.area, "div", "timeline"), this.model);
    this.panel = new NodePanel(add(this.area, "aside", "panel"), context, this.actions, {
      toggle,
      moved: () => this.showValues(),
    });
  }

  get selected(): OutlineNode | undefined {
    return this.model.outlineOf(this.dag.selected);
  }

  /** The draft has changed, and the session has yet to answer. */
  outdate(): void {
    this.model.outdate();
    this.knobs.fields.follow();
    this.panel.form.fields.follow();
    this.drawStates();
  }

  take(update: Update): void {
    const { model, dag } = this;
    model.take(update);
    if (update.type === "graph") {
      this.knobs.draw();
      dag.draw();
    }
    if (update.type === "report" && model.reports === 1) dag.selected ??= this.widestNode();
    if (update.type === "report" || update.type === "graph") this.showValues();
    else this.draw();
  }

  choose(id: string | undefined, field: readonly string[] = []): void {
    [this.dag.selected, this.field] = [id, field];
    this.showValues();
  }

  draw(): void {
    this.drawStates();
    this.panel.draw(this.selected);
  }

  drawStates(): void {
    this.area.classed("outdated", !this.model.isFresh);
    this.dag.refresh();
    this.outputs.draw();
    this.timeline.draw();
    drawLive(this.live, this.model);
  }

  /** Time passes, also while no update comes. */
  tick(): void {
    if (this.model.running) this.timeline.draw();
  }

  private toggle(id: string): void {
    if (!this.model.unfolded.delete(id)) this.model.unfolded.add(id);
    this.dag.draw();
    this.choose(id);
  }

  private showValues(): void {
    const { model, selected, field } = this;
    this.panel.loop.load();
    this.draw();
    const owner = selected && model.ownerOf(selected);
    const isReady = model.isFresh && (!owner || model.insides.has(owner.id));
    const hasValue = selected && !model.problemsOf(selected.id).length;
    this.panel.values.show(
      hasValue ? { ...model.placeOf(selected), ...(field.length && { field }) } : undefined,
      isReady && model.reports,
    );
  }

  /** The train with the largest rank, which is where a first look is worth most. */
  private widestNode(): string | undefined {
    // A train of one site has no bond, and so an empty list of ranks.
    const ranked = Object.entries(this.model.report?.nodes ?? {}).flatMap(([id, { ranks }]) =>
      ranks ? [{ id, rank: greatest([1, ...ranks]) }] : [],
    );
    return ranked.sort((a, b) => b.rank - a.rank)[0]?.id;
  }
}
