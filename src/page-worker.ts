// The entry point of the single file's Web Worker. Its first message is the bundle.
import "./index.js";
import { openBundle } from "./inspector/bundle.js";
import type { Bundle, Command } from "./inspector/protocol.js";
import type { InspectorSession } from "./inspector/session.js";

let session: InspectorSession | undefined;

self.onmessage = ({ data }: MessageEvent<Bundle | Command>) => {
  if (session) return session.send(data as Command);
  session = openBundle(data as Bundle);
  session.updates.subscribe((update) => self.postMessage(update));
};
