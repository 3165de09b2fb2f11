// The entry point `ttflow` in Node: the same, with files, the disk cache and threads.
import { installNode } from "./install-nodejs.js";

installNode();

export * from "./index.js";
export { loadPlugin } from "./runtime/node/plugins.js";
export { loadValue, saveValue } from "./runtime/node/value-files.js";
export { useBackend } from "./tensor/node/backends.js";
