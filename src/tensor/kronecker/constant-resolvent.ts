// Resolvents of a three-point stencil with constant coefficients, in closed form on binary sites.
// Every quantity is formed from the coefficients, never from the stencil's huge entries, so nothing
// cancels however fine the grid is.
import { multiply } from "../dense/backend.js";
import { addScaled, entriesOf, scaled } from "../dense/entries.js";
import {
  identityMatrix,
  stackColumns,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { spacing, type Axis } from "../grid/axis.js";
import type { AxisTerm } from "../operator/operator.js";
import {
  EPSILON,
  exponential,
  exponentialMinusOne,
  logarithmOfOnePlus,
  minus,
  modulus,
  over,
  plus,
  realPart,
  squareRoot,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import { weighCore } from "../train/sums.js";
import { absorbLeft, absorbRight, foldRight, type Core } from "../train/train.js";
import type { Fraction } from "./pade.js";
import type { AxisResolvent } from "./resolvent.js";

/** A u = diffusion (u+ - 2 u + u-) + drift (u+ - u-) + level u, on `size` points. */
interface Stencil {
  diffusion: number;
  drift: number;
  level: number;
  periodic: boolean;
  size: number;
}

/** The Green's function of pole - A on the whole line: scale exp(-rate distance), on each side. */
interface Green {
  scale: Scalar;
  /** Towards higher indices, and towards lower ones. */
  rates: [Scalar, Scalar];
}

function greenOf({ diffusion, drift, level }: Stencil, { pole, weight }: Fraction): Green {
  const surplus = minus(pole, level);
  let root = squareRoot(plus(4 * drift * drift, times(surplus, plus(surplus, 4 * diffusion))));
  const centre = plus(surplus, 2 * diffusion);
  if (realPart(over(root, centre)) < 0) root = times(-1, root);
  const rate = (sign: number): Scalar =>
    logarithmOfOnePlus(
      over(plus(plus(root, 2 * sign * drift), surplus), 2 * (diffusion - sign * drift)),
    );
  return { scale: over(weight, root), rates: [rate(1), rate(-1)] };
}

const decay = (rate: Scalar, distance: number): Scalar => exponential(times(-distance, rate));

/** reflections[wave][source]: how much of each wave the ends send back, per wave that reaches them. */
function reflections({ periodic, size }: Stencil, { scale, rates }: Green): Scalar[][] {
  const step = rates.map((rate) => decay(rate, 1));
  const round = (rate: Scalar, length: number): Scalar =>
    over(scale, exponentialMinusOne(times(-length, rate)));
  if (periodic) {
    const wrapped = rates.map((rate, wave) => times(-1, times(step[wave], round(rate, size))));
    return [
      [wrapped[0], 0],
      [0, wrapped[1]],
    ];
  }
  const bounced = round(plus(rates[0], rates[1]), size + 1);
  const twice = (wave: number): Scalar =>
    times(
      times(-1, bounced),
      times(decay(rates[1 - wave], size + 1), times(step[wave], step[wave])),
    );
  const once = times(bounced, times(step[0], step[1]));
  return [
    [twice(0), once],
    [once, twice(1)],
  ];
}

/**
 * The result is the input times a constant, plus two waves per fraction in each block of points:
 * wave 0 decays from the block's first point, wave 1 from its last. So each bond grows by two
 * states per fraction and per state of the last bond.
 */
function applyFractions(
  stencil: Stencil,
  fractions: readonly Fraction[],
  cores: readonly Core[],
): Core[] {
  const greens = fractions.map((fraction) => greenOf(stencil, fraction));
  const outer = cores[cores.length - 1].right;
  const waves = greens.flatMap((green) =>
    [0, 1].map((wave) => ({ green, wave, rate: green.rates[wave] })),
  );
  // sent[k]: what the block right of the bond sends out of its far end as wave k.
  let sent = waves.map(() => identityMatrix(outer));
  const result: Core[] = [];
  for (let site = cores.length - 1; site >= 0; site--) {
    const core = cores[site];
    const half = 2 ** (cores.length - 1 - site);
    const halves = [0, 1].map((digit) => weighCore(core, entriesOf([1 - digit, digit])));
    const inputRows = [0, 1].flatMap((digit) => [
      halves[digit],
      // Wave 0 enters the upper half from the lower, and wave 1 the other way.
      ...waves.map(({ green, wave, rate }, k) =>
        digit === wave
          ? zeroMatrix(core.left, outer)
          : scaled(multiply(halves[wave], sent[k]), times(green.scale, decay(rate, 1))),
      ),
    ]);
    const waveRows = waves.map(({ wave, rate }, k) =>
      [0, 1].flatMap((digit) => [
        zeroMatrix(outer, core.right),
        ...waves.map((_, other) =>
          scaled(identityMatrix(outer), other !== k ? 0 : digit === wave ? 1 : decay(rate, half)),
        ),
      ]),
    );
    result.unshift(foldRight(stackRows([inputRows, ...waveRows].map(stackColumns)), 2));
    sent = waves.map(({ wave, rate }, k) => {
      const gathered = scaled(halves[wave], decay(rate, half));
      addScaled(gathered, 1, halves[1 - wave]);
      return multiply(gathered, sent[k]);
    });
  }

  const returned = greens.flatMap((green, index) =>
    reflections(stencil, green).map(([first, second]) => {
      const amplitude = scaled(sent[2 * index], first);
      addScaled(amplitude, second, sent[2 * index + 1]);
      return amplitude;
    }),
  );
  const diagonal = greens.reduce<Scalar>((total, { scale }) => plus(total, scale), 0);
  const closing: Matrix[] = [
    scaled(identityMatrix(outer), diagonal),
    ...tabulate(waves.length, () => identityMatrix(outer)),
  ];
  result[0] = absorbLeft(stackColumns([identityMatrix(cores[0].left), ...returned]), result[0]);
  return result.with(-1, absorbRight(result[result.length - 1], stackRows(closing)));
}

/** Undefined unless the coefficients are real constants, and diffusion outweighs drift in a cell. */
export function constantResolvent(
  axis: Axis,
  terms: readonly AxisTerm[],
): AxisResolvent | undefined {
  const totals = [0, 0, 0];
  for (const { order, coefficient, adjoint } of terms) {
    if (typeof coefficient !== "number") return undefined;
    totals[order] += adjoint && order === 1 ? -coefficient : coefficient;
  }
  const kinds = new Set(terms.filter(({ order }) => order > 0).map((term) => term.periodic));
  const step = spacing(axis);
  const stencil = {
    diffusion: totals[2] / step ** 2,
    drift: totals[1] / (2 * step),
    level: totals[0],
    periodic: kinds.has(true),
    size: axis.size,
  };
  const { diffusion, drift, level, periodic } = stencil;
  if (kinds.size !== 1 || !(diffusion > Math.abs(drift))) return undefined;

  const lowest = periodic ? 0 : 4 * Math.sin(Math.PI / (2 * (axis.size + 1))) ** 2;
  const mean = Math.sqrt((diffusion - drift) * (diffusion + drift));
  const abscissa = periodic
    ? level
    : level - mean * lowest - (2 * drift * drift) / (diffusion + mean);
  return {
    abscissa,
    blur: 8 * EPSILON * (modulus(abscissa) + Math.abs(level)),
    growth: level - diffusion * lowest,
    hermitian: drift === 0,
    binary: true,
    apply: (fractions, cores) => applyFractions(stencil, fractions, cores),
  };
}
