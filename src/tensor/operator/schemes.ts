// Derivatives on uniform axes beyond the 3-point differences.
import { ProblemError } from "../errors.js";
import { isUniform, spacing, type Axis } from "../grid/axis.js";
import { listedFactor } from "../grid/factors.js";
import { createGrid, onGrid, type Digit } from "../grid/grid.js";
import { convolve } from "../grid/rules.js";
import { product, sum, tabulate } from "../scalar.js";
import type { Train } from "../train/train.js";
import { convolutionCores } from "./index-operators.js";
import { centralStencil, stencilFactor, stencilNorm, type Stencil } from "./stencil.js";

export const SCHEMES = ["central", "smooth", "fourier", "hdaf"] as const;

export interface Scheme {
  readonly name: (typeof SCHEMES)[number];
  /** The order of accuracy of `central`, the smoothing passes of `smooth`, or M of `hdaf`. */
  readonly order?: number;
  /** Of the Gaussian of `hdaf`, in steps. */
  readonly width?: number;
}

/** The kernel of a spectral derivative is listed, and past this a derivative is mostly rounding. */
const MAX_FOURIER_POINTS = 2 ** 20;

export const isPlainScheme = (scheme?: Scheme): boolean =>
  !scheme || (scheme.name === "central" && (scheme.order ?? 2) === 2);

function asStencil(weights: readonly number[], order: number, step: number): Stencil {
  const reach = (weights.length - 1) / 2;
  return new Map(
    weights.flatMap((weight, index) =>
      weight ? [[index - reach, weight / step ** order] as const] : [],
    ),
  );
}

/** The derivative at 0 of the polynomial through the points -reach .. reach. */
function centralWeights(order: number, reach: number): number[] {
  const offsets = tabulate(2 * reach + 1, (index) => index - reach);
  const factorial = product(tabulate(order, (k) => k + 1));
  const weights = offsets.map((own) => {
    const others = offsets.filter((other) => other !== own);
    return (
      factorial *
      others.reduce(
        (polynomial, other) => convolve(polynomial, [-other / (own - other), 1 / (own - other)]),
        [1],
      )[order]
    );
  });
  // Exact symmetry keeps the operator Hermitian, or skew.
  return weights.map(
    (weight, index) => (weight + (order % 2 ? -1 : 1) * weights[2 * reach - index]) / 2,
  );
}

/** The derivative of a Hermite distributed approximating functional (Hoffman et al., 1991). */
function hdafWeights(order: number, terms: number, width: number): number[] {
  const scale = width * Math.SQRT2;
  const reach = Math.ceil(scale * (6 + Math.sqrt(terms + order) / 2));
  return tabulate(2 * reach + 1, (index) => {
    const y = (index - reach) / scale;
    const hermite = [1, 2 * y];
    for (let k = 1; k < terms + order; k++)
      hermite.push(2 * y * hermite[k] - 2 * k * hermite[k - 1]);
    let [total, factor] = [0, 1];
    for (let m = 0; 2 * m <= terms; factor *= -1 / (4 * ++m))
      total += factor * hermite[2 * m + order];
    return (total * Math.exp(-y * y)) / (Math.sqrt(Math.PI) * scale ** (order + 1));
  });
}

function schemeStencil(
  { name, order: level, width = 3 }: Scheme,
  order: number,
  step: number,
): Stencil {
  if (name === "hdaf") return asStencil(hdafWeights(order, level ?? 20, width), order, step);
  const reach = Math.ceil(order / 2) + (name === "central" ? (level ?? 2) / 2 - 1 : 0);
  // Each binomial pass damps the noise at the finest scale, and keeps second-order accuracy.
  const passes = tabulate(name === "smooth" ? (level ?? 1) : 0, () => [0.25, 0.5, 0.25]);
  return asStencil(passes.reduce(convolve, centralWeights(order, reach)), order, step);
}

/** Beyond two derivatives, or on an odd number of points, the kernel is summed wave by wave. */
const MAX_SUMMED_POINTS = 4096;
const hasClosedKernel = ({ size }: Axis, order: number): boolean => order <= 2 && size % 2 === 0;

function summedKernel(size: number, order: number, unit: number): Float64Array {
  return new Float64Array(size).map((_, lag) => {
    const waves = tabulate(size >> 1, (index) => {
      const wave = index + 1;
      const phase = (2 * Math.PI * ((wave * lag) % size)) / size + (order * Math.PI) / 2;
      return (2 * wave === size ? 1 : 2) * (unit * wave) ** order * Math.cos(phase);
    });
    return sum(waves) / size;
  });
}

/** The first column of the periodic spectral derivative. */
function spectralKernel(axis: Axis, order: number): Float64Array {
  const { size } = axis;
  const unit = (2 * Math.PI) / (size * spacing(axis));
  if (!hasClosedKernel(axis, order)) return summedKernel(size, order, unit);
  return new Float64Array(size).map((_, lag) => {
    const [angle, sign] = [
      (Math.PI * (lag > size / 2 ? lag - size : lag)) / size,
      lag % 2 ? -1 : 1,
    ];
    if (order === 1)
      return lag === 0 || 2 * lag === size ? 0 : (unit * sign) / (2 * Math.tan(angle));
    return (
      -unit * unit * (lag === 0 ? (size * size) / 12 + 1 / 6 : sign / (2 * Math.sin(angle) ** 2))
    );
  });
}

export function checkScheme(scheme: Scheme, axis: Axis, order: number, periodic: boolean): void {
  if (!isUniform(axis))
    throw new ProblemError(
      `axis "${axis.name}" has ${axis.points} points, which take collocation and no other scheme`,
    );
  if (scheme.name === "central" && (scheme.order ?? 2) % 2)
    throw new ProblemError("central differences have an even order of accuracy");
  if (
    scheme.name === "fourier" &&
    (!periodic ||
      axis.size > (hasClosedKernel(axis, order) ? MAX_FOURIER_POINTS : MAX_SUMMED_POINTS))
  ) {
    throw new ProblemError(
      `the scheme "fourier" needs a periodic boundary and at most ${MAX_SUMMED_POINTS} points, or for an order up to 2 an even number up to ${MAX_FOURIER_POINTS}`,
    );
  }
}

/** The derivative along a uniform axis, with a bound on its norm. */
export function derivativeFactor(
  axis: Axis,
  digits: readonly Digit[],
  order: number,
  periodic: boolean,
  scheme?: Scheme,
): { train: Train; norm: number } {
  if (scheme?.name !== "fourier") {
    const stencil =
      !scheme || isPlainScheme(scheme)
        ? centralStencil(order, spacing(axis))
        : schemeStencil(scheme, order, spacing(axis));
    return { train: stencilFactor(digits, stencil, periodic), norm: stencilNorm(stencil) };
  }
  const kernel = spectralKernel(axis, order);
  const norm = (Math.PI / spacing(axis)) ** order;
  if (digits.length === 1)
    return {
      train: stencilFactor(
        digits,
        new Map(Array.from(kernel, (weight, lag) => [-lag, weight])),
        true,
      ),
      norm,
    };
  const line = createGrid([{ name: axis.name, bits: digits.length }]);
  const train = convolutionCores(
    onGrid(line, listedFactor(digits, { re: kernel, im: null })),
    [0n],
    [true],
  );
  // The kernel's own rounding counts as that of an operator several times as large.
  return { train, norm: 8 * norm };
}
