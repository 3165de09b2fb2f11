// The sizes of a form's coefficients, from samples. They choose the first mesh, and the shift of an eigenproblem.
import { addScaled, entriesOf, moduli, zeroEntries, type Entries } from "../dense/entries.js";
import { Random } from "../random.js";
import { greatest, isScalar, realPart, sum, tabulate } from "../scalar.js";
import { addTrains } from "../train/algebra.js";
import { largestEntrySize } from "../train/draw.js";
import { entriesAt, pointsOf } from "../train/read.js";
import { constantTrain, realPartOf, sizesOf } from "../train/train.js";
import { isPlain, ORDERS, type Action, type Form, type FormTerm } from "../operator/form.js";

export interface AxisSurvey {
  readonly length: number;
  /** The least size of the diffusion, and the range of its real part. */
  readonly diffusion: number;
  readonly real: readonly [low: number, high: number];
  /** The greatest speed towards each wall. */
  readonly speeds: readonly [toMin: number, toMax: number];
  /** The greatest k at each wall that feeds in k u. A layer of width diffusion / k grows there. */
  readonly intakes: readonly number[];
}

export interface Survey {
  readonly axes: readonly AxisSurvey[];
  /** A bound on the rate at which a solution grows, from the walls, imaginary velocities and the terms without a derivative. */
  readonly growth: number;
  /** The greatest real part that those terms keep up for half a wave. A pole or a narrow peak makes no waves. */
  readonly waving: number;
  /** The range of their imaginary part. */
  readonly turning: readonly [low: number, high: number];
  /** Whether those terms are all constant. */
  readonly isEven: boolean;
  /** About the slowest rate of diffusion. */
  readonly rate: number;
}

const SAMPLES = 256;

export const randomDigits = (sizes: readonly number[], random: Random): Int32Array =>
  Int32Array.from(sizes, (size) => random.below(size));

const least = (values: Iterable<number>): number =>
  -greatest(
    [...values].map((value) => -value),
    -Infinity,
  );

function greatestRealPart({ coefficient }: FormTerm): number {
  if (isScalar(coefficient)) return realPart(coefficient);
  const size = largestEntrySize(coefficient);
  const raised = addTrains([realPartOf(coefficient), constantTrain(sizesOf(coefficient), size)]);
  return largestEntrySize(raised) - size;
}

/** The greatest of these rates of growth that holds on a share of the domain with room for half its wave. */
function wavingOf(samples: Float64Array, rates: readonly number[]): number {
  const descending = samples.toSorted().reverse();
  const hasRoom = (growth: number, place: number): boolean =>
    growth * ((place + 1) / SAMPLES) ** (2 / rates.length) >= Math.PI ** 2 * least(rates);
  return descending.find(hasRoom) ?? 0;
}

/** What the walls of one axis add to the growth: the rate of their layers, or of a short axis as a whole. */
export const wallGrowth = ({ intakes, speeds, diffusion, length }: AxisSurvey): number =>
  sum(intakes.map((k) => k && (k * (k + greatest(speeds))) / diffusion + k / length));

export function surveyOf({ grid, space, terms }: Form): Survey {
  const random = new Random();
  const sampled = ({ coefficient }: FormTerm): Entries =>
    isScalar(coefficient)
      ? entriesOf(tabulate(SAMPLES, () => coefficient))
      : entriesAt(
          coefficient,
          pointsOf(tabulate(SAMPLES, () => randomDigits(sizesOf(coefficient), random))),
        );
  const along = (axis: number, signs: Partial<Record<Action, number>>): Entries => {
    const total = zeroEntries(SAMPLES);
    for (const term of terms) {
      const { actions, transposed = [] } = term;
      const sign = signs[actions[axis]];
      if (!sign || actions.some((action, other) => other !== axis && action !== "value")) continue;
      const isTurned = ORDERS[actions[axis]] === 1 && transposed.includes(axis);
      addScaled(total, isTurned ? -sign : sign, sampled(term));
    }
    return total;
  };
  const axes = space.map(({ axis }): AxisSurvey => {
    const diffusion = along(axis, { second: 1, stiffness: -1 });
    const velocity = along(axis, { central: -1, slope: -1 });
    return {
      length: grid.axes[axis].max - grid.axes[axis].min,
      diffusion: least(moduli(diffusion).re),
      real: [least(diffusion.re), greatest(diffusion.re, -Infinity)],
      speeds: [Math.max(0, -least(velocity.re)), greatest(velocity.re)],
      intakes: ["min", "max"].map((wall) =>
        Math.max(
          0,
          sum(terms.filter(({ actions }) => actions[axis] === wall).map(greatestRealPart)),
        ),
      ),
    };
  });
  const rates = axes.map(({ diffusion, length }) => diffusion / length ** 2);
  const plain = terms.filter(isPlain);
  const reaction = zeroEntries(SAMPLES);
  for (const term of plain) addScaled(reaction, 1, sampled(term));
  // An imaginary velocity i a, as of a magnetic field, feeds waves. Those of number a / 2 diffusion grow fastest.
  const waves = space.map(({ axis }, place) => {
    const field = greatest(along(axis, { central: -1, slope: -1 }).im?.map(Math.abs) ?? []);
    const number = field && field / (2 * axes[place].diffusion);
    return { growth: (field * number) / 2, turning: greatest(axes[place].speeds) * number };
  });
  const [fed, turned] = [
    sum(waves.map(({ growth }) => growth)),
    sum(waves.map(({ turning }) => turning)),
  ];
  const imaginary = reaction.im ?? [0];
  return {
    axes,
    growth: sum(plain.map(greatestRealPart)) + sum(axes.map(wallGrowth)) + fed,
    waving: wavingOf(
      reaction.re.map((rate) => rate + fed),
      rates,
    ),
    turning: [least(imaginary) - turned, greatest(imaginary, -Infinity) + turned],
    isEven: plain.every(({ coefficient }) => isScalar(coefficient)),
    rate: sum(rates) || 1,
  };
}

/** Up to these, a symmetric operator with constant coefficients is a good preconditioner. */
const MILD = { contrast: 30, peclet: 10, growth: 10 };

export function isNearlySeparable({ axes, growth, rate, isEven }: Survey): boolean {
  const isMild = ({ diffusion, real: [low, high], speeds, length }: AxisSurvey): boolean =>
    low > diffusion / 2 &&
    high <= MILD.contrast * low &&
    greatest(speeds) * length <= MILD.peclet * low;
  // Waves are thrown off by any change of the medium.
  const isUniform = isEven && axes.every(({ real: [low, high] }) => low === high);
  return axes.every(isMild) && (growth <= MILD.growth * rate || isUniform);
}

/** 1 if the form diffuses along every space axis, -1 if its negative does, and else 0. */
export function orientationOf({ axes }: Survey): number {
  if (axes.every(({ real: [low] }) => low > 0)) return 1;
  return axes.every(({ real: [, high] }) => high < 0) ? -1 : 0;
}
