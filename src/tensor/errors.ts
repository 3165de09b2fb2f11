/** A fault in the problem as it was stated. Its message is meant for the user. */
export class ProblemError extends Error {
  override name = "ProblemError";
}

/** Goes by the name, since an error may come from a worker or from another copy of this module. */
export function isProblem(error: unknown): error is ProblemError {
  return error instanceof Error && error.name === "ProblemError";
}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);
