// The variables of a graph or a subgraph. One may be a formula of others.
import { isFormulaName } from "../formula/parse.js";
import { isProblem, ProblemError } from "../tensor/errors.js";
import { isScalar, modulus, type Scalar } from "../tensor/scalar.js";
import { formulaValue, type Scope } from "./parameters.js";
import type { JsonPath, Problem } from "./problems.js";

const MAX_CHAIN = 200;

export class VariableScope implements Scope {
  private readonly values = new Map<string, Scalar>();
  private readonly pending = new Set<string>();

  /** A name that `own` lacks is looked up in `outer`. */
  constructor(
    private readonly own: Readonly<Record<string, unknown>>,
    private readonly outer?: Scope,
  ) {}

  lookup(name: string): Scalar | undefined {
    if (!Object.hasOwn(this.own, name)) return this.outer?.lookup(name);
    const given = this.own[name];
    if (isScalar(given) && Number.isFinite(modulus(given))) return given;
    if (typeof given !== "string")
      throw new ProblemError(`the variable "${name}" must be a finite number or a formula`);
    if (!this.values.has(name)) this.values.set(name, this.evaluate(name, given));
    return this.values.get(name);
  }

  *names(): Iterable<string> {
    yield* Object.keys(this.own);
    yield* this.outer?.names() ?? [];
  }

  problems(base: JsonPath): Problem[] {
    return Object.keys(this.own).flatMap((name) => {
      const path = [...base, "variables", name];
      if (!isFormulaName(name))
        return [
          {
            path,
            message:
              'a name has letters, digits and "_", begins with a letter, and is not "pi" or "im".',
          },
        ];
      try {
        this.lookup(name);
        return [];
      } catch (error) {
        if (!isProblem(error)) throw error;
        return [{ path, message: error.message }];
      }
    });
  }

  private evaluate(name: string, text: string): Scalar {
    if (this.pending.has(name))
      throw new ProblemError(`the variables form a cycle: ${[...this.pending, name].join(" -> ")}`);
    if (this.pending.size > MAX_CHAIN)
      throw new ProblemError(`variables build on each other deeper than the limit of ${MAX_CHAIN}`);
    this.pending.add(name);
    try {
      const value = formulaValue(text, this);
      if (!Number.isFinite(modulus(value)))
        throw new ProblemError(`the variable "${name}" is ${modulus(value)}`);
      return value;
    } finally {
      this.pending.delete(name);
    }
  }
}

/** A view of a scope that notes every name asked for, known or not. */
export function recording(scope: Scope, used: Map<string, Scalar | undefined>): Scope {
  return {
    names: () => scope.names(),
    lookup(name) {
      used.set(name, undefined);
      const value = scope.lookup(name);
      used.set(name, value);
      return value;
    },
  };
}
