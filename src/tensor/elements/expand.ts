// From coefficients of finite elements back to a train on the digits of the grid.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm, type Entries } from "../dense/entries.js";
import {
  asMatrix,
  identityMatrix,
  matrixFrom,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { gaussRule, legendreValues } from "../grid/rules.js";
import { sum, tabulate } from "../scalar.js";
import type { Accuracy, Approximation, Steps } from "../steps.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import {
  absorbLeft,
  absorbRight,
  foldLeft,
  foldRight,
  unfoldLeft,
  unfoldRight,
  zeroCore,
  type Core,
  type Train,
} from "../train/train.js";
import { ErrorAllowance, splitBySvd } from "../train/truncate.js";
import type { AxisFamily, AxisSpace } from "./axis-space.js";
import { applyAndTurn } from "./kronecker-map.js";
import { phaseAfter } from "./quadrature.js";
import { generatorJets, pointAt } from "./shapes.js";

/** Row g holds generator g of a stretch of `width` steps, in the generators of a part of it, or at one point. */
function restriction(
  { rule, generators }: AxisFamily,
  offset: number,
  size: number,
  width: number,
): Matrix {
  if (size === 1)
    return transposed(generatorJets(rule, generators, width, [pointAt(rule, offset, width)]).value);
  const count = rule.degree + 1;
  const { nodes, weights } = gaussRule(count);
  const inner = Array.from(nodes, (node) => legendreValues(rule.degree, node));
  const outer = Array.from(nodes, (node) =>
    legendreValues(rule.degree, (2 * offset + (node + 1) * size) / width - 1),
  );
  const polynomials = tabulate(count, (from) =>
    tabulate(count, (to) =>
      to > from
        ? 0
        : (to + 0.5) *
          sum(weights.map((weight, node) => weight * outer[node][from] * inner[node][to])),
    ),
  );
  const phase = phaseAfter(rule.frequency, offset);
  return matrixFrom(generators.length, generators.length, (row, column) => {
    const [from, to] = [generators[row], generators[column]];
    if (from.harmonic !== to.harmonic) return 0;
    const lag = (Number(from.isSine) - Number(to.isSine)) * (Math.PI / 2);
    return polynomials[from.degree][to.degree] * Math.cos(from.harmonic * phase - lag);
  });
}

/** The functions of an axis: `factor` times orthonormal ones, whose cores have their number as the first bond. */
export interface Bundle {
  readonly factor: Matrix;
  readonly cores: readonly Core[];
}

/** A cell that holds a vertex is known by its first point. Its states are those of each element in it. */
interface Shared {
  readonly start: number;
  readonly element: number;
}

/**
 * A cell that lies inside one element needs one state for each generator, whichever cell it is.
 * So a bond has those states, and as many again for each element in a cell that holds a vertex.
 */
function plainBundle({ family, elements }: AxisSpace): Core[] {
  const count = family.generators.length;
  const endOf = (element: number): number =>
    element === elements.length - 1 ? family.points : elements[element].to;
  let shared: Shared[] = elements.map((_, element) => ({ start: 0, element }));
  return family.digits.map(({ size: digits, stride: size }) => {
    const next: Shared[] = [];
    const moves = tabulate(digits, (digit) => ({
      digit,
      from: 0,
      to: 0,
      block: restriction(family, digit * size, size, digits * size),
    }));
    shared.forEach(({ start, element }, place) => {
      const [{ from: first, shapes }, end] = [elements[element], endOf(element)];
      for (let digit = 0; digit < digits; digit++) {
        const begin = start + digit * size;
        if (begin >= end || begin + size <= first) continue;
        const isWhole = begin >= first && begin + size <= end;
        moves.push({
          digit,
          from: place + 1,
          to: isWhole ? 0 : next.push({ start: begin, element }),
          block: isWhole
            ? restriction(family, begin - first, size, shapes.width)
            : identityMatrix(count),
        });
      }
    });
    const right = size === 1 ? 1 : count * (next.length + 1);
    const core = zeroCore(count * (shared.length + 1), digits, right);
    for (const { digit, from, to, block } of moves) {
      for (let row = 0; row < count; row++) {
        const line = block.re.subarray(row * block.columns, (row + 1) * block.columns);
        core.re.set(line, ((from * count + row) * digits + digit) * right + to * count);
      }
    }
    shared = next;
    return core;
  });
}

/** States that are only rounding are dropped. Kept, they would pile up into a spike at single points. */
const NULL_STATES = 3e-14;

export function bundleOf(space: AxisSpace): Bundle {
  const { elements, size, family } = space;
  const count = family.generators.length;
  const cores = plainBundle(space);
  let factor = identityMatrix(1);
  for (let site = cores.length - 1; site >= 0; site--) {
    const { l, q } = backend().lq(unfoldRight(absorbRight(cores[site], factor)), NULL_STATES);
    [cores[site], factor] = [foldRight(q, cores[site].size), l];
  }
  const mixes = zeroMatrix(size, factor.rows);
  elements.forEach(({ unknowns, shapes: { mix } }, index) =>
    mix.re.forEach((weight, place) => {
      const generator = (index + 1) * count + Math.floor(place / mix.columns);
      mixes.re[unknowns[place % mix.columns] * mixes.columns + generator] += weight;
    }),
  );
  const { l, q } = backend().lq(multiply(mixes, factor));
  return { factor: l, cores: cores.with(0, absorbLeft(q, cores[0])) };
}

/** Coefficients of the axes' functions, as coefficients of the orthonormal ones. A block's columns stay last. */
export function whitened(block: Matrix, bundles: readonly Bundle[]): Matrix {
  const turned = bundles.reduce<Entries>(
    (array, { factor }) => applyAndTurn(factor, array, true),
    block,
  );
  return transposed(asMatrix(turned, block.columns));
}

/** Replaces the first sites of a train, whose digits count each bundle's functions, by the bundles' own sites. */
export function* expand(
  train: Train,
  bundles: readonly Bundle[],
  { tolerance, maxRank }: Accuracy,
): Steps<Approximation<Train>> {
  const { cores: given, exponent } = orthogonalizeRight(train);
  const norm = euclideanNorm(given[0]);
  const cuts = sum(given.map((_, site) => bundles.at(site)?.cores.length ?? 1));
  const allowance = new ErrorAllowance(tolerance * norm, cuts);
  const cores: Core[] = [];
  const splitOff = (matrix: Matrix, size: number): Matrix => {
    const split = splitBySvd(matrix, allowance.next(), maxRank);
    allowance.spend(split);
    cores.push(foldLeft(split.basis, size));
    return split.carry;
  };
  let carry = identityMatrix(1);
  for (const [site, core] of given.entries()) {
    const centre = absorbLeft(carry, core);
    if (site >= bundles.length) {
      carry = splitOff(unfoldLeft(centre), core.size);
      continue;
    }
    // A row for each state of the bond so far, holding the bundle's state and then the bond to the next axis.
    carry = unfoldRight(centre);
    for (const digit of bundles[site].cores) {
      const spread = backend().multiplyEach(
        transposed(unfoldRight(digit)),
        asMatrix(carry, carry.rows * digit.left),
      );
      carry = splitOff(asMatrix(spread, carry.rows * digit.size), digit.size);
      yield { sweep: site, rank: carry.rows };
    }
  }
  const value = { cores: cores.with(-1, absorbRight(cores[cores.length - 1], carry)), exponent };
  return {
    value,
    error: norm && allowance.spent / norm,
    errorKind: "bound",
    stop: allowance.capped ? "maxRank" : "converged",
  };
}
