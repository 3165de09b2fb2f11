// Cuts off work that never yields, such as one large dense factorisation.
import { createContext, Script } from "node:vm";

const CUT_OFF = ["ERR_SCRIPT_EXECUTION_TIMEOUT", "ERR_SCRIPT_EXECUTION_INTERRUPTED"];

/** The only script that is ever run here calls the one function in its scope. */
let caller: { script: Script; scope: { work?: () => unknown } } | undefined;

/** Undefined if the time ran out, or with `breakOnSigint` if Ctrl-C came, before the work ended. */
export function guard<Value>(
  work: () => Value,
  milliseconds: number,
  breakOnSigint: boolean,
): { value: Value } | undefined {
  const { script, scope } = (caller ??= { script: new Script("work()"), scope: createContext({}) });
  scope.work = work;
  try {
    const timeout = Math.max(1, Math.ceil(milliseconds));
    return {
      value: script.runInContext(scope, { timeout, breakOnSigint, displayErrors: false }) as Value,
    };
  } catch (error) {
    if (CUT_OFF.includes((error as { code?: string } | undefined)?.code ?? "")) return undefined;
    throw error;
  } finally {
    scope.work = undefined;
  }
}
