// Runs a command line, and turns every way in which it can end into an exit status.
import { CommanderError } from "commander";
import { describeProblem, GraphError } from "../graph/problems.js";
import { isProblem } from "../tensor/errors.js";
import { STATUS } from "./options.js";
import { createProgram } from "./program.js";
import { clearProgress } from "./progress.js";
import { warn } from "./terminal.js";

function explainFailure(error: unknown, asJson: boolean): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? STATUS.met : STATUS.invalid;
  clearProgress();
  if (!(error instanceof GraphError) && !isProblem(error)) {
    warn(
      `ttflow met a fault of its own. Please report it:\n${error instanceof Error ? error.stack : String(error)}`,
    );
    return STATUS.failed;
  }
  const problems =
    error instanceof GraphError ? error.problems : [{ path: [], message: error.message }];
  warn(new GraphError(problems).message);
  if (asJson)
    process.stdout.write(
      `${JSON.stringify({ status: "invalid", problems: problems.map((problem) => ({ ...problem, text: describeProblem(problem) })) }, undefined, 2)}\n`,
    );
  return STATUS.invalid;
}

export async function main(argv: readonly string[], version: string): Promise<void> {
  // A reader such as `head` may close the pipe early.
  process.stdout.on("error", (error: NodeJS.ErrnoException) =>
    process.exit(error.code === "EPIPE" ? STATUS.met : STATUS.failed),
  );
  try {
    await createProgram(version, (status) => (process.exitCode = status)).parseAsync(argv);
  } catch (error) {
    process.exitCode = explainFailure(error, argv.includes("--json"));
  }
}
