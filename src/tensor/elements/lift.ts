// From vectors of a projection to trains on the working grid.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import { stage } from "../journal.js";
import { opened, timesMatrix, type Columns } from "../train/columns.js";
import { EPSILON } from "../scalar.js";
import { workingRank, worstStop, type Approximation, type Steps } from "../steps.js";
import { splitCore } from "../train/dense.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import { asCore, unfoldLeft, type Train } from "../train/train.js";
import { ErrorAllowance, truncate } from "../train/truncate.js";
import { bundleOf, expand, whitened, type Bundle } from "./expand.js";
import type { Parametric } from "./parameters.js";
import type { Projection } from "./projection.js";

/** Trains are cut this much finer than the level that they belong to. */
const CUT_SHARE = 0.2;
/** Listed values have no other error, and are dear to compute again. So their train keeps far more digits. */
const LISTED_CUT_SHARE = 1e-4;

export class Lift {
  /** Undefined where every point has a function of its own, so that a vector lists the values. */
  private readonly bundles?: Bundle[];

  constructor(
    private readonly projection: Projection,
    private readonly level: number,
    private readonly maxRank?: number,
  ) {
    const isListed = projection.spaces.every(
      ({ size, elements, family }) => size === family.points && elements.length >= size - 1,
    );
    this.bundles = isListed ? undefined : projection.spaces.map(bundleOf);
  }

  vector(vector: Matrix): Steps<Approximation<Train>> {
    return this.expanded(this.whitened(vector), { cores: [], exponent: 0 });
  }

  /** The columns as one train, whose last bond counts them. */
  *columns(block: Matrix): Steps<{ columns: Columns; error: number }> {
    const count = block.columns;
    const index = asCore(identityMatrix(count), count, count, 1);
    const { value, error } = yield* this.expanded(this.whitened(block), {
      cores: [index],
      exponent: 0,
    });
    const { basis, matrix, exponent } = opened(value);
    return { columns: timesMatrix(basis, matrix, exponent), error };
  }

  *parametric({ basis, weights }: Parametric): Steps<Approximation<Train>[]> {
    const { q, r } = backend().qr(this.whitened(basis));
    const trains: Approximation<Train>[] = [];
    for (const found of yield* weights(r)) {
      const { cores, exponent } = orthogonalizeRight(found.value);
      const lifted = yield* this.expanded(multiply(q, unfoldLeft(cores[0])), {
        cores: cores.slice(1),
        exponent,
      });
      trains.push({
        ...lifted,
        error: lifted.error + found.error,
        stop: worstStop([lifted, found]),
      });
    }
    return trains;
  }

  private whitened(block: Matrix): Matrix {
    const whole = this.projection.extend(block);
    return this.bundles ? whitened(whole, this.bundles) : whole;
  }

  /** The columns of `block` meet the first bond of `tail`, which is right-orthonormal. */
  private *expanded(block: Matrix, tail: Train): Steps<Approximation<Train>> {
    const sizes =
      this.bundles?.map(({ factor }) => factor.columns) ??
      this.projection.spaces.flatMap(({ family }) => family.digits.map(({ size }) => size));
    const share = this.bundles ? CUT_SHARE : LISTED_CUT_SHARE;
    const [tolerance, norm] = [Math.max(EPSILON, share * this.level), euclideanNorm(block)];
    const allowance = new ErrorAllowance((tolerance * norm) / 2, sizes.length - 1);
    const head = splitCore(asCore(block, 1, block.rows, block.columns), sizes, allowance);
    const train = { cores: [...head, ...tail.cores], exponent: tail.exponent };
    const accuracy = { tolerance, maxRank: workingRank(this.maxRank) };
    const { bundles } = this;
    const found = bundles
      ? yield* stage("expand", [train, accuracy], () => expand(train, bundles, accuracy))
      : truncate(train, accuracy);
    return { ...found, error: found.error + (norm && allowance.spent / norm) };
  }
}
