// Follows a graph's file, and the files that the graph reads.
import { debounceTime, filter, interval, type Observable, type Subscription } from "rxjs";
import { Graph } from "../graph/graph.js";
import { readGraphText, stampOf } from "../runtime/node/files.js";
import { Runtime } from "../runtime/runtime.js";
import { messageOf } from "../tensor/errors.js";
import { applyFlags, type GraphFlags } from "./load.js";

/** Polling follows editors that replace the file, and folders that send no events. */
const POLL_MILLISECONDS = 100;
/** An editor may save in several writes. */
const SETTLE_MILLISECONDS = 120;

/** Emits when the file at `path()` has changed. `look` is called at each poll. */
export function fileChanges(path: () => string | undefined, look: () => void): Observable<unknown> {
  const stamp = (file: string | undefined): string | undefined => file && stampOf(file);
  let known = { file: path(), stamp: stamp(path()) };
  const hasChanged = (): boolean => {
    look();
    const before = known;
    known = { file: path(), stamp: stamp(path()) };
    return known.file === before.file && known.stamp !== before.stamp;
  };
  return interval(POLL_MILLISECONDS).pipe(filter(hasChanged), debounceTime(SETTLE_MILLISECONDS));
}

/** A file that cannot be read leaves the graph as it was, and goes to `complain`. */
export function followFile(
  file: string,
  flags: GraphFlags,
  graph: Graph,
  runtime: Runtime,
  complain: (message: string) => void,
): Subscription {
  return fileChanges(
    () => file,
    () => runtime.refresh(),
  ).subscribe(() => {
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
