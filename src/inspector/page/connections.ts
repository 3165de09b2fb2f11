// The page's two ways to a computation elsewhere: the local server, and a Web Worker.
import { merge, Observable, of, Subject } from "rxjs";
import type { Bundle, Command, Connection, Update } from "../protocol.js";

export function serverConnection(): Connection {
  const faults = new Subject<Update>();
  const lost = (): void =>
    faults.next({
      type: "lost",
      message:
        "The connection to ttflow is lost. Is the command still running? You can still download the graph.",
    });
  const stream = new Observable<Update>((subscriber) => {
    const source = new EventSource(`events${location.search}`);
    source.onmessage = ({ data }: MessageEvent<string>) =>
      subscriber.next(JSON.parse(data) as Update);
    source.onerror = lost;
    return () => source.close();
  });
  // Commands go one after another, so that they arrive in order.
  let sent: Promise<unknown> = Promise.resolve();
  const send = (command: Command): void => {
    sent = sent
      .then(() =>
        fetch(`command${location.search}`, { method: "POST", body: JSON.stringify(command) }),
      )
      .then(
        async (response) =>
          response.ok || faults.next({ type: "fault", message: await response.text() }),
      )
      .catch(lost);
  };
  return { send, updates: merge(stream, faults) };
}

/** Shows what the file holds at once. The worker starts only when something else is asked. */
export function bundleConnection({
  worker: script,
  views,
  catalog,
  events,
  report,
  ...bundle
}: Bundle): Connection {
  const updates = new Subject<Update>();
  let worker: Worker | undefined;
  let edited = false;
  const send = (command: Command): void => {
    if (command.type === "hello") return;
    edited ||= command.type !== "view" && command.type !== "inside";
    if (
      command.type === "view" &&
      !edited &&
      Object.keys(command.request).length === 1 &&
      Object.hasOwn(views, command.request.node)
    ) {
      return queueMicrotask(() =>
        updates.next({ type: "view", ticket: command.ticket, view: views[command.request.node] }),
      );
    }
    if (!worker) {
      worker = new Worker(URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
      // The worker begins by finding the report that the page has already.
      worker.onmessage = ({ data }: MessageEvent<Update>) =>
        (edited || data.type !== "report") && updates.next(data);
      worker.onerror = ({ message }) => updates.next({ type: "lost", message });
      worker.postMessage(bundle);
    }
    worker.postMessage(command);
  };
  return { send, updates: merge(updates, of(catalog, bundle.graph, events, report)) };
}
