// The law of a reversible reaction is the difference of two propensities. This finds them in its form.
import { compileFormula } from "../formula/evaluate.js";
import { FormulaBuilder, freeNames, type Formula } from "../formula/formula.js";
import { TIME } from "../models/network.js";
import { Random } from "../tensor/random.js";
import { realPart, tabulate } from "../tensor/scalar.js";

/** The species of a reaction, which its law reads by these names even where they are held. */
export interface Sides {
  readonly reactants: readonly string[];
  readonly products: readonly string[];
  /** Those whose counts change. */
  readonly counted: ReadonlySet<string>;
}

export interface Directions {
  readonly forward: Formula;
  readonly backward: Formula;
}

/** A coefficient times steps, each to a whole power. */
interface Product {
  readonly coefficient: number;
  readonly powers: ReadonlyMap<number, number>;
}

/** Signs are judged at random mixtures of these values. A rate that is negative elsewhere is refused when it is met. */
const AMOUNTS = [0, 0, 0, 1, 1, 2, 3, 10, 1e3, 1e6, 1e12];
const SAMPLES = 512;
const ONE: Product = { coefficient: 1, powers: new Map() };

function times(a: Product, b: Product, exponent = 1): Product {
  const powers = new Map(a.powers);
  for (const [step, power] of b.powers) {
    const total = (powers.get(step) ?? 0) + exponent * power;
    if (total) powers.set(step, total);
    else powers.delete(step);
  }
  return { coefficient: a.coefficient * b.coefficient ** exponent, powers };
}

const alone = (step: number): Product => ({ coefficient: 1, powers: new Map([[step, 1]]) });

class Splitter {
  private readonly builder: FormulaBuilder;
  private readonly root: number;
  private readonly columns: ReadonlyMap<string, Float64Array>;

  constructor(
    law: Formula,
    private readonly sides: Sides,
    private readonly refuse: (cause: string) => Error,
  ) {
    const random = new Random();
    const draw = (): number => AMOUNTS[random.below(AMOUNTS.length)];
    this.builder = new FormulaBuilder(law.text);
    this.root = this.builder.include(law, (name, column) => this.builder.name(name, column));
    this.columns = new Map(
      freeNames(law).map(({ name }) => [name, Float64Array.from(tabulate(SAMPLES, draw))]),
    );
  }

  directions(): Directions | undefined {
    const { builder, sides } = this;
    const terms = this.split(this.factorsOf(this.root), ONE);
    if (!terms.some(({ coefficient }) => coefficient < 0)) return undefined;
    const [forward, backward] = [1, -1].map((sign) => this.sumOf(terms, sign));
    const runsWithout = (id: string): boolean => this.sampled(backward, id).some(Boolean);
    const unread = sides.products.find(
      (id) => sides.counted.has(id) && !sides.reactants.includes(id) && runsWithout(id),
    );
    if (unread)
      throw this.refuse(`its negative part would use up "${unread}" even where there is none`);
    const needed = sides.reactants.find((id) => !sides.products.includes(id) && !runsWithout(id));
    if (needed && this.sampled(backward).some(Boolean))
      throw this.refuse(`its negative part needs the reactant "${needed}"`);
    return { forward: builder.finish(forward), backward: builder.finish(backward) };
  }

  /** `product` times `common` as terms, whose coefficients have the sign of their direction. */
  private split(product: Product, common: Product): Product[] {
    const turning = this.turningFactors(product);
    const opposing = turning.filter((step) => this.opposesSides(step));
    const [net, ...others] = opposing.length ? opposing : turning;
    if (net === undefined) {
      if ([...product.powers].some(([step, power]) => power === 1 && this.subtractsProduct(step)))
        throw this.refuse("the difference in it is never negative, so it may be one rate or two");
      return [times(product, common)];
    }
    if (others.length) throw this.refuse("more than one of its factors can be negative");
    const rest = times(times(product, alone(net), -1), common);
    const step = this.builder.steps[net];
    if (step.kind === "call" && step.name === "if") {
      const [condition, ...branches] = step.operands;
      const parts = branches.map((branch) => this.split(this.factorsOf(branch), rest));
      return [1, -1].map((sign) => {
        const chosen = [condition, ...parts.map((terms) => this.sumOf(terms, sign))];
        const runs = parts.flat().some(({ coefficient }) => sign * coefficient > 0);
        return { ...alone(this.builder.call("if", chosen, 1)), coefficient: runs ? sign : 0 };
      });
    }
    const terms = this.termsOf(net);
    if (terms.length < 2 && terms[0]?.powers.has(net))
      throw this.refuse("it can be negative, and is no difference of two rates");
    if (new Set(terms.map(({ coefficient }) => Math.sign(coefficient))).size < 2)
      return terms.flatMap((term) => this.split(term, rest));
    if (!this.reads(net, [...this.sides.reactants, ...this.sides.products]))
      throw this.refuse("the difference in it reads none of its reactants and products");
    // Within one direction, a difference such as (A - 1) or (total - B) stays whole.
    if (terms.some((term) => this.turningFactors(term).some((own) => this.opposesSides(own))))
      throw this.refuse("it has one difference of reactants and products inside another");
    return terms.map((term) => times(term, rest));
  }

  /** The factors that read a species, and are negative somewhere where the product is not 0. */
  private turningFactors(product: Product): number[] {
    const whole = this.sampled(this.stepOf(product));
    const species = [...this.columns.keys()].filter((name) => !name.startsWith(TIME));
    return [...product.powers].flatMap(([step, power]) => {
      if (power % 2 === 0 || !this.reads(step, species)) return [];
      if (!this.sampled(step).some((value, sample) => value < 0 && whole[sample])) return [];
      // A denominator is common to both directions.
      if (power < 0) return [];
      if (power > 1) throw this.refuse("it raises a difference to a power");
      return step;
    });
  }

  /** Whether a step is a difference with a reactant on one side and a product on the other. */
  private opposesSides(step: number): boolean {
    const terms = this.termsOf(step);
    const has = (sign: number, ids: readonly string[]): boolean =>
      terms.some((term) => sign * term.coefficient > 0 && this.reads(this.stepOf(term), ids));
    return [1, -1].some(
      (sign) => has(sign, this.sides.reactants) && has(-sign, this.sides.products),
    );
  }

  /** Whether a step subtracts a term that could be a backward rate. */
  private subtractsProduct(step: number): boolean {
    return this.termsOf(step).some((term) => {
      const own = this.stepOf(term);
      const needs = (id: string): boolean => !this.sampled(own, id).some(Boolean);
      return term.coefficient < 0 && this.sides.products.some(needs);
    });
  }

  private factorsOf(place: number): Product {
    const { steps } = this.builder;
    const step = steps[place];
    if (step.kind === "number") return { ...ONE, coefficient: realPart(step.value) };
    if (step.kind === "name") return alone(place);
    const [a, b] = step.operands;
    if (step.name === "negate") return times(this.factorsOf(a), { ...ONE, coefficient: -1 });
    if (step.name === "*" || step.name === "/")
      return times(this.factorsOf(a), this.factorsOf(b), step.name === "*" ? 1 : -1);
    const exponent = step.name === "^" ? steps[b] : undefined;
    return exponent?.kind === "number" && Number.isInteger(exponent.value)
      ? times(ONE, this.factorsOf(a), realPart(exponent.value))
      : alone(place);
  }

  private termsOf(place: number, sign = 1): Product[] {
    const step = this.builder.steps[place];
    if (step.kind === "call" && (step.name === "+" || step.name === "-")) {
      const [a, b] = step.operands;
      return [...this.termsOf(a, sign), ...this.termsOf(b, step.name === "+" ? sign : -sign)];
    }
    const term = times(this.factorsOf(place), { ...ONE, coefficient: sign });
    return term.coefficient === 0 ? [] : [term];
  }

  private stepOf({ coefficient, powers }: Product): number {
    const { builder } = this;
    return [...powers].reduce((others, [step, power]) => {
      const size = builder.number(Math.abs(power));
      const factor = Math.abs(power) === 1 ? step : builder.call("^", [step, size], 1);
      return builder.call(power > 0 ? "*" : "/", [others, factor], 1);
    }, builder.number(coefficient));
  }

  /** The size of the terms that have this sign. */
  private sumOf(terms: readonly Product[], sign: number): number {
    const [first = this.builder.number(0), ...others] = terms
      .filter(({ coefficient }) => !(sign * coefficient <= 0))
      .map((term) => this.stepOf({ ...term, coefficient: sign * term.coefficient }));
    return others.reduce((a, b) => this.builder.call("+", [a, b], 1), first);
  }

  private reads(step: number, ids: readonly string[]): boolean {
    return freeNames(this.builder.finish(step)).some(({ name }) => ids.includes(name));
  }

  private sampled(step: number, absent?: string): Float64Array {
    const inputs = [...this.columns].map(([name, values]) => ({
      re: name === absent ? new Float64Array(SAMPLES) : values,
      im: null,
    }));
    return compileFormula(this.builder.finish(step), [...this.columns.keys()])(inputs, SAMPLES).re;
  }
}

/** Undefined for a law that has only a forward direction. */
export function directionsOf(
  law: Formula,
  sides: Sides,
  refuse: (cause: string) => Error,
): Directions | undefined {
  const subtracts = law.steps.some((step) =>
    step.kind === "call"
      ? !["+", "*", "/", "^"].includes(step.name)
      : step.kind === "number" && realPart(step.value) < 0,
  );
  return subtracts ? new Splitter(law, sides, refuse).directions() : undefined;
}
