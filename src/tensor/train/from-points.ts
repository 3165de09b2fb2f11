// TT-SVD of a tensor that is given by its non-zero entries. Only the indices in use take room. Where a sum of
// the indices is conserved, each unfolding falls apart into blocks, and those are factored one by one.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import { asMatrix, columnRange, transposed, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { greatest, sum, tabulate } from "../scalar.js";
import type { Accuracy, Approximation } from "../steps.js";
import { MAX_DENSE_ENTRIES } from "./dense.js";
import { numbered } from "./numbered.js";
import type { Points } from "./read.js";
import { roundingError, scaleTrain, unitCore, zeroCore, type Core, type Train } from "./train.js";
import { ErrorAllowance, rankWithin, tailNorm } from "./truncate.js";

/** Some states of a bond from `first` on, and their weights in the tails that they lead to: a row for each tail. */
interface Sector {
  readonly first: number;
  readonly tails: readonly number[];
  readonly weights: Matrix;
}

/** A sector with one digit of the next site: the sector's rows that have it, and the shorter tails of those. */
interface Branch {
  readonly sector: Sector;
  readonly digit: number;
  readonly rows: number[];
  readonly rests: number[];
}

/** `keys` has for each tail its first digit x `width` + the rest. Branches that share a rest are in one group. */
function groupsOf(sectors: readonly Sector[], keys: ArrayLike<number>, width: number): Branch[][] {
  const branches = sectors.flatMap((sector) => {
    const byDigit = new Map<number, Branch>();
    sector.tails.forEach((tail, row) => {
      const digit = Math.floor(keys[tail] / width);
      const branch = byDigit.get(digit) ?? { sector, digit, rows: [], rests: [] };
      branch.rows.push(row);
      branch.rests.push(keys[tail] % width);
      byDigit.set(digit, branch);
    });
    return [...byDigit.values()];
  });
  const [parents, owners] = [Int32Array.from(branches.keys()), new Int32Array(width).fill(-1)];
  const root = (branch: number): number => {
    while (parents[branch] !== branch) branch = parents[branch] = parents[parents[branch]];
    return branch;
  };
  branches.forEach(({ rests }, branch) => {
    for (const rest of rests) {
      if (owners[rest] < 0) owners[rest] = branch;
      else parents[root(branch)] = root(owners[rest]);
    }
  });
  const groups = tabulate(branches.length, (): Branch[] => []);
  branches.forEach((branch, index) => groups[root(index)].push(branch));
  return groups.filter(({ length }) => length > 0);
}

/** One block of the unfolding, transposed: a row for each of `tails`, and a column for each state of each branch. */
function blockOf(group: readonly Branch[]): { tails: number[]; block: Matrix } {
  const tails = [...new Set(group.flatMap(({ rests }) => rests))];
  const places = new Map(tails.map((tail, place) => [tail, place]));
  const states = sum(group.map(({ sector }) => sector.weights.columns));
  if (states * tails.length > MAX_DENSE_ENTRIES)
    throw new ProblemError(
      `its states are too scattered for a train: one bond would take ${states} x ${tails.length} numbers`,
    );
  const block = zeroMatrix(tails.length, states);
  let offset = 0;
  for (const { sector, rows, rests } of group) {
    const { re, columns } = sector.weights;
    rows.forEach((row, index) => {
      const target = (places.get(rests[index]) as number) * states + offset;
      for (let state = 0; state < columns; state++)
        block.re[target + state] = re[row * columns + state];
    });
    offset += columns;
  }
  return { tails, block };
}

/** All of them, in the order of their singular values. */
function rightVectors(block: Matrix): { basis: Matrix; values: Float64Array } {
  const { left, values } = backend().svd(transposed(block));
  return { basis: left, values };
}

/** Writes a group's basis, whose columns are the states from `first` on, into the core. */
function fill(core: Core, group: readonly Branch[], { re, columns }: Matrix, first: number): void {
  let row = 0;
  for (const { sector, digit } of group) {
    for (let state = 0; state < sector.weights.columns; state++, row++) {
      const place = ((sector.first + state) * core.size + digit) * core.right + first;
      core.re.set(re.subarray(row * columns, (row + 1) * columns), place);
    }
  }
}

/** Each site is as large as its largest digit needs. The points must be distinct. */
export function fromPoints(
  { count, digits }: Points,
  values: Float64Array,
  { tolerance, maxRank = Infinity }: Accuracy,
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
  const allowance = new ErrorAllowance(tolerance * norm, sites - 1);
  let sectors: Sector[] = [
    { first: 0, tails: [...tails[0].numbers], weights: asMatrix({ re: values, im: null }, count) },
  ];
  const cores: Core[] = [];
  for (let site = 0; site < sites; site++) {
    const [{ keys }, width] = [tails[site], tails[site + 1].keys.length];
    const groups = groupsOf(sectors, keys, width);
    const [left, size] = [cores.at(-1)?.right ?? 1, 1 + Math.floor(greatest(keys) / width)];
    const blocks = groups.map(blockOf);
    if (site === sites - 1) {
      cores.push(zeroCore(left, size, 1));
      fill(cores[site], groups[0], transposed(blocks[0].block), 0);
      break;
    }
    const factored = blocks.map(({ block }) => rightVectors(block));
    const ranked = factored
      .flatMap(({ values: own }, group) => Array.from(own, (value) => ({ value, group })))
      .sort((a, b) => b.value - a.value);
    const spectrum = Float64Array.from(ranked, ({ value }) => value);
    const wanted = rankWithin(spectrum, allowance.next());
    const rank = Math.min(wanted, maxRank);
    allowance.spend({ discarded: tailNorm(spectrum, rank), capped: rank < wanted });
    const shares = new Int32Array(groups.length);
    for (const { group } of ranked.slice(0, rank)) shares[group]++;

    cores.push(zeroCore(left, size, rank));
    let first = 0;
    sectors = groups.flatMap((group, index) => {
      if (!shares[index]) return [];
      const basis = columnRange(factored[index].basis, 0, shares[index]);
      fill(cores[site], group, basis, first);
      const sector = {
        first,
        tails: blocks[index].tails,
        weights: multiply(blocks[index].block, basis),
      };
      first += shares[index];
      return [sector];
    });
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
