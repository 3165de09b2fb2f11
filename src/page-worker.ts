// The entry point of the single file's Web Worker. Its first message is the bundle.
import "./inspector/page/no-eval.js";
import "./index.js";
import { openBundle, type WorkerBundle } from "./inspector/bundle.js";
import type { Command } from "./inspector/protocol.js";
import type { InspectorSession } from "./inspector/session.js";

let session: InspectorSession | undefined;

self.onmessage = ({ data }: MessageEvent<WorkerBundle | Command>) => {
  if (session) return session.send(data as Command);
  session = openBundle(data as WorkerBundle);
  session.updates.subscribe((update) => self.postMessage(update));
};
