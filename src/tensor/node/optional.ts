// Packages that are loaded only by those who use them.
import { ProblemError } from "../errors.js";

/** `purpose` is a plural, or the like: what needs the package. */
export const missingPackage = (name: string, purpose: string): ProblemError =>
  new ProblemError(
    `${purpose} need the optional package "${name}", which did not load. Run "npm install ${name}"`,
  );

export async function loadOptional<Module>(
  name: string,
  purpose: string,
  load: () => Promise<Module>,
): Promise<Module> {
  try {
    return await load();
  } catch {
    throw missingPackage(name, purpose);
  }
}
