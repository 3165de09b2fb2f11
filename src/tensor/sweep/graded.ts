// An operator of high rank owes most of it to fine detail. With its bond states in the order of their
// weight, the first few are a rough operator, on which the inner steps of a local solve are far cheaper.
import { backend } from "../dense/backend.js";
import { scaleRows } from "../dense/matrix.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import { absorbLeft, foldLeft, unfoldLeft, type Train } from "../train/train.js";
import { rankWithin, tailNorm } from "../train/truncate.js";

export interface Graded {
  /** The same operator. */
  readonly operator: Train;
  /** For each bond, the ends included: how many of its states the rough operator keeps. */
  readonly leading: readonly number[];
}

/** The rough operator is within `share` of the whole, in the Frobenius norm. */
export function graded(operator: Train, share: number): Graded {
  const { cores: given, exponent } = orthogonalizeRight(operator);
  const [cores, leading] = [[...given], [1]];
  for (let site = 0; site < cores.length - 1; site++) {
    const { left, values, right } = backend().svd(unfoldLeft(cores[site]));
    leading.push(rankWithin(values, (share * tailNorm(values, 0)) / Math.sqrt(cores.length)));
    cores[site] = foldLeft(left, cores[site].size);
    cores[site + 1] = absorbLeft(scaleRows(right, values), cores[site + 1]);
  }
  return { operator: { cores, exponent }, leading: [...leading, 1] };
}
