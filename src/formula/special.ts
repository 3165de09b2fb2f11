// Special functions that JavaScript lacks, to the precision of doubles.

/** Below this, the series of erf is short; above it, the continued fraction of erfc is. */
const SERIES_LIMIT = 2;

export function erf(x: number): number {
  if (Math.abs(x) >= SERIES_LIMIT) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  // All terms of this series are positive, so nothing cancels.
  let [term, total] = [x, x];
  for (let k = 1; Math.abs(term) > 1e-17 * Math.abs(total); k++) {
    term *= (2 * x * x) / (2 * k + 1);
    total += term;
  }
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * total;
}

export function erfc(x: number): number {
  if (x < 1) return 1 - erf(x);
  let tail = x;
  for (let k = Math.ceil(12 + 220 / (x * x)); k > 0; k--) tail = x + k / 2 / tail;
  return Math.exp(-x * x) / (Math.sqrt(Math.PI) * tail);
}

/** sin(pi x), exactly zero at the integers. */
function sinPi(x: number): number {
  const nearest = Math.round(x);
  return (nearest % 2 ? -1 : 1) * Math.sin(Math.PI * (x - nearest));
}

export function sinc(x: number): number {
  return x === 0 ? 1 : sinPi(x) / (Math.PI * x);
}

/** B_2k / (2k (2k - 1)), the coefficients of Stirling's series. */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156];

/** log |gamma(x)| */
export function logGamma(x: number): number {
  if (x < 0) return Math.log(Math.PI / Math.abs(sinPi(x))) - logGamma(1 - x);
  let product = 1;
  for (; x < 12; x++) product *= x;
  const series = STIRLING.reduceRight((total, coefficient) => total / (x * x) + coefficient, 0) / x;
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series - Math.log(product);
}

export function gamma(x: number): number {
  if (x < 0) return Math.PI / (sinPi(x) * gamma(1 - x));
  const value = Math.exp(logGamma(x));
  return Number.isInteger(x) && x < 17 ? Math.round(value) : value;
}
