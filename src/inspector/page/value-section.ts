// The selected node's value, with the controls that choose what of it to show.
import { brief } from "../../graph/figures.js";
import type { Plot, Trend, View, ViewRequest } from "../protocol.js";
import { curve, curvesChart, decayChart, frame } from "./charts.js";
import { showTable } from "./dialogs.js";
import { add, button, choice, facts, redraw, slider, type Area } from "./dom.js";
import { drawPlot, zoomedRanges } from "./plot.js";
import type { Context } from "./context.js";

const PARTS = ["real", "imaginary", "size"] as const;
const ZOOM_BUTTONS = {
  "Zoom in": [0.4, 0.6],
  "Zoom out": [-2, 3],
  "◀": [-0.5, 0.5],
  "▶": [0.5, 1.5],
};
const MAX_SLIDERS = 8;

/** JSON turns an infinite error into null. */
export const errorText = (error: number | null): string =>
  error === null || error === Infinity ? "± unknown" : `± ${brief(error)}`;

export async function showAllValues(
  { root, questions }: Context,
  request: ViewRequest,
): Promise<void> {
  const { view } = await questions.ask({ type: "view", request: { ...request, table: true } });
  const title = [request.within?.at(-1)?.node ?? request.node, ...(request.field ?? [])].join(".");
  showTable(root, title, view.table ?? [[view.message ?? ""]]);
}

export class ValueSection {
  private request?: ViewRequest;
  /** Which value is shown, and of which report and pass. */
  private subject = "";
  private moment = "";
  /** The question whose answer is awaited. Of the changes that come meanwhile, only the last is asked. */
  private awaited?: object;

  constructor(
    private readonly area: Area,
    private readonly context: Context,
  ) {}

  /** The same node keeps its choices. `report` is the number of the report, or false while none holds. */
  show(place: ViewRequest | undefined, report: number | false): void {
    const subject = JSON.stringify([
      place?.node,
      place?.within?.map(({ node }) => node),
      place?.field,
    ]);
    const moment = JSON.stringify([subject, place?.within, report]);
    if (moment === this.moment) return;
    if (subject !== this.subject)
      redraw(this.area, () => place && add(this.area, "p", "faint", "Waiting for its value…"));
    this.request = place && { ...(subject === this.subject && this.request), ...place };
    [this.subject, this.moment, this.awaited] = [subject, moment, undefined];
    if (report !== false) this.ask({});
  }

  private ask(changes: Partial<ViewRequest>): void {
    if (!this.request) return;
    const request = (this.request = { ...this.request, ...changes });
    if (this.awaited || !this.context.model.isFresh) return;
    this.awaited = request;
    void this.context.questions.ask({ type: "view", request }).then(({ view }) => {
      if (this.awaited !== request) return;
      this.awaited = undefined;
      if (this.request !== request) this.ask({});
      // Redrawing a slider under the pointer would end the drag.
      const picture = this.area.select<HTMLElement>(".picture");
      if (this.area.select("input:active").empty()) redraw(this.area, () => this.draw(view));
      else redraw(picture, () => this.drawPicture(picture, view));
    });
  }

  private drawPicture(area: Area, { plot }: View): void {
    const summed = plot && plot.axes.length > plot.shown.length && this.request?.others !== "slice";
    if (plot)
      drawPlot(
        area,
        plot,
        summed ? "marginal" : plot.complex ? (this.request?.part ?? "real part") : "value",
        (ranges) => this.ask({ ranges }),
      );
  }

  private draw(view: View): void {
    const { area, request } = this;
    const { plot, trend, items, item = 0, rows, message } = view;
    add(area, "h3", undefined, "Value");
    if (message) add(area, "p", "problem", message);
    for (const chart of view.charts ?? []) curvesChart(area, chart);
    if (trend) this.drawTrend(trend);
    facts(
      area,
      rows.map(({ name, value, error }) => [
        name || "value",
        error === 0 ? value : `${value} ${errorText(error)}`,
      ]),
    );
    if (request && rows.some(({ value }) => /\[|more rows/.test(value)))
      button(area, "All values", () => void showAllValues(this.context, request));
    if (!plot || !request) return;

    if (items.length > 1)
      this.slide(items[item], [0, items.length - 1, 1], item, (next) => ({ item: next }));
    this.drawPicture(add(area, "div", "picture"), view);
    const zooms = add(area, "div", "row");
    for (const [text, window] of Object.entries(ZOOM_BUTTONS)) {
      button(zooms, text, () =>
        this.ask({
          ranges: zoomedRanges(plot, [window, text.startsWith("Zoom") ? window : [0, 1]]),
        }),
      );
    }
    button(zooms, "All", () => this.ask({ ranges: undefined }));
    if (plot.complex)
      choice(area, "part", PARTS, PARTS.indexOf(request.part ?? "real"), (index) =>
        this.ask({ part: PARTS[index] }),
      );
    if (plot.axes.length > 1) this.drawAxisChoices(plot, request);
    if (!plot.bonds) return;
    add(area, "h3", undefined, "Singular values");
    this.slide(
      `bond ${plot.bond + 1} of ${plot.bonds}`,
      [0, plot.bonds - 1, 1],
      plot.bond,
      (bond) => ({ bond }),
    );
    decayChart(area, ["index", "over the norm"], plot.singularValues);
  }

  private drawTrend({ names, chosen, across, points }: Trend): void {
    const span = (side: number): number[] =>
      [Math.min, Math.max].map((pick) => pick(...points.map((point) => point[side])));
    curve(
      frame(
        this.area,
        { name: across, domain: span(0) },
        { name: names[chosen], domain: span(1) },
        () => [[across, names[chosen]], ...points],
        170,
      ),
      points,
    );
    if (names.length > 1) choice(this.area, "show", names, chosen, (trend) => this.ask({ trend }));
  }

  private drawAxisChoices({ axes, shown, cuts }: Plot, request: ViewRequest): void {
    const [across, up] = shown.map(({ axis }) => axis);
    const names = axes.map(({ name }) => name);
    const pick = (chosen: (number | undefined)[]): void =>
      this.ask({
        axes: chosen.flatMap((axis) => (axis === undefined || axis < 0 ? [] : [axis])),
        ranges: undefined,
      });
    choice(this.area, "across", names, across, (index) =>
      pick([index, index === up ? across : up]),
    );
    choice(this.area, "up", ["(a curve)", ...names], (up ?? -1) + 1, (index) =>
      pick([index - 1 === across ? (up ?? across) : across, index - 1]),
    );
    const others = [...axes.keys()].filter((axis) => axis !== across && axis !== up);
    if (!others.length) return;
    choice(
      this.area,
      "other axes",
      ["summed (marginal)", "cut (slice)"],
      Number(request.others === "slice"),
      (index) => this.ask({ others: index ? "slice" : "marginal" }),
    );
    for (const axis of request.others === "slice" ? others.slice(0, MAX_SLIDERS) : []) {
      const moved = (share: number): Partial<ViewRequest> => ({
        positions: { ...this.request?.positions, [axis]: share },
      });
      this.slide(
        `${names[axis]} = ${Number(cuts[axis].toPrecision(4))}`,
        [0, 1, 1 / Math.min(128, axes[axis].size)],
        request.positions?.[axis] ?? 0.5,
        moved,
      );
    }
  }

  private slide(
    label: string,
    range: number[],
    value: number,
    change: (value: number) => Partial<ViewRequest>,
  ): void {
    const row = add(this.area, "label");
    add(row, "span", undefined, label);
    // Letting go asks once more, so that the labels are drawn too.
    slider(row, label, range, value, (next) => this.ask(change(next))).on("change", () =>
      this.ask({}),
    );
  }
}
