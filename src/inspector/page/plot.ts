// A train's values: a curve or a heat map. Zooming asks for new samples.
import {
  axisRight,
  extent,
  interpolateRdBu,
  interpolateViridis,
  rgb,
  scaleLinear,
  zoom,
  type D3ZoomEvent,
} from "d3";
import { brief } from "../../graph/figures.js";
import { tabulate } from "../../tensor/scalar.js";
import type { Cells, Plot, ViewRequest } from "../protocol.js";
import { curve, frame, ticksOf, type Frame } from "./charts.js";
import type { Area } from "./dom.js";

type Ranges = NonNullable<ViewRequest["ranges"]>;

/** A zoom never shows fewer points than this. */
const FEWEST_POINTS = 4;
const BAR = { gap: 8, width: 10, room: 70 };

const ends = (list: readonly number[]): number[] => [list[0], list[list.length - 1]];

/** The ranges after a zoom. Each window is the part of the old range to show, from 0 to 1. */
export function zoomedRanges(
  { shown, axes }: Plot,
  windows: readonly (readonly number[])[],
): Ranges {
  return shown.map(({ axis, indices }, place) => {
    const [first, last] = ends(indices);
    const [from, to] = windows[place].map((share) => first + share * (last - first));
    const size = axes[axis].size - 1;
    const span = Math.min(size, Math.max(FEWEST_POINTS - 1, to - from));
    const start = Math.max(0, Math.min(size - span, (from + to - span) / 2));
    return [Math.round(start), Math.round(start + span)];
  });
}

function image(
  width: number,
  height: number,
  colourAt: (across: number, up: number) => string,
): string {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const pixels = new ImageData(width, height);
  for (let index = 0; index < width * height; index++) {
    const { r, g, b } = rgb(colourAt(index % width, height - 1 - Math.floor(index / width)));
    pixels.data.set([r, g, b, 255], 4 * index);
  }
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
  return canvas.toDataURL();
}

/** For each of `count` even steps in the coordinate, the nearest sample. Samples need not be even. */
function nearestSamples(coordinates: readonly number[], count: number): number[] {
  const [first, last] = ends(coordinates);
  let sample = 0;
  return tabulate(count, (step) => {
    const x = first + ((last - first) * (step + 0.5)) / count;
    while (sample < coordinates.length - 1 && coordinates[sample + 1] - x < x - coordinates[sample])
      sample++;
    return sample;
  });
}

function heatMap({ area, width, height }: Frame, { shown, values }: Plot): void {
  const [least = 0, most = 0] = extent(values);
  // Values of both signs get a scale that is white at zero.
  const signed = least < -most / 20 && most > -least / 20;
  const domain = signed
    ? [-Math.max(most, -least), Math.max(most, -least)]
    : [least, most > least ? most : least + 1];
  const [share, paint] = [
    scaleLinear(domain, [0, 1]),
    signed ? (t: number) => interpolateRdBu(1 - t) : interpolateViridis,
  ];
  const colours = values.map((value) => paint(share(value)));
  const [across, up] = shown.map(({ coordinates }) => nearestSamples(coordinates, 192));
  const picture = (x: number, size: number, href: string): void =>
    void area
      .append("image")
      .attr("x", x)
      .attr("width", size)
      .attr("height", height)
      .attr("preserveAspectRatio", "none")
      .attr("href", href);
  picture(
    0,
    width,
    image(across.length, up.length, (i, j) => colours[across[i] * shown[1].indices.length + up[j]]),
  );
  picture(
    width + BAR.gap,
    BAR.width,
    image(1, 64, (_, step) => paint(step / 63)),
  );
  const bar = scaleLinear(domain, [height, 0]);
  const { ticks } = ticksOf(bar, { name: "" }, 5);
  const label = (value: number): string =>
    value !== 0 && Math.abs(Math.log10(Math.abs(value))) > 3
      ? brief(value)
      : String(Number(value.toPrecision(4)));
  area
    .append("g")
    .attr("transform", `translate(${width + BAR.gap + BAR.width},0)`)
    .call(axisRight<number>(bar).tickValues(ticks).tickFormat(label).tickSize(3).tickSizeOuter(0));
}

/** A row for each sample: its coordinates, and the value there. */
function cellsOf({ axes, shown, values }: Plot, valueName: string): Cells {
  const points = shown.reduce<number[][]>(
    (all, { coordinates }) => all.flatMap((point) => coordinates.map((own) => [...point, own])),
    [[]],
  );
  return [
    [...shown.map(({ axis }) => axes[axis].name), valueName],
    ...points.map((point, place) => [...point, values[place]]),
  ];
}

export function drawPlot(
  parent: Area,
  plot: Plot,
  valueName: string,
  rezoom: (ranges: Ranges) => void,
): void {
  const [across, up] = plot.shown.map(({ axis, coordinates }) => ({
    name: plot.axes[axis].name,
    domain: ends(coordinates),
  }));
  const [least = 0, most = 0] = extent(plot.values);
  const chart = frame(
    parent,
    across,
    up ?? { name: valueName, domain: [least, most] },
    () => cellsOf(plot, valueName),
    up ? 250 : 200,
    up ? BAR.room : undefined,
  );
  const { svg, area, width, height } = chart;
  svg
    .classed("plot", true)
    .attr(
      "data-points",
      plot.shown
        .map(({ indices }) => ends(indices).reduce((first, last) => last - first + 1))
        .join(" "),
    );
  if (up) heatMap(chart, plot);
  else
    curve(
      chart,
      plot.values.map((value, index) => [plot.shown[0].coordinates[index], value]),
    );

  const surface = area
    .append("rect")
    .attr("class", "surface")
    .attr("width", width)
    .attr("height", height);
  const zooming = zoom<SVGRectElement, unknown>()
    .extent([
      [0, 0],
      [width, height],
    ])
    .duration(0)
    .on("end", ({ transform }: D3ZoomEvent<SVGRectElement, unknown>) => {
      if (transform.k === 1 && transform.x === 0 && transform.y === 0) return;
      const windows = [
        [0, width].map((x) => transform.invertX(x) / width),
        [height, 0].map((y) => 1 - transform.invertY(y) / height),
      ];
      rezoom(zoomedRanges(plot, windows));
    });
  surface.call(zooming);
}
