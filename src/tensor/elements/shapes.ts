// The shape functions of one element: two linear ones, and bubbles that vanish at both its ends.
// They are made of generators, each a Legendre polynomial times a harmonic of the axis's fast phase.
import { multiply } from "../dense/backend.js";
import { addScaled } from "../dense/entries.js";
import { matrixFrom, scaleRows, stackRows, transposed, type Matrix } from "../dense/matrix.js";
import { sum, tabulate } from "../scalar.js";
import { phaseAfter, type LiftedRule } from "./quadrature.js";

/** P_degree(2 position - 1) cos(harmonic x phase - lag), with a lag of 0 or a quarter turn. */
export interface Generator {
  readonly degree: number;
  readonly harmonic: number;
  readonly isSine: boolean;
  /** Of the last generators: what their share in a solution says is too coarse. */
  readonly shell?: "mesh" | "harmonics";
}

/** Higher harmonics are weaker, and so get lower degrees. The constant and the linear one come first. */
export function generatorsOf({ degree: top, harmonics }: LiftedRule): Generator[] {
  const all = tabulate(harmonics + 1, (harmonic) => {
    const last = harmonic ? Math.ceil(top * (1 - (harmonic - 1) / harmonics)) : top;
    const shellOf = (degree: number): Generator["shell"] => {
      if (harmonic === 0) return degree >= Math.max(2, last - 1) ? "mesh" : undefined;
      if (harmonic >= harmonics - 1) return "harmonics";
      return degree < last ? undefined : 2 * harmonic <= harmonics ? "mesh" : "harmonics";
    };
    return tabulate(last + 1, (degree) =>
      (harmonic ? [false, true] : [false]).map((isSine) => ({
        degree,
        harmonic,
        isSine,
        shell: shellOf(degree),
      })),
    );
  }).flat(2);
  return [undefined, "mesh", "harmonics"].flatMap((kind) =>
    all.filter(({ shell }) => shell === kind),
  );
}

/** A value and its differences by one step. They are computed as such, so nothing cancels. */
export interface Jet<Item> {
  readonly value: Item;
  readonly forward: Item;
  readonly second: Item;
}

/** Legendre's recurrence, and the same for its divided differences. */
function legendreJets(top: number, position: number, width: number): Jet<number>[] {
  const [x, step] = [2 * position - 1, 2 / width];
  const [values, slopes, bends] = [
    [1, x],
    [0, 1],
    [0, 0],
  ];
  for (let k = 1; k < top; k++) {
    const next = (list: number[], product: number): number =>
      list.push(((2 * k + 1) * product - k * list[k - 1]) / (k + 1));
    next(values, x * values[k]);
    next(slopes, (x + step) * slopes[k] + values[k]);
    next(bends, (x - step) * bends[k] + slopes[k]);
  }
  return values.map((value, k) => ({
    value,
    forward: step * slopes[k],
    second: 2 * step * step * bends[k],
  }));
}

function generatorJet(own: Jet<number>, angle: number, turn: number): Jet<number> {
  const [chord, wave] = [2 * Math.sin(turn / 2), Math.cos(angle)];
  const [ahead, behind] = [
    -chord * Math.sin(angle + turn / 2),
    -chord * Math.sin(angle - turn / 2),
  ];
  return {
    value: own.value * wave,
    forward: own.forward * (wave + ahead) + own.value * ahead,
    second:
      (own.second - chord * chord * own.value) * wave +
      own.forward * ahead +
      (own.forward - own.second) * behind,
  };
}

/** A row for each point, and a column for each generator. */
export function generatorJets(
  rule: LiftedRule,
  generators: readonly Generator[],
  width: number,
  points: readonly { position: number; phase: number }[],
): Jet<Matrix> {
  const jets = points.map(({ position, phase }) => {
    const polynomials = legendreJets(rule.degree, position, width);
    return generators.map(({ degree, harmonic, isSine }) =>
      generatorJet(
        polynomials[degree],
        harmonic * phase - (isSine ? Math.PI / 2 : 0),
        harmonic * rule.frequency,
      ),
    );
  });
  const table = (part: keyof Jet<number>): Matrix =>
    matrixFrom(points.length, generators.length, (point, column) => jets[point][column][part]);
  return { value: table("value"), forward: table("forward"), second: table("second") };
}

export const pointAt = (rule: LiftedRule, index: number, width: number) => ({
  position: index / width,
  phase: phaseAfter(rule.frequency, index),
});

/** A combination is left out if its square is under this share of its terms', where rounding would swamp it. */
const DEPENDENT = 1e-10;

/** Gram-Schmidt from a Gram matrix. Returns the combinations as rows, and the places of those kept. */
function independent(gram: Matrix): { rows: Matrix[]; kept: number[] } {
  const [order, rows, images, kept] = [gram.rows, [] as Matrix[], [] as Matrix[], [] as number[]];
  for (let next = 0; next < order; next++) {
    const row = matrixFrom(1, order, (_, column) => Number(column === next));
    const overlap = (image: Matrix): number =>
      image.re.reduce((total, value, place) => total + value * row.re[place], 0);
    rows.forEach((known, index) => addScaled(row, -overlap(images[index]), known));
    const image = multiply(row, gram);
    const square = overlap(image);
    const terms = sum(row.re.map((weight, place) => weight ** 2 * gram.re[place * (order + 1)]));
    if (!(square > DEPENDENT * terms)) continue;
    rows.push(scaleRows(row, [square ** -0.5]));
    images.push(scaleRows(image, [square ** -0.5]));
    kept.push(next);
  }
  return { rows, kept };
}

export class Shapes {
  /** The left vertex's function, the right one's, then the bubbles. */
  readonly count: number;
  readonly shells: readonly Generator["shell"][];
  /** A column for each shape function, and a row for each generator. */
  readonly mix: Matrix;
  /** At the rule's points, at the element's first point, and at its last. */
  readonly inside: Jet<Matrix>;
  readonly ends: readonly Jet<Matrix>[];

  /** `even` are the weights of the plain sum over the element. */
  constructor(
    private readonly rule: LiftedRule,
    private readonly generators: readonly Generator[],
    readonly width: number,
    even: Matrix,
  ) {
    const points = rule.phases.flatMap((phase) =>
      Array.from(rule.positions, (position) => ({ position, phase })),
    );
    const jets = generatorJets(rule, generators, width, points);
    const ends = [0, width].map((index) =>
      generatorJets(rule, generators, width, [pointAt(rule, index, width)]),
    );
    const [first, last] = ends.map(({ value }) => value.re);
    const lines = [-0.5, 0.5].map((slope) =>
      matrixFrom(1, generators.length, (_, column) => [0.5, slope][column] ?? 0),
    );
    // An element that is short beside the waves resolves them by its polynomials.
    const waves = rule.harmonics * rule.frequency * width > 1 && width > rule.degree;
    const offered = [...generators.keys()].filter((place) => {
      const { degree, harmonic } = generators[place];
      return harmonic ? waves : degree > 1 && degree <= width;
    });
    const bubbles = offered.map((place) => {
      const bubble = matrixFrom(1, generators.length, (_, column) => Number(column === place));
      addScaled(bubble, -first[place], lines[0]);
      addScaled(bubble, -last[place], lines[1]);
      return bubble;
    });
    const { rows, kept } = this.orthogonal(bubbles, jets.forward, even);
    this.mix = transposed(stackRows([...lines, ...rows]));
    this.count = this.mix.columns;
    // With a function for each of its points, the element misses nothing.
    const isComplete = this.count > width;
    const shells = kept.map((place) => (isComplete ? undefined : generators[offered[place]].shell));
    this.shells = [undefined, undefined, ...shells];
    this.inside = this.mixed(jets);
    this.ends = ends.map((jet, end) => ({
      ...this.mixed(jet),
      value: matrixFrom(1, this.count, (_, shape) => Number(shape === end)),
    }));
  }

  /** The values at some of the element's points, a row for each. */
  valuesAt(indices: readonly number[]): Matrix {
    const { rule, generators, width } = this;
    const points = indices.map((index) => pointAt(rule, index, width));
    return multiply(generatorJets(rule, generators, width, points).value, this.mix);
  }

  /** The bubbles, made orthogonal in their differences and about as steep as the lines. */
  private orthogonal(
    bubbles: readonly Matrix[],
    forward: Matrix,
    even: Matrix,
  ): { rows: Matrix[]; kept: number[] } {
    if (!bubbles.length) return { rows: [], kept: [] };
    const all = stackRows(bubbles);
    const slopes = multiply(forward, all, "plain", "transpose");
    const weights = even.re.map((weight) => weight * this.width);
    const { rows, kept } = independent(multiply(slopes, scaleRows(slopes, weights), "transpose"));
    return { rows: rows.map((row) => multiply(row, all)), kept };
  }

  private mixed({ value, forward, second }: Jet<Matrix>): Jet<Matrix> {
    const { mix } = this;
    return {
      value: multiply(value, mix),
      forward: multiply(forward, mix),
      second: multiply(second, mix),
    };
  }
}
