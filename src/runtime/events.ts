// The one stream of what a runtime is doing.
import type { Progress } from "../tensor/steps.js";

/** `node` is an id; inside a subgraph it is "outer/inner". */
export type RuntimeEvent =
  | { readonly type: "queued" | "started" | "cached" | "cancelled"; readonly node: string }
  | ({ readonly type: "progress"; readonly node: string } & Progress)
  | { readonly type: "done"; readonly node: string; readonly seconds: number }
  | { readonly type: "failed"; readonly node: string; readonly message: string }
  | { readonly type: "warning"; readonly node?: string; readonly message: string };

/** A node could not compute its value. */
export class NodeError extends Error {
  override name = "NodeError";

  constructor(
    readonly node: string,
    readonly reason: string,
    cause?: unknown,
  ) {
    super(`node "${node}": ${reason}${/[.?]$|\n/.test(reason) ? "" : "."}`, { cause });
  }
}
