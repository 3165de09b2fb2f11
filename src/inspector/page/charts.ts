// Axes, and the small charts of the panel.
import {
  extent,
  axisBottom,
  axisLeft,
  format,
  line,
  range,
  scaleLinear,
  scaleLog,
  type ScaleContinuousNumeric,
} from "d3";
import type { Chart } from "../../graph/outcome.js";
import { greatest } from "../../tensor/scalar.js";
import type { Cells } from "../protocol.js";
import type { Area, Of } from "./dom.js";
import { exportButtons } from "./exports.js";

export type Scale = ScaleContinuousNumeric<number, number>;

export interface ChartAxis {
  readonly name: string;
  readonly domain: readonly number[];
  readonly kind?: "log" | "whole";
}

export interface Frame {
  readonly svg: Of<SVGSVGElement>;
  /** Its origin is the top left of the plotting area. */
  readonly area: Of<SVGGElement>;
  readonly x: Scale;
  readonly y: Scale;
  readonly width: number;
  readonly height: number;
}

const MARGIN = { top: 8, left: 58, bottom: 34 };
const short = format(".4~g");

/** Ticks that differ only in late digits would not fit, so an offset goes into the axis's name. */
export function ticksOf(
  scale: Scale,
  { name, kind }: Omit<ChartAxis, "domain">,
  count: number,
): { ticks: number[]; label(value: number): string; name: string } {
  const [low, high] = scale.domain();
  if (kind === "log") {
    const stride = Math.ceil(Math.log10(high / low) / count);
    const [first, last] = [low, high].map((end) => Math.round(Math.log10(end)));
    const powers = range(stride * Math.ceil(first / stride), last + 1, stride).map(
      (power) => 10 ** power,
    );
    return {
      ticks: powers,
      label: (value) => (value === 1 ? "1" : `1e${Math.round(Math.log10(value))}`),
      name,
    };
  }
  const ticks = scale.ticks(count).filter((value) => kind !== "whole" || Number.isInteger(value));
  const offset = high - low < 1e-3 * Math.abs(low) ? (ticks[0] ?? low) : 0;
  const label = (value: number): string => {
    const rest = Number((value - offset).toPrecision(offset ? 3 : 6));
    return rest !== 0 && Math.abs(rest) < 1e-3
      ? rest.toExponential()
      : short(rest).replace("e+", "e");
  };
  return {
    ticks,
    label,
    name: offset
      ? `${name} ${offset < 0 ? "+" : "−"} ${Number(Math.abs(offset).toPrecision(15))}`
      : name,
  };
}

function scaleOf({ domain: [low, high], kind }: ChartAxis, range: number[]): Scale {
  if (kind === "log") return scaleLog([low / 1.01, high * 1.01], range).nice();
  const pad = high > low ? 0 : Math.abs(low) / 10 || 1;
  return scaleLinear([low - pad, high + pad], range);
}

/** `cells` gives the chart's numbers, for its CSV. */
export function frame(
  parent: Area,
  across: ChartAxis,
  up: ChartAxis,
  cells: () => Cells,
  fullHeight = 130,
  right = 14,
): Frame {
  const fullWidth = Math.max(200, parent.node()?.clientWidth ?? 0);
  const [width, height] = [
    fullWidth - MARGIN.left - right,
    fullHeight - MARGIN.top - MARGIN.bottom,
  ];
  const svg = parent
    .append("svg")
    .attr("class", "chart")
    .attr("width", fullWidth)
    .attr("height", fullHeight)
    .attr("role", "img")
    .attr("aria-label", `${up.name} by ${across.name}`);
  exportButtons(parent, `${up.name} by ${across.name}`, () => svg.node(), cells);
  const area = svg.append("g").attr("transform", `translate(${MARGIN.left},${MARGIN.top})`);
  const [x, y] = [scaleOf(across, [0, width]), scaleOf(up, [height, 0])];
  const [bottom, left] = [ticksOf(x, across, width / 70), ticksOf(y, up, height / 32)];
  area
    .append("g")
    .attr("transform", `translate(0,${height})`)
    .call(axisBottom<number>(x).tickValues(bottom.ticks).tickFormat(bottom.label).tickSizeOuter(0));
  area
    .append("g")
    .call(axisLeft<number>(y).tickValues(left.ticks).tickFormat(left.label).tickSizeOuter(0));
  area
    .append("text")
    .attr("class", "caption")
    .attr("x", width / 2)
    .attr("y", height + 31)
    .text(bottom.name);
  area
    .append("text")
    .attr("class", "caption")
    .attr("transform", `translate(${11 - MARGIN.left},${height / 2}) rotate(-90)`)
    .text(left.name);
  return { svg, area, x, y, width, height };
}

/** Dots mark the points once they are few enough to tell apart. */
export function curve(
  { area, x, y, width }: Frame,
  points: readonly (readonly [number, number])[],
): void {
  area
    .append("path")
    .attr("class", "curve")
    .attr(
      "d",
      line<readonly [number, number]>(
        ([a]) => x(a),
        ([, b]) => y(b),
      )(points),
    );
  if (points.length > width / 5) return;
  area
    .append("g")
    .selectAll("circle")
    .data(points)
    .join("circle")
    .attr("class", "mark")
    .attr("r", 2.2)
    .attr("cx", ([a]) => x(a))
    .attr("cy", ([, b]) => y(b));
}

/** A chart that a node has made. Each further curve is dashed, so that one that lies on the first still shows. */
export function curvesChart(
  parent: Area,
  { title, across, up, curves }: Chart,
  height = 160,
): void {
  const shows = (point: readonly number[]): boolean =>
    [across, up].every(
      ({ kind }, side) => Number.isFinite(point[side]) && (kind !== "log" || point[side] > 0),
    );
  const lists = curves.map(({ points }) => points.filter(shows));
  const spanOf = (side: number): number[] =>
    extent(lists.flat(), (point) => point[side]) as number[];
  if (!lists.flat().length) return;
  const caption = parent.append("p").attr("class", "key").text(title);
  const cells = (): Cells => [
    ["curve", across.name, up.name],
    ...curves.flatMap(({ name, points }) => points.map((point) => [name, ...point])),
  ];
  const chart = frame(
    parent,
    { ...across, domain: spanOf(0) },
    { ...up, domain: spanOf(1) },
    cells,
    height,
  );
  lists.forEach((points, place) => {
    const kind = place ? "further" : null;
    curve({ ...chart, area: chart.area.append("g").attr("class", kind) }, points);
    if (lists.length > 1)
      caption
        .append("span")
        .attr("class", kind)
        .text(`${place ? "╌" : "─"} ${curves[place].name}`);
  });
}

function limitLine({ area, y, width }: Frame, value: number, text: string): void {
  area
    .append("line")
    .attr("class", "limit")
    .attr("x2", width)
    .attr("y1", y(value))
    .attr("y2", y(value));
  area
    .append("text")
    .attr("class", "faint")
    .attr("x", 4)
    .attr("y", y(value) + (y(value) < 14 ? 12 : -4))
    .text(text);
}

export function rankChart(parent: Area, ranks: readonly number[], cap: number): void {
  const tallest = greatest(ranks);
  // A cap far above the ranks would flatten them.
  const near = cap <= 3 * tallest;
  const chart = frame(
    parent,
    {
      name: near ? "bond" : `bond (the cap is ${cap})`,
      domain: [0.5, ranks.length + 0.5],
      kind: "whole",
    },
    { name: "rank", domain: [0, Math.max(tallest, near ? 1.1 * cap : 0)], kind: "whole" },
    () => [["bond", "rank"], ...ranks.map((rank, bond) => [bond + 1, rank])],
  );
  const { area, x, y, height } = chart;
  const bars = area.append("g").selectAll("rect").data(ranks).join("rect").attr("class", "mark");
  bars
    .attr("x", (_, bond) => x(bond + 0.6))
    .attr("width", x(0.8) - x(0))
    .attr("y", y)
    .attr("height", (rank) => height - y(rank));
  bars.append("title").text((rank, bond) => `bond ${bond + 1}: rank ${rank}`);
  if (near) limitLine(chart, cap, `cap ${cap}`);
}

/** Positive values by their place from 1, on a logarithmic scale. */
export function decayChart(
  parent: Area,
  [across, up]: readonly [string, string],
  values: readonly (number | undefined)[],
  tolerance?: number,
): void {
  const points = values.flatMap((value, index) =>
    value && value > 0 ? [[index + 1, value] as const] : [],
  );
  const sizes = [...points.map(([, value]) => value), ...(tolerance ? [tolerance] : [])];
  if (!points.length) return;
  const chart = frame(
    parent,
    { name: across, domain: [0.5, values.length + 0.5], kind: "whole" },
    { name: up, domain: [Math.min(...sizes), Math.max(...sizes)], kind: "log" },
    () => [[across, up], ...points],
  );
  curve(chart, points);
  if (tolerance) limitLine(chart, tolerance, "tolerance");
}
