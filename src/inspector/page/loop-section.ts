// The passes of the opened node that is selected, or that holds the selected one.

import { greatest } from "../../tensor/scalar.js";
import type { InnerNode, Inside, OutlineNode } from "../protocol.js";
import { curvesChart, decayChart } from "./charts.js";
import { add, type Area, redrawFor, slider } from "./dom.js";
import { ownField } from "./edits.js";
import type { Context } from "./context.js";

export class LoopSection {
  private readonly asked = new Map<string, string>();

  /** `moved` hears that other passes are shown. */
  constructor(
    private readonly area: Area,
    private readonly context: Context,
    private readonly moved: () => void,
  ) {}

  /** Asks for the passes of each opened node, once for each report and each pass around it. */
  load(): void {
    const { model, questions } = this.context;
    for (const id of model.isFresh ? model.unfolded : []) {
      const owner = model.outlineOf(id);
      if (!owner) continue;
      const request = model.placeOf(owner);
      const key = JSON.stringify([model.reports, request]);
      if (this.asked.get(id) === key) continue;
      this.asked.set(id, key);
      void questions.ask({ type: "inside", request }).then(({ inside }) => {
        if (this.asked.get(id) !== key || !model.isFresh) return;
        model.insides.set(id, inside);
        this.moved();
      });
    }
  }

  draw(selected: OutlineNode | undefined): void {
    const {
      area,
      context: { model },
    } = this;
    const owner =
      selected && (model.unfolded.has(selected.id) ? selected : model.ownerOf(selected));
    const inside = owner && model.insides.get(owner.id);
    const key = [selected?.id, owner && this.asked.get(owner.id), inside?.passes.length];
    redrawFor(area, key, () => {
      if (!owner) return;
      add(area, "h3", undefined, `Inside ${owner.id}`);
      if (!inside) return void add(area, "p", "faint", "It runs once more, to show its passes…");
      if (inside.message) add(area, "p", "problem", inside.message);
      if (inside.passes.length > 1) this.drawSlider(owner.id, inside);
      const shown = owner === selected ? (owner.innerOutputs ?? []) : [selected.id];
      for (const id of new Set(shown)) this.drawCourse(inside, id.slice(owner.id.length + 1));
      if (owner !== selected && inside.errors.length > 1)
        decayChart(area, ["step", `error of ${owner.id}`], inside.errors);
    });
  }

  private drawSlider(id: string, { passes }: Inside): void {
    const { model } = this.context;
    const label = add(this.area, "p", "pass", passes[model.passOf(id)].label);
    slider(this.area, "pass", [0, passes.length - 1, 1], model.passOf(id), (pass) => {
      model.chosenPasses.set(id, pass);
      label.text(passes[pass].label);
      this.moved();
    });
  }

  /** A node's number from pass to pass, or its rank if it is a train. */
  private drawCourse({ passes, across }: Inside, id: string): void {
    const nodes = passes.map(({ nodes: all }) => ownField(all, id) as InnerNode | undefined);
    const isNumber = nodes.some((node) => node?.number !== undefined);
    const points = passes.flatMap(({ at }, place) => {
      const value = isNumber
        ? nodes[place]?.number
        : nodes[place]?.report.ranks && greatest(nodes[place].report.ranks, 1);
      return value === undefined ? [] : [[at, value] as const];
    });
    const up = isNumber ? { name: id } : ({ name: `rank of ${id}`, kind: "whole" } as const);
    const kind = ["item", "pass"].includes(across) ? "whole" : undefined;
    if (points.length > 1)
      curvesChart(this.area, {
        title: "",
        across: { name: across, kind },
        up,
        curves: [{ name: up.name, points }],
      });
  }
}
