/** A fault in the problem as it was stated. Its message is meant for the user. */
export class ProblemError extends Error {
  override name = "ProblemError";
}

/** A failure that errors in the inputs may have caused. The runtime refines them, and tries again. */
export class InputsTooRough extends ProblemError {
  readonly blamesInputs = true;
}

export const blamesInputs = (error: unknown): boolean =>
  (error as Partial<InputsTooRough> | undefined)?.blamesInputs === true;

/** Goes by the name, since an error may come from a worker or from another copy of this module. */
export function isProblem(error: unknown): error is ProblemError {
  return error instanceof Error && error.name === "ProblemError";
}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);
