// The `ttflow` command. Ctrl-C needs no handler: each result is on disk as soon as it exists.
import { main } from "./cli/main.js";
import "./node.js";
import { VERSION } from "./runtime/version.js";

void main(process.argv, VERSION);
