// Trains in closed form, for formulas made of polynomials, of exponentials and sines of linear
// terms, and of steps along one axis.
import {
  addScaled,
  largestPart,
  listEntries,
  zeroEntries,
  type Entries,
} from "../tensor/dense/entries.js";
import { isProblem } from "../tensor/errors.js";
import { coordinate, isUniform } from "../tensor/grid/axis.js";
import {
  axisProduct,
  coordinateShares,
  siteSum,
  stepFactor,
  type Share,
} from "../tensor/grid/factors.js";
import { findAxis, siteSizes, type Grid } from "../tensor/grid/grid.js";
import { deparallelize } from "../tensor/operator/deparallelize.js";
import {
  EPSILON,
  exponential,
  greatest,
  minus,
  modulus,
  over,
  plus,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../tensor/scalar.js";
import { addTrains, logSum, pointwise } from "../tensor/train/algebra.js";
import { largestEntrySize } from "../tensor/train/draw.js";
import { logNorm, unitTrain } from "../tensor/train/orthogonalize.js";
import {
  constantTrain,
  largestRank,
  onesCore,
  ranksOf,
  realPartOf,
  scaleTrain,
  sizesOf,
  vectorCore,
  type Train,
} from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import { subformula, type Formula, type Step } from "./formula.js";
import { valueAtPoint } from "./slopes.js";

export interface Encoded {
  readonly train: Train;
  /** Relative, in the 2-norm: rounding, magnified wherever terms cancel. */
  readonly error: number;
}

/** constant + the sum of slope x coordinate */
interface Linear {
  readonly constant: Scalar;
  readonly slopes: ReadonlyMap<number, Scalar>;
}

/** Past these, interpolation finds a smaller train sooner. */
const MAX_RANK = 48;
const MAX_POWER = 16;
const MAX_OPERATIONS = 60;

const I: Scalar = { re: 0, im: 1 };
const COMPARISONS = ["<", "<=", ">", ">="];

class Unencodable extends Error {}

function combineLinear(a: Linear, factor: Scalar, b?: Linear): Linear {
  const slopes = new Map(b?.slopes);
  for (const [axis, slope] of a.slopes)
    slopes.set(axis, plus(slopes.get(axis) ?? 0, times(factor, slope)));
  return { constant: plus(times(factor, a.constant), b?.constant ?? 0), slopes };
}

export function linearForms({ steps }: Formula, grid: Grid): (Linear | undefined)[] {
  const forms: (Linear | undefined)[] = [];
  const formOf = (step: Step): Linear | undefined => {
    if (step.kind === "number") return { constant: step.value, slopes: new Map() };
    if (step.kind === "name")
      return { constant: 0, slopes: new Map([[findAxis(grid, step.name), 1]]) };
    const [a, b] = step.operands.map((place) => forms[place]);
    if (a && step.name === "negate") return combineLinear(a, -1);
    if (!a || !b) return undefined;
    if (step.name === "+" || step.name === "-")
      return combineLinear(b, step.name === "+" ? 1 : -1, a);
    if (step.name === "*" && !a.slopes.size) return combineLinear(b, a.constant);
    if (b.slopes.size) return undefined;
    return step.name === "*"
      ? combineLinear(a, b.constant)
      : step.name === "/"
        ? combineLinear(a, over(1, b.constant))
        : undefined;
  };
  for (const step of steps) forms.push(formOf(step));
  return forms;
}

class Encoder {
  private readonly forms: (Linear | undefined)[];
  private readonly known = new Map<number, Encoded>();
  private readonly shares: Share[][];
  private operations = 0;

  constructor(
    private readonly formula: Formula,
    private readonly grid: Grid,
  ) {
    this.forms = linearForms(formula, grid);
    this.shares = coordinateShares(grid);
  }

  encode(place: number): Encoded {
    if (!this.known.has(place) && ++this.operations > MAX_OPERATIONS) throw new Unencodable();
    const encoded = this.known.get(place) ?? this.build(place);
    this.known.set(place, encoded);
    return encoded;
  }

  private build(place: number): Encoded {
    const [step, form] = [this.formula.steps[place], this.forms[place]];
    if (form) return this.linear(form);
    if (step.kind !== "call") throw new Unencodable();
    const { name, operands } = step;
    const [first, second] = operands.map((operand) => this.forms[operand]);
    const constant = second && !second.slopes.size ? second.constant : undefined;
    const part = (index: number): Encoded => this.encode(operands[index]);
    if (name === "+" || name === "-")
      return this.sum([part(0), part(1)], [1, name === "+" ? 1 : -1]);
    if (name === "if") {
      const unless = this.sum([this.linear({ constant: 1, slopes: new Map() }), part(0)], [1, -1]);
      return this.sum([this.product(part(0), part(1)), this.product(unless, part(2))], [1, 1]);
    }
    if (name === "*") return this.product(part(0), part(1));
    if (name === "negate" || (name === "/" && constant !== undefined))
      return this.sum([part(0)], [over(name === "/" ? 1 : -1, constant ?? 1)]);
    if (
      name === "^" &&
      typeof constant === "number" &&
      Number.isInteger(constant) &&
      constant > 0 &&
      constant <= MAX_POWER
    ) {
      return tabulate(constant, () => part(0)).reduce((a, b) => this.product(a, b));
    }
    if (COMPARISONS.includes(name) && first && second)
      return this.step(place, combineLinear(second, -1, first));
    if (name === "exp" && first) return this.exponential(first);
    if (first && (name === "sin" || name === "cos"))
      return this.wave(first, name === "sin" ? { re: 0, im: -1 } : 1);
    throw new Unencodable();
  }

  /** A linear form as one term per site, with its constant in the first. */
  private siteTerms({ constant, slopes }: Linear): Entries[] {
    const terms = siteSizes(this.grid).map((size) => zeroEntries(size));
    for (const [axis, slope] of slopes) {
      if (!isUniform(this.grid.axes[axis]) && this.shares[axis].length > 1) throw new Unencodable();
      for (const { site, values } of this.shares[axis])
        addScaled(terms[site], slope, { re: values, im: null });
      constant = plus(constant, times(slope, coordinate(this.grid.axes[axis], 0)));
    }
    addScaled(terms[0], constant, onesCore(terms[0].re.length));
    return terms;
  }

  /** The absolute rounding error of a linear form's value. */
  private blur({ constant, slopes }: Linear): number {
    const sizes = [...slopes].map(
      ([axis, slope]) =>
        modulus(slope) *
        Math.max(Math.abs(this.grid.axes[axis].min), Math.abs(this.grid.axes[axis].max)),
    );
    return (
      EPSILON *
      Math.hypot(
        modulus(constant),
        ...sizes,
        Math.sqrt(this.grid.sites.length) * Math.sign(slopes.size),
      )
    );
  }

  private linear(form: Linear): Encoded {
    if (!form.slopes.size)
      return { train: constantTrain(siteSizes(this.grid), form.constant), error: 0 };
    const terms = this.siteTerms(form);
    const parts = [
      terms.map(({ re }) => re),
      ...(terms.some(({ im }) => im) ? [terms.map(({ re, im }) => im ?? re.map(() => 0))] : []),
    ];
    const train = deparallelize(addTrains(parts.map(siteSum), [1, I]));
    const size = 2 ** (logNorm(train) - sum(sizesOf(train).map(Math.log2)) / 2);
    return { train, error: EPSILON + (EPSILON * sum(terms.map(largestPart))) / size };
  }

  private exponential(form: Linear): Encoded {
    const terms = this.siteTerms(form);
    // Each site's largest factor goes into the scale, so that none overflows.
    const tops = terms.map(({ re }) => greatest(re, -Infinity));
    const cores = terms.map((term, site) =>
      vectorCore(listEntries(term).map((value) => exponential(minus(value, tops[site])))),
    );
    const exponent = Math.round(sum(tops) / Math.LN2);
    return {
      train: scaleTrain({ cores, exponent }, Math.exp(sum(tops) - exponent * Math.LN2)),
      error: this.blur(form),
    };
  }

  /** The real part of factor x exp(i form). */
  private wave(form: Linear, factor: Scalar): Encoded {
    if ([form.constant, ...form.slopes.values()].some((value) => typeof value !== "number"))
      throw new Unencodable();
    const turning = this.exponential(combineLinear(form, I));
    const train = deparallelize(realPartOf(scaleTrain(turning.train, factor)));
    return { train, error: turning.error * 2 ** (logNorm(turning.train) - logNorm(train)) };
  }

  /** A comparison along one axis. The formula itself decides on which side each point lies. */
  private step(place: number, { slopes }: Linear): Encoded {
    if (slopes.size !== 1) throw new Unencodable();
    const [axis] = slopes.keys();
    const [comparison, along] = [subformula(this.formula, place), this.grid.axes[axis]];
    const holds = (index: bigint): Scalar =>
      valueAtPoint(comparison, { [along.name]: coordinate(along, Number(index)) });
    let [low, high] = [0n, BigInt(along.size)];
    const first = holds(0n);
    while (high - low > 1n) {
      if (holds((low + high) / 2n) === first) low = (low + high) / 2n;
      else high = (low + high) / 2n;
    }
    const train = axisProduct(this.grid, (digits, other) =>
      other === axis ? stepFactor(digits, high, first === 1) : undefined,
    );
    return { train: deparallelize(train), error: 0 };
  }

  /** `logError` is absolute. Only an SVD finds the rank, and it costs a little accuracy. */
  private compressed(exact: Train, logError: number): Encoded {
    const merged = deparallelize(exact);
    const rounded =
      largestRank(merged) > 2 ? truncate(merged, { tolerance: 0 }, logError - 2) : undefined;
    const better =
      rounded && sum(ranksOf(rounded.value)) < sum(ranksOf(merged))
        ? rounded
        : { value: merged, error: 0 };
    if (largestRank(better.value) > MAX_RANK) throw new Unencodable();
    return {
      train: better.value,
      error: better.error + (logError === -Infinity ? 0 : 2 ** (logError - logNorm(better.value))),
    };
  }

  private sum(terms: readonly Encoded[], weights: readonly Scalar[]): Encoded {
    const errors = terms.map(
      ({ train, error }, index) =>
        logNorm(train) + Math.log2(modulus(weights[index]) * (error + EPSILON)),
    );
    return this.compressed(
      addTrains(
        terms.map(({ train }) => train),
        weights,
      ),
      logSum(errors),
    );
  }

  private product(a: Encoded, b: Encoded): Encoded {
    if (largestRank(a.train) * largestRank(b.train) > 4 * MAX_RANK) throw new Unencodable();
    const carried = (from: Encoded, by: Encoded): number =>
      logNorm(from.train) +
      Math.log2((from.error + EPSILON) * largestEntrySize(unitTrain(by.train))) +
      logNorm(by.train);
    return this.compressed(pointwise(a.train, b.train), logSum([carried(a, b), carried(b, a)]));
  }
}

/** Undefined for any other formula. All its names must be axes. */
export function encodeFormula(formula: Formula, grid: Grid): Encoded | undefined {
  const [forms, supported] = [
    linearForms(formula, grid),
    ["+", "-", "*", "/", "^", "negate", "exp", "sin", "cos", ...COMPARISONS],
  ];
  const isFinite = (step: Step): boolean =>
    step.kind !== "number" || Number.isFinite(modulus(step.value));
  // A quick look first, so that a hopeless formula costs nothing.
  const hopeful = formula.steps.every((step, place) => {
    if (step.kind !== "call" || forms[place])
      return isFinite(step) && Number.isFinite(modulus(forms[place]?.constant ?? 0));
    const condition = formula.steps[step.operands[0]];
    if (step.name === "if")
      return condition.kind === "call" && COMPARISONS.includes(condition.name);
    const linear = step.operands.map((operand) => forms[operand]);
    return (
      supported.includes(step.name) &&
      (["+", "-", "*", "negate"].includes(step.name) ||
        (["/", "^"].includes(step.name) ? linear[1]?.slopes.size === 0 : linear.every(Boolean)))
    );
  });
  try {
    const encoded = hopeful
      ? new Encoder(formula, grid).encode(formula.steps.length - 1)
      : undefined;
    return encoded && Number.isFinite(encoded.error) ? encoded : undefined;
  } catch (error) {
    if (error instanceof Unencodable || isProblem(error)) return undefined;
    throw error;
  }
}
