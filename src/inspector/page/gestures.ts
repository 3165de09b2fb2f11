// Editing in the picture of the graph: keys on a node, and dragging a wire from its handle.
import { drag, pointer } from "d3";
import type { OutlineNode } from "../protocol.js";
import { NodeActions } from "./actions.js";
import type { Of } from "./dom.js";
import { NODE, type PlacedNode } from "./layout.js";
import { PageModel } from "./model.js";

/** The radius of the handle. */
const HANDLE = 6;
const KEYS: Readonly<Record<string, "wire" | "rename" | "duplicate" | "remove">> = {
  w: "wire",
  F2: "rename",
  d: "duplicate",
  Delete: "remove",
  Backspace: "remove",
};

export function addGestures(scene: Of<SVGGElement>, model: PageModel, actions: NodeActions): void {
  const nodes = scene.selectAll<SVGGElement, PlacedNode>(".node");
  // What a node offers can change while the layout stays.
  const current = ({ node }: PlacedNode): OutlineNode => model.outlineOf(node.id) ?? node;
  nodes.on("keydown.edit", (event: KeyboardEvent, placed) => {
    if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[KEYS[event.key]](current(placed));
  });
  nodes.on("dblclick", (_, placed) => actions.rename(current(placed)));

  const pointOf = ({ sourceEvent }: { sourceEvent: MouseEvent | TouchEvent }): [number, number] =>
    pointer(
      "changedTouches" in sourceEvent ? sourceEvent.changedTouches[0] : sourceEvent,
      scene.node(),
    );
  let fitting = new Set<string>();
  const wiring = drag<SVGCircleElement, PlacedNode>()
    .on("start", (_, placed) => {
      fitting = new Set(actions.wirings(current(placed)).map(({ target }) => target.id));
      nodes
        .classed("fits", ({ node }) => fitting.has(node.id))
        .classed("unfit", (other) => other !== placed && !fitting.has(other.node.id));
      scene.append("path").attr("class", "wire");
    })
    .on("drag", (event, { x, y }) =>
      scene.select(".wire").attr("d", `M${x},${y + NODE.height / 2}L${pointOf(event).join()}`),
    )
    .on("end", (event, placed) => {
      scene.select(".wire").remove();
      nodes.classed("fits unfit", false);
      const [x, y] = pointOf(event);
      const isUnder = (other: PlacedNode): boolean =>
        Math.abs(other.x - x) <= NODE.width / 2 + HANDLE &&
        Math.abs(other.y - y) <= NODE.height / 2 + HANDLE;
      const target = nodes.data().find(isUnder);
      if (target === placed) actions.wire(current(placed));
      else if (target && fitting.has(target.node.id)) actions.wire(current(placed), target.node.id);
    });
  nodes
    .append("circle")
    .attr("class", "handle")
    .attr("cx", NODE.width / 2)
    .attr("cy", NODE.height)
    .attr("r", HANDLE)
    .call(wiring);
}
