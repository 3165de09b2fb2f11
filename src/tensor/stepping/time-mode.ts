// Time as one more site of a train: Legendre polynomials on a step, under the discontinuous Galerkin
// conditions (Dolgov, 2019). With T of them, the step is the (T - 1, T) Padé approximant.
import { matrixFrom } from "../dense/matrix.js";
import { identityCore } from "../grid/factors.js";
import { unitLegendreValues } from "../grid/rules.js";
import { sumExactly } from "../operator/differential.js";
import { withoutLastSite, withSite } from "../train/extra-site.js";
import { asCore, unitCore, vectorCore, type Core, type Train } from "../train/train.js";

/** The orthonormal polynomials of [0, 1] at a point. */
const basisAt = (order: number, share: number): Core =>
  vectorCore(unitLegendreValues(order, share));

export class TimeMode {
  /** The integral of b_i b_j', plus b_i(0) b_j(0). */
  private readonly derivative: Core;

  constructor(readonly order: number) {
    const entry = (i: number, j: number): number =>
      Math.sqrt((2 * i + 1) * (2 * j + 1)) * (j < i && (i + j) % 2 ? -1 : 1);
    this.derivative = asCore(matrixFrom(order, order, entry), 1, order * order, 1);
  }

  /** The operator and the right side of a step of this length. */
  system(operator: Train, state: Train, length: number): { operator: Train; rhs: Train } {
    const identity = { cores: state.cores.map(({ size }) => identityCore(size)), exponent: 0 };
    const terms = [
      withSite(operator, identityCore(this.order)),
      withSite(identity, this.derivative),
    ];
    return {
      operator: sumExactly(terms, [-length, 1]),
      rhs: withSite(state, basisAt(this.order, 0)),
    };
  }

  /** The path that stays at this state. */
  still(state: Train): Train {
    return withSite(state, unitCore(this.order, 0));
  }

  /** The state at this share of the step. */
  stateAt(path: Train, share: number): Train {
    return withoutLastSite(path, basisAt(this.order, share));
  }

  coefficient(path: Train, degree: number): Train {
    return withoutLastSite(path, unitCore(this.order, degree));
  }
}
