// The `ttflow` command. Ctrl-C needs no handler: each result is on disk as soon as it exists.
import { main } from "./cli/main.js";
import "./node.js";

/** Set by the build. */
declare const TTFLOW_VERSION: string;

await main(process.argv, TTFLOW_VERSION);
