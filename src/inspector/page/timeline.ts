// When each node ran, since the last edit.
import { axisBottom, group, scaleLinear, sum as total } from "d3";
import { formatSeconds } from "../../graph/figures.js";
import { greatest } from "../../tensor/scalar.js";
import type { Cells } from "../protocol.js";
import { add, redraw, shortened, type Area } from "./dom.js";
import { exportButtons } from "./exports.js";
import { PageModel, type Span } from "./model.js";

const ROW = 15;
const LABELS = 120;
const MAX_ROWS = 5;

export class Timeline {
  private readonly chart: Area;

  constructor(
    parent: Area,
    private readonly model: PageModel,
  ) {
    const head = add(parent, "div", "row");
    add(head, "h3", undefined, "Timeline");
    this.chart = add(parent, "div");
    const cells = (): Cells => [
      ["node", "start", "end"],
      ...model.spans.map(({ node, start, end = model.now }) => [
        node,
        ...[start, end].map((at) => (at - model.spans[0].start) / 1000),
      ]),
    ];
    exportButtons(head, "timeline", () => this.chart.select<Element>("svg").node(), cells);
  }

  draw(): void {
    const { spans, now } = this.model;
    (this.chart.node()?.parentElement as HTMLElement).classList.toggle("empty", !spans.length);
    drawSpans(this.chart, spans, now);
  }
}

/** A span with no end reaches to `now`. */
function drawSpans(area: Area, spans: readonly Span[], now: number): void {
  redraw(area, () => {
    if (!spans.length)
      return void add(area, "p", "faint", "Nothing has run since the last change.");

    const origin = spans[0].start;
    const latest = greatest(spans.map(({ end = now }) => end));
    const lengthOf = (own: readonly Span[]): number =>
      total(own, ({ start, end = latest }) => end - start);
    // The nodes that took longest, in the order in which they began.
    const rows = [...group(spans, ({ node }) => node)]
      .sort(([, a], [, b]) => lengthOf(b) - lengthOf(a))
      .slice(0, MAX_ROWS)
      .sort(([, a], [, b]) => a[0].start - b[0].start);
    const width = Math.max(2 * LABELS, area.node()?.clientWidth ?? 0);
    const svg = area
      .append("svg")
      .attr("class", "chart")
      .attr("width", width)
      .attr("height", ROW * rows.length + 26)
      .attr("role", "img")
      .attr("aria-label", "Timeline")
      .attr("data-milliseconds", Math.round(latest - origin));
    const x = scaleLinear([0, Math.max(1, latest - origin)], [LABELS, width - 20]);
    rows.forEach(([node, own], row) => {
      svg
        .append("text")
        .attr("x", LABELS - 8)
        .attr("y", ROW * row + 13)
        .attr("text-anchor", "end")
        .text(shortened(node, 17));
      const bars = svg
        .append("g")
        .selectAll("rect")
        .data(own)
        .join("rect")
        .attr("class", "mark")
        .attr("y", ROW * row + 4)
        .attr("height", ROW - 4);
      bars
        .attr("x", ({ start }) => x(start - origin))
        .attr("width", (span) => Math.max(2, x(lengthOf([span])) - LABELS));
      bars.append("title").text((span) => formatSeconds(lengthOf([span]) / 1000));
    });
    const label = (milliseconds: number): string =>
      latest - origin > 2000 ? `${milliseconds / 1000} s` : `${milliseconds} ms`;
    svg
      .append("g")
      .attr("transform", `translate(0,${ROW * rows.length + 4})`)
      .call(
        axisBottom<number>(x)
          .ticks(width / 110)
          .tickFormat(label)
          .tickSizeOuter(0),
      );
  });
}
