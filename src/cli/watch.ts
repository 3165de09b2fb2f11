// Keeps a graph in step with its file, and a runtime with the files that the graph reads.
import { debounceTime, filter, interval, type Subscription } from "rxjs";
import { programOf, type Graph } from "../graph/graph.js";
import { stampOf } from "../runtime/node/files.js";
import type { Runtime } from "../runtime/runtime.js";
import { messageOf } from "../tensor/errors.js";
import { applyFlags, readGraphText, type GraphFlags } from "./load.js";

/** Polling follows editors that replace the file, and folders that send no events. */
const POLL_MILLISECONDS = 100;
/** An editor may save in several writes. */
const SETTLE_MILLISECONDS = 120;

/** A file that cannot be read leaves the graph as it was, and goes to `complain`. */
export function followFile(
  file: string,
  flags: GraphFlags,
  graph: Graph,
  runtime: Runtime,
  complain: (message: string) => void,
): Subscription {
  let known = stampOf(file);
  const hasChanged = (): boolean => {
    if (programOf(graph).filesRead().length) runtime.refresh();
    const before = known;
    known = stampOf(file);
    return known !== before;
  };
  return interval(POLL_MILLISECONDS)
    .pipe(filter(hasChanged), debounceTime(SETTLE_MILLISECONDS))
    .subscribe(() => {
      try {
        graph.batch(() => {
          graph.load(readGraphText(file), file);
          applyFlags(graph, flags);
        });
      } catch (error) {
        complain(messageOf(error));
      }
    });
}
