// The error and the rank of the node that is running, as they change.

import { brief } from "../../graph/figures.js";
import type { Chart } from "../../graph/outcome.js";
import { curvesChart } from "./charts.js";
import { add, type Area, redrawFor } from "./dom.js";
import { PageModel } from "./model.js";

export function drawLive(area: Area, model: PageModel): void {
  const { node, trail = [] } = model.running ?? {};
  redrawFor(area, [node, trail.length, trail.at(-1)], () => {
    if (node === undefined || !trail.length) return;
    const errors = trail.flatMap(({ seconds, error }) =>
      error === undefined ? [] : [[seconds, error] as const],
    );
    add(area, "h3", undefined, `Running ${node}`);
    add(
      area,
      "p",
      "now",
      `rank ${trail[trail.length - 1].rank}, error ${errors.length ? brief(errors[errors.length - 1][1]) : "not known yet"}`,
    );
    const chart = (up: Chart["up"], points: Chart["curves"][number]["points"]): void =>
      curvesChart(
        area,
        { title: "", across: { name: "seconds" }, up, curves: [{ name: up.name, points }] },
        110,
      );
    chart({ name: "error", kind: "log" }, errors);
    chart(
      { name: "rank", kind: "whole" },
      trail.map(({ seconds, rank }) => [seconds, rank]),
    );
  });
}
