// Who reads whom, kept in step with the document.
import { Graph as Digraph } from "@dagrejs/graphlib";

export class Topology {
  /** An edge runs from a node to its reader. It may start at an id that is not a node yet. */
  private readonly digraph = new Digraph();

  /** graphlib keeps ids as keys of plain objects, where a prefix makes `__proto__` just a name. */
  private static key = (id: string): string => `#${id}`;

  setInputs(id: string, inputs: readonly string[]): void {
    const key = Topology.key(id);
    for (const old of this.digraph.predecessors(key) ?? []) this.digraph.removeEdge(old, key);
    for (const input of inputs) this.digraph.setEdge(Topology.key(input), key);
  }

  readonly readers = (id: string): string[] =>
    (this.digraph.successors(Topology.key(id)) ?? []).map((key) => key.slice(1));

  inputs(id: string): string[] {
    return (this.digraph.predecessors(Topology.key(id)) ?? []).map((key) => key.slice(1));
  }
}
