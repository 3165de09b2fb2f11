// The commands and their flags.
import { Argument, Command, Option } from "commander";
import { serveEngine } from "../bridge/node/engine.js";
import { DIAGRAM_FORMATS } from "../graph/diagram.js";
import { FORMATS } from "../io/write-value.js";
import { BACKENDS } from "../tensor/node/backends.js";
import { cacheCommand } from "./cache.js";
import { inspectCommand } from "./inspect.js";
import { nodesCommand } from "./nodes.js";
import { bytes, collect, numberBetween, someOf } from "./options.js";
import { checkCommand, exportCommand, planCommand } from "./plan.js";
import { runCommand } from "./run.js";
import { warn } from "./terminal.js";
import { workerCommand } from "./worker.js";

const MAX_THREADS = 256;

const withPlugins = (command: Command): Command =>
  command.option(
    "--plugin <module>",
    "load node types and functions from a module (repeatable)",
    collect,
  );

const withJson = (command: Command): Command => command.option("--json", "print JSON");

function withGraph(command: Command, argument = "<graph>"): Command {
  return withPlugins(command)
    .argument(argument, "a graph file")
    .option("--set <name=value>", "set a variable (repeatable)", collect)
    .option("--output <id>", "take this output instead of the graph's own (repeatable)", collect)
    .option(
      "--tolerance <number>",
      "the relative error allowed in each output",
      numberBetween(0, 1),
    )
    .option(
      "--max-rank <number>",
      "the cap on every approximated bond",
      numberBetween(1, 1e9, true),
    )
    .option(
      "--memory-limit <size>",
      "refuse a graph whose values can take more, such as 4GB",
      bytes,
    );
}

function withRuntime(command: Command, argument?: string): Command {
  return withGraph(command, argument)
    .option("--cache <folder>", "keep results here instead of in the user's cache folder")
    .option("--no-cache", "neither read nor write results on disk")
    .option("--cache-limit <size>", "the most that the cache folder may hold (default: 2GB)", bytes)
    .option(
      "--threads <number>",
      "worker threads for heavy nodes (default: none, and large products on every core)",
      numberBetween(1, MAX_THREADS, true),
    )
    .option(
      "--time-limit <seconds>",
      "then answer with what has been reached; a second run goes on from there",
      numberBetween(0.001, 1e9),
    )
    .option("--redis <url>", "send heavy nodes to the workers that listen at this Redis")
    .addOption(new Option("--backend <name>", "the dense kernels").choices(BACKENDS));
}

/** `finish` gets each command's exit status. */
export function createProgram(version: string, finish: (status: number) => void): Command {
  const program = new Command("ttflow")
    .description("Reactive dataflow for tensor trains.")
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text) => warn(text.trimEnd()) })
    .addHelpText(
      "after",
      "\nExit status: 0 all met, 1 a node failed, 2 invalid input, 3 an output is limited.",
    );
  const add = <Values extends unknown[]>(
    command: Command,
    action: (...values: Values) => number | Promise<number>,
  ): Command => command.action(async (...values) => finish(await action(...(values as Values))));

  const run = withJson(
    withRuntime(program.command("run").description("compute a graph's outputs")),
  );
  add(
    run
      .option("--watch", "run again whenever the graph or a file that it reads changes")
      .option("--out <folder>", "write the outputs there as files")
      .option(
        "--format <formats>",
        `how --out writes trains and matrices: ${FORMATS.join(", ")} (default: tt,npz)`,
        someOf(FORMATS),
      ),
    runCommand,
  );
  add(
    withJson(
      withGraph(
        program.command("plan").description("show the budget, rank bound and memory of every edge"),
      ),
    ),
    planCommand,
  );
  add(
    withJson(
      withGraph(
        program.command("check").description("report every fault in a graph, and compute nothing"),
      ),
    ),
    checkCommand,
  );
  add(
    withJson(
      withPlugins(
        program.command("nodes").description("list the node types, or show one").argument("[type]"),
      ),
    ),
    nodesCommand,
  );
  const format = new Option("--format <format>", "Graphviz or Mermaid")
    .choices(DIAGRAM_FORMATS)
    .default("dot");
  add(
    withPlugins(
      program
        .command("export")
        .description("print a graph as a diagram")
        .argument("<graph>", "a graph file"),
    ).addOption(format),
    exportCommand,
  );
  const inspect = withRuntime(
    program
      .command("inspect")
      .description("serve the inspector, or write it as one file; with no graph it starts empty"),
    "[graph]",
  )
    .option("--html <file>", "write one HTML file that needs no server")
    .option(
      "--port <number>",
      "the port to serve on (default: any free one)",
      numberBetween(0, 65535, true),
    );
  add(inspect, inspectCommand);
  const worker = withPlugins(program.command("worker").description("take jobs from Redis"))
    .requiredOption("--redis <url>", "such as redis://localhost:6379")
    .option(
      "--threads <number>",
      "jobs to run at once (default: 1)",
      numberBetween(1, MAX_THREADS, true),
    );
  add(worker, workerCommand);
  const cache = withJson(program.command("cache").description("list or clear the results on disk"))
    .addArgument(new Argument("[action]").choices(["list", "clear"]).default("list"))
    .option("--clear", "the same as the action clear")
    .option("--cache <folder>", "this folder instead of the user's cache folder");
  add(cache, cacheCommand);

  add(program.command("engine", { hidden: true }), serveEngine);
  return program;
}
