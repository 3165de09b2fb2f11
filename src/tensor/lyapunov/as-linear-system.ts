// The Lyapunov equation as one linear system in the entries of W (Nip et al., 2013).
import { conjugated } from "../dense/entries.js";
import { identityCore, mergeOperatorCores, withPassingBonds } from "../grid/factors.js";
import { siteSizes } from "../grid/grid.js";
import { sumExactly } from "../operator/differential.js";
import type { Operator } from "../operator/operator.js";
import { concatenate } from "../train/algebra.js";
import { conjugateTrain, mirrored, type Train } from "../train/train.js";

/** -(A x I + I x conj(A)), acting on an operator in the given layout. */
export function lyapunovOperator(a: Operator, layout: Operator["layout"]): Train {
  const identity = { cores: siteSizes(a.grid).map(identityCore), exponent: 0 };
  if (layout === "split") {
    return sumExactly(
      [concatenate([a, mirrored(identity)]), concatenate([identity, mirrored(conjugateTrain(a))])],
      [-1, -1],
    );
  }
  const onRows = a.cores.map((core, site) =>
    mergeOperatorCores(core, withPassingBonds(identity.cores[site], core.right, 1)),
  );
  const onColumns = a.cores.map((core, site) =>
    mergeOperatorCores(withPassingBonds(identity.cores[site], core.left, 1), conjugated(core)),
  );
  return sumExactly(
    [onRows, onColumns].map((cores) => ({ cores, exponent: a.exponent })),
    [-1, -1],
  );
}
