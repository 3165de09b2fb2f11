// The state of a graph, changed by immer patches that can be batched, undone and redone.
import { applyPatches, enablePatches, produceWithPatches, type Patch } from "immer";
import type { State } from "./document.js";

enablePatches();

interface Edit {
  patches: Patch[];
  /** In the order in which they are to be applied. */
  inverse: Patch[];
  /** The nodes that it touched. */
  ids: string[];
}

/** Edits that can be undone. Older ones are forgotten, so that a slider or a stream cannot leak. */
const REMEMBERED = 1000;

export class History {
  private readonly done: Edit[] = [];
  private undone: Edit[] = [];
  private batch?: Edit[];

  /** `changed` hears of each state at once, and `settled` when no batch is open any more. */
  constructor(
    public state: State,
    private readonly changed: (ids: readonly string[]) => void,
    private readonly settled: () => void,
  ) {}

  edit(ids: string[], recipe: (draft: State) => void): void {
    const [state, patches, inverse] = produceWithPatches(this.state, recipe);
    if (!patches.length) return;
    this.state = state;
    this.changed(ids);
    this.record({ patches, inverse, ids });
  }

  /** Makes all edits of `action` one. If it throws, none of them stays. */
  together<Result>(action: () => Result): Result {
    const outer = this.batch;
    const edits: Edit[] = (this.batch = []);
    const merged = (): Edit => ({
      patches: edits.flatMap((edit) => edit.patches),
      inverse: edits.toReversed().flatMap((edit) => edit.inverse),
      ids: edits.flatMap((edit) => edit.ids),
    });
    let result: Result;
    try {
      result = action();
    } catch (error) {
      this.apply(merged().inverse, merged().ids);
      throw error;
    } finally {
      this.batch = outer;
    }
    if (edits.length) this.record(merged());
    return result;
  }

  undo(): boolean {
    return this.move(this.done, this.undone, "inverse");
  }

  redo(): boolean {
    return this.move(this.undone, this.done, "patches");
  }

  private move(from: Edit[], to: Edit[], direction: "patches" | "inverse"): boolean {
    if (this.batch) throw new Error("A graph cannot undo or redo inside a batch.");
    const edit = from.pop();
    if (!edit) return false;
    to.push(edit);
    this.apply(edit[direction], edit.ids);
    this.settled();
    return true;
  }

  private apply(patches: Patch[], ids: readonly string[]): void {
    this.state = applyPatches(this.state, patches);
    this.changed(ids);
  }

  private record(edit: Edit): void {
    if (this.batch) {
      this.batch.push(edit);
      return;
    }
    if (this.done.push(edit) > 2 * REMEMBERED) this.done.splice(0, REMEMBERED);
    this.undone = [];
    this.settled();
  }
}
