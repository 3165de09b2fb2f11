// Gauss sums along one line, on panels that shrink towards its singular ends.
import type { Rule } from "../../tensor/grid/rules.js";
import { greatest, tabulate } from "../../tensor/scalar.js";

export interface Sum {
  value: number;
  /** The sum of the sizes of its terms. */
  mass: number;
  /** How much the rounding in the formula moves it. */
  noise: number;
  /** The error of the tails that were extrapolated. It is infinite where one diverges. */
  doubt: number;
}

export const emptySum = (): Sum => ({ value: 0, mass: 0, noise: 0, doubt: 0 });

export function addTo(total: Sum, term: Sum, weight = 1): Sum {
  total.value += weight * term.value;
  total.mass += weight * term.mass;
  total.noise += weight * term.noise;
  total.doubt += weight * term.doubt;
  return total;
}

export const totalOf = (terms: readonly Sum[]): Sum =>
  terms.reduce((total, term) => addTo(total, term), emptySum());

/** The integrand at some places on the line. */
export type Integrand = (places: Float64Array) => Sum[];

/** The sum over each panel, which is given by its ends in any order. */
export function panelSums(
  integrand: Integrand,
  { nodes, weights }: Rule,
  panels: readonly (readonly [number, number])[],
): Sum[] {
  const places = new Float64Array(panels.length * nodes.length);
  panels.forEach(([from, to], panel) => {
    for (let node = 0; node < nodes.length; node++)
      places[panel * nodes.length + node] = from + ((to - from) * (1 + nodes[node])) / 2;
  });
  const terms = integrand(places);
  return panels.map(([from, to], panel) => {
    const total = emptySum();
    for (let node = 0; node < nodes.length; node++)
      addTo(total, terms[panel * nodes.length + node], (weights[node] * Math.abs(to - from)) / 2);
    return total;
  });
}

/** Each panel is this many times nearer to the singular end than the one before. */
export const GRADING = 4;

/** `count` panels from `far` towards `near`. */
export const gradedPanels = (near: number, far: number, count: number): [number, number][] =>
  tabulate(count, (panel) => [
    near + (far - near) / GRADING ** panel,
    near + (far - near) / GRADING ** (panel + 1),
  ]);

/** Panels count until rounding takes this share of them. */
const MOST_NOISE = 1e-4;
/** Terms like 1/k have a drift of 1, and no sum. */
const MOST_DRIFT = 0.95;
/** The fewest panels that show a trend. */
const WINDOW = 4;

interface Extrapolation {
  readonly value: number;
  /** 1 / (1 - r), for the ratio r of the last two terms. */
  readonly reach: number;
  readonly blur: number;
}

/** The sum if the terms after each one went on as a geometric series. */
function extrapolations(panels: readonly Sum[]): Extrapolation[] {
  const total = emptySum();
  return panels.map((panel, place) => {
    addTo(total, panel);
    const ratio = panel.mass && panel.mass / (panels[place - 1]?.mass ?? 0);
    // A ratio that rounding cannot tell from 1 is taken for 1.
    const falls = ratio < 1 - 1e-9 - (10 * panel.noise) / panel.mass || ratio === 0;
    const reach = falls ? 1 / (1 - ratio) : Infinity;
    const tail = panel.value * (reach - 1);
    // Only a tail of one sign can be told from its ratio.
    const swing = (panel.mass - Math.abs(panel.value)) * (reach - 1);
    // The ends of the panels are rounded as their points are.
    const own = (8 * panel.noise + 2 * panel.doubt) * reach ** 2;
    return { value: total.value + tail, reach, blur: total.noise + total.doubt + own + 2 * swing };
  });
}

/**
 * The sum of graded panels, and of all that would follow them. Near a pole like x^-p they form a geometric
 * series. Its sum is taken where it has been seen to settle, and every later panel must agree with that.
 */
export function sumToTheEnd(all: readonly Sum[]): Sum {
  const spoilt = all.findIndex(
    ({ mass, noise }) => !(noise <= MOST_NOISE * mass && mass < Infinity),
  );
  const panels = spoilt < 0 ? all : all.slice(0, spoilt);
  // A piece that is a few roundings long shows no trend.
  if (panels.length < WINDOW) {
    const rough = totalOf(all.filter(({ mass }, place) => !place || mass < Infinity));
    return { ...rough, doubt: WINDOW * rough.mass };
  }
  const total = totalOf(panels);
  const sums = extrapolations(panels);
  const errors = sums.map(({ value, reach, blur }, place) => {
    if (place < WINDOW - 1) return Infinity;
    const [before, earlier] = [sums[place - 1], sums[place - 2]];
    const shake = (4 * panels[place].noise * reach ** 2) / panels[place].mass || 0;
    const drift = Math.max(0, reach - before.reach - shake);
    const change = Math.max(Math.abs(value - before.value), Math.abs(before.value - earlier.value));
    const dissent = greatest(
      sums.slice(place + 1).map((later) => Math.abs(later.value - value) - later.blur),
    );
    const error = Math.max((2 * change * reach) / (1 - drift), 2 * dissent) + blur;
    return drift < MOST_DRIFT && error < Infinity ? error : Infinity;
  });
  if (!(errors[errors.length - 1] < Infinity)) {
    // Terms that swing have no steady ratio, and may still fall.
    const [late, early] = [0, 1].map(
      (back) => totalOf(panels.slice(0, panels.length - back * WINDOW).slice(-WINDOW)).mass,
    );
    return { ...total, doubt: late < early / 2 ? total.doubt + 2 * late : Infinity };
  }
  const doubt = Math.min(...errors);
  const { value } = sums[errors.indexOf(doubt)];
  return { value, mass: total.mass + Math.abs(value - total.value), noise: 0, doubt };
}
