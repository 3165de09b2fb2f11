// The graph as a picture, with zoom, pan and search.
import {
  curveBasis,
  extent,
  line,
  select,
  zoom,
  zoomIdentity,
  type D3ZoomEvent,
  type ZoomTransform,
} from "d3";
import { brief } from "../../graph/figures.js";
import { greatest } from "../../tensor/scalar.js";
import { NodeActions } from "./actions.js";
import { add, shortened, type Area, type Of } from "./dom.js";
import { type Picture, pictureOf } from "./exports.js";
import { addGestures } from "./gestures.js";
import {
  NODE,
  place,
  visibleGraph,
  type Layout,
  type PlacedEdge,
  type PlacedNode,
} from "./layout.js";
import { PageModel, SIGNS } from "./model.js";

const PROFILE = { width: 52, height: 16 };
/** Below these scales, small text and then all text is too small to read, and only slows panning. */
const FAR = 0.45;
const FARTHEST = 0.2;
const REST_MILLISECONDS = 150;
const KEY_STEPS: Record<string, [number, number]> = {
  ArrowLeft: [1, 0],
  ArrowRight: [-1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
};

const route = line<{ x: number; y: number }>(
  ({ x }) => x,
  ({ y }) => y,
).curve(curveBasis);

/** The bond profile as an outline, its tallest bond at full height. */
function profilePath(ranks: readonly number[] = []): string {
  const [step, tallest] = [PROFILE.width / ranks.length, greatest(ranks, 4)];
  return ranks.length
    ? `M0,0${ranks.map((rank) => `V${(-PROFILE.height * rank) / tallest}h${step}`).join("")}V0Z`
    : "";
}

export class DagView {
  selected?: string;
  private readonly window: Area;
  private readonly svg: Of<SVGSVGElement>;
  /** The view at which the picture was last painted. */
  private painted = zoomIdentity;
  private repaint?: ReturnType<typeof setTimeout>;
  private readonly scene: Of<SVGGElement>;
  private readonly zooming = zoom<HTMLElement, unknown>().scaleExtent([0.002, 3]);

  private layout: Layout = { nodes: new Map(), edges: [] };
  private outline = "";

  constructor(
    parent: Area,
    private readonly model: PageModel,
    private readonly hooks: {
      choose(id: string): void;
      toggle(id: string): void;
      actions: NodeActions;
    },
  ) {
    this.window = add(parent, "div", "dag")
      .attr("tabindex", 0)
      .attr("role", "group")
      .attr("aria-label", "The graph. Arrow keys pan; plus and minus zoom.");
    this.svg = this.window.append("svg");
    const marker = this.svg
      .append("marker")
      .attr("id", "ttflow-arrow")
      .attr("markerUnits", "userSpaceOnUse")
      .attr("orient", "auto")
      .attr("overflow", "visible");
    marker.append("path").attr("class", "arrow").attr("d", "M1,0L-9,-6V6Z");
    this.scene = this.svg.append("g");
    this.zooming.on("zoom", ({ transform }: D3ZoomEvent<HTMLElement, unknown>) =>
      this.move(transform),
    );
    this.window
      .call(this.zooming)
      .on("dblclick.zoom", null)
      .on("keydown", (event: KeyboardEvent) => this.steer(event));
    const legend = add(parent, "div", "legend");
    for (const [state, sign] of Object.entries(SIGNS).filter(([name]) => name !== "met"))
      add(legend, "span", "state", `${sign} ${state}`).attr("data-state", state);
    add(legend, "span", undefined, "Edges: width by rank; rank / cap and error / tolerance");
  }

  /** Lays the graph out again if its shape has changed, and then shows its state. */
  draw(): void {
    const visible = visibleGraph(this.model.graph?.nodes ?? [], this.model.unfolded);
    const outline = JSON.stringify([
      [...visible.nodes.values()].map(({ node }) => [node.id, node.type]),
      visible.edges,
    ]);
    if (outline !== this.outline) {
      const sameNodes = visible.nodes.size === this.layout.nodes.size;
      const hadFocus = this.window.node()?.contains(document.activeElement);
      [this.outline, this.layout] = [outline, place(visible)];
      this.build();
      const chosen = this.scene
        .selectAll<SVGGElement, PlacedNode>(".node")
        .filter(({ node }) => node.id === this.selected);
      if (hadFocus) (chosen.node() ?? this.window.node())?.focus({ preventScroll: true });
      if (!sameNodes) this.fit();
    }
    this.refresh();
  }

  refresh(): void {
    const { model } = this;
    const nodes = this.scene.selectAll<SVGGElement, PlacedNode>(".node");
    nodes
      .attr("data-state", ({ node }) => model.stateOf(node.id))
      .classed("selected", ({ node }) => node.id === this.selected);
    nodes.attr("aria-label", ({ node }) => `${node.id}, ${node.type}, ${model.stateOf(node.id)}`);
    nodes.select("title").text(({ node }) => [node.id, ...model.problemsOf(node.id)].join("\n"));
    nodes.select(".state").text(({ node }) => {
      const [problem] = model.problemsOf(node.id);
      return problem
        ? shortened(`${SIGNS.failed} ${problem.slice(problem.indexOf(": ") + 2)}`, 26)
        : shortened(model.describe(node.id), 26);
    });
    nodes.select(".profile").attr("d", ({ node }) => profilePath(model.reportOf(node.id)?.ranks));

    const edges = this.scene.selectAll<SVGGElement, PlacedEdge>(".edge");
    const rankOf = (id: string): number => greatest(model.reportOf(id)?.ranks ?? [], 1);
    edges
      .select("path")
      .attr("stroke-width", ({ from }) => Math.min(9, 0.4 + 0.8 * Math.sqrt(rankOf(from))));
    edges.select(".rank").text(({ from }) => {
      const { ranks, budget = model.graph?.budget } = model.reportOf(from) ?? {};
      return ranks ? `rank ${rankOf(from)} / ${budget?.maxRank}` : "";
    });
    edges.select(".error").text(({ from }) => {
      const { relativeError, budget } = model.reportOf(from) ?? {};
      return relativeError
        ? [relativeError, budget?.tolerance ?? []].flat().map(brief).join(" / ")
        : "";
    });
  }

  fit(): void {
    const [width, height, box] = this.sizes();
    const scale = Math.min(1.25, width / box.width, height / box.height);
    this.centre(box.x + box.width / 2, box.y + box.height / 2, scale);
  }

  /** Dims the nodes that do not match, and returns the first that does. */
  search(text: string): string | undefined {
    const matches = ({ node }: PlacedNode): boolean =>
      `${node.id} ${node.type}`.toLowerCase().includes(text.toLowerCase());
    this.scene
      .selectAll<SVGGElement, PlacedNode>(".node")
      .classed("dimmed", (placed) => !matches(placed));
    const found = text
      ? (this.layout.nodes.get(text) ?? [...this.layout.nodes.values()].find(matches))
      : undefined;
    if (found) this.centre(found.x, found.y, 1);
    return found?.node.id;
  }

  /** The whole graph as a file of its own. */
  picture(): Picture {
    const copy = select(this.scene.node()?.cloneNode(true) as Element)
      .attr("transform", null)
      .attr("class", null);
    copy.selectAll(".handle").remove();
    copy.node()?.prepend(this.svg.select<Element>("marker").node()?.cloneNode(true) as Node);
    return pictureOf(copy.node() as Element, this.sizes()[2]);
  }

  private sizes(): [number, number, { x: number; y: number; width: number; height: number }] {
    const { width, height } = (this.window.node() as HTMLElement).getBoundingClientRect();
    const points = [
      ...this.layout.nodes.values(),
      ...this.layout.edges.flatMap((edge) => edge.points),
    ];
    const [[left = 0, right = 0], [top = 0, bottom = 0]] = [
      extent(points, ({ x }) => x),
      extent(points, ({ y }) => y),
    ];
    const [across, down] = [NODE.width / 2 + 16, NODE.height / 2 + 16];
    return [
      width,
      height,
      {
        x: left - across,
        y: top - down,
        width: right - left + 2 * across,
        height: bottom - top + 2 * down,
      },
    ];
  }

  private centre(x: number, y: number, scale: number): void {
    const [width, height] = this.sizes();
    const view = zoomIdentity
      .translate(width / 2, height / 2)
      .scale(scale)
      .translate(-x, -y);
    this.window.call(this.zooming.transform, view);
    this.paint(view);
  }

  /** Painting a thousand nodes takes several frames, so a gesture moves the painted layer until it rests. */
  private move(view: ZoomTransform): void {
    const scale = view.k / this.painted.k;
    const [x, y] = [view.x - scale * this.painted.x, view.y - scale * this.painted.y];
    this.svg.style("transform", `translate(${x}px, ${y}px) scale(${scale})`);
    clearTimeout(this.repaint);
    this.repaint = setTimeout(() => this.paint(view), REST_MILLISECONDS);
  }

  private paint(view: ZoomTransform): void {
    clearTimeout(this.repaint);
    this.painted = view;
    this.svg.style("transform", null);
    this.scene
      .attr("transform", view.toString())
      .classed("far", view.k < FAR)
      .classed("farthest", view.k < FARTHEST);
  }

  private steer(event: KeyboardEvent): void {
    const scale = { "+": 1.3, "=": 1.3, "-": 1 / 1.3 }[event.key];
    const step = KEY_STEPS[event.key];
    if (scale) this.window.call(this.zooming.scaleBy, scale);
    else if (step) this.window.call(this.zooming.translateBy, 60 * step[0], 60 * step[1]);
    if (scale ?? step) event.preventDefault();
  }

  private build(): void {
    this.scene.node()?.replaceChildren();
    const layer = () =>
      this.scene.append("g").selectAll("g").data(this.layout.edges).join("g").attr("class", "edge");
    // The labels lie above all the lines.
    const [edges, labels] = [layer(), layer()];
    edges
      .append("path")
      .attr("d", ({ points }) => route(points))
      .attr("marker-end", "url(#ttflow-arrow)");
    for (const [name, offset] of [
      ["rank", -3],
      ["error", 10],
    ] as const) {
      labels
        .append("text")
        .attr("class", name)
        .attr("x", ({ x }) => x)
        .attr("y", ({ y }) => y + offset);
    }

    const pressed =
      (action: (id: string) => void) =>
      (event: Event, { node }: PlacedNode) => {
        if (event instanceof KeyboardEvent && event.key !== "Enter" && event.key !== " ") return;
        event.stopPropagation();
        event.preventDefault();
        action(node.id);
      };
    const nodes = this.scene.append("g").selectAll("g").data(this.layout.nodes.values()).join("g");
    nodes
      .attr("class", ({ isInner }) => (isInner ? "node inner" : "node"))
      .attr("data-id", ({ node }) => node.id)
      .attr("tabindex", 0)
      .attr("role", "button");
    nodes
      .attr("transform", ({ x, y }) => `translate(${x - NODE.width / 2},${y - NODE.height / 2})`)
      .on("click keydown", pressed(this.hooks.choose));
    nodes.append("title");
    nodes
      .append("rect")
      .attr("class", "halo")
      .attr("x", -4)
      .attr("y", -4)
      .attr("width", NODE.width + 8)
      .attr("height", NODE.height + 8)
      .attr("rx", 11);
    nodes
      .append("rect")
      .attr("class", "box")
      .attr("width", NODE.width)
      .attr("height", NODE.height)
      .attr("rx", 8);
    nodes
      .append("text")
      .attr("class", "name")
      .attr("x", 10)
      .attr("y", 18)
      .text(({ node, isInner }) =>
        shortened(isInner ? node.id.slice(node.id.lastIndexOf("/")) : node.id, 12),
      );
    nodes
      .append("text")
      .attr("class", "faint")
      .attr("x", ({ node }) => NODE.width - (node.inner ? 26 : 9))
      .attr("y", 16)
      .attr("text-anchor", "end")
      .text(({ node }) => shortened(node.type, 13));
    nodes.append("text").attr("class", "state").attr("x", 10).attr("y", 34);
    nodes
      .append("path")
      .attr("class", "profile")
      .attr("transform", `translate(${NODE.width - PROFILE.width - 9},37)`);
    addGestures(this.scene, this.model, this.hooks.actions);

    const folds = nodes
      .filter(({ node }) => node.inner !== undefined)
      .append("text")
      .attr("class", "name fold")
      .attr("x", NODE.width - 20)
      .attr("y", 17);
    folds
      .attr("tabindex", 0)
      .attr("role", "button")
      .attr("aria-label", "Fold or unfold the subgraph")
      .text(({ node }) => (this.model.unfolded.has(node.id) ? "⊟" : "⊞"));
    folds.on("click keydown", pressed(this.hooks.toggle));
  }
}
