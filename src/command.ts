// The `ttflow` command. Ctrl-C needs no handler: each result is on disk as soon as it exists.
import { main } from "./cli/main.js";
import { VERSION } from "./runtime/version.js";
import "./index.nodejs.js";

void main(process.argv, VERSION);
