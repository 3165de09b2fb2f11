// TT-SVD of a tensor that is given by its non-zero entries. Only the indices in use take room.
import { euclideanNorm } from "../dense/entries.js";
import { asMatrix, identityMatrix, zeroMatrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import type { Accuracy, Approximation } from "../steps.js";
import { MAX_DENSE_ENTRIES } from "./dense.js";
import { numbered } from "./numbered.js";
import type { Points } from "./read.js";
import { roundingError, scaleTrain, unitCore, zeroCore, type Core, type Train } from "./train.js";
import { ErrorAllowance, splitBySvd } from "./truncate.js";

/** Each site is as large as its largest digit needs. The points must be distinct. */
export function fromPoints(
  { count, digits }: Points,
  values: Float64Array,
  accuracy: Accuracy,
): Approximation<Train> {
  const sites = digits.length / count;
  const norm = euclideanNorm({ re: values, im: null });
  if (count === 1) return singleEntry(digits, values[0]);
  // tails[site] numbers the distinct runs of digits from that site on.
  const tails = [{ numbers: new Int32Array(count) as Int32Array, keys: [0] }];
  for (let site = sites - 1; site >= 0; site--) {
    const [after] = tails;
    tails.unshift(
      numbered(
        count,
        (point) => digits[point * sites + site] * after.keys.length + after.numbers[point],
      ),
    );
  }
  const allowance = new ErrorAllowance(accuracy.tolerance * norm, sites - 1);
  let carry = asMatrix({ re: values, im: null }, 1);
  const cores: Core[] = [];
  for (let site = 0; site < sites; site++) {
    const [{ keys }, width] = [tails[site], tails[site + 1].keys.length];
    const used = numbered(keys.length, (tail) => Math.floor(keys[tail] / width));
    const height = carry.rows * used.keys.length;
    if (height * width > MAX_DENSE_ENTRIES)
      throw new ProblemError(
        `its states are too scattered for a train: one bond would take ${height} x ${width} numbers`,
      );
    const unfolded = zeroMatrix(height, width);
    for (let row = 0; row < carry.rows; row++) {
      keys.forEach(
        (key, tail) =>
          (unfolded.re[(row * used.keys.length + used.numbers[tail]) * width + (key % width)] =
            carry.re[row * keys.length + tail]),
      );
    }
    const split =
      site < sites - 1 ? splitBySvd(unfolded, allowance.next(), accuracy.maxRank) : undefined;
    if (split) allowance.spend(split);
    const { re, columns: rank } = split?.basis ?? unfolded;
    const core = zeroCore(carry.rows, 1 + used.keys.reduce((a, b) => Math.max(a, b)), rank);
    for (let row = 0; row < height; row++) {
      const place =
        Math.floor(row / used.keys.length) * core.size + used.keys[row % used.keys.length];
      for (let column = 0; column < rank; column++)
        core.re[place * rank + column] = re[row * rank + column];
    }
    cores.push(core);
    carry = split?.carry ?? identityMatrix(1);
  }
  const value = { cores, exponent: 0 };
  return {
    value,
    error: allowance.spent / norm + roundingError(value),
    errorKind: "bound",
    stop: allowance.capped ? "maxRank" : "converged",
  };
}

function singleEntry(digits: Int32Array, value: number): Approximation<Train> {
  const cores = Array.from(digits, (digit) => unitCore(digit + 1, digit));
  return {
    value: scaleTrain({ cores, exponent: 0 }, value),
    error: 0,
    errorKind: "bound",
    stop: "converged",
  };
}
