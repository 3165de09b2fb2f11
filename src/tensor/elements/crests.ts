// Where the terms without a derivative are high, a mode can live by itself. Coarse elements there put its
// level far too low, so that it is not among those found, and no error of those found shows it.
import { spacing } from "../grid/axis.js";
import { siteSizes, toIndices } from "../grid/grid.js";
import { isPlain } from "../operator/form.js";
import { Random } from "../random.js";
import { isScalar, tabulate } from "../scalar.js";
import { addTrains } from "../train/algebra.js";
import { drawFromSquare, largestEntries } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { entriesAt, listPoints, pointsOf } from "../train/read.js";
import { constantTrain, realPartOf } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import { spread } from "./fields.js";
import { WAVE_PHASE } from "./mesh.js";
import type { Posed } from "./posed.js";
import { randomDigits } from "./survey.js";

export interface Crest {
  /** Along each space axis. */
  readonly indices: readonly number[];
  /** The real part of the sum of those terms. */
  readonly height: number;
}

const POINTS = { uniform: 256, heavy: 64 };

/** Points anywhere, and points where a term stands out from its usual values. */
export function crestsOf({ form, grid, survey }: Posed): Crest[] {
  if (survey.isEven) return [];
  const [sizes, random] = [siteSizes(grid), new Random()];
  const trains = form.terms
    .filter(isPlain)
    .map(({ coefficient }) =>
      realPartOf(
        isScalar(coefficient) ? constantTrain(sizes, coefficient) : spread(coefficient, grid),
      ),
    );
  const total = addTrains(trains);
  const uniform = tabulate(POINTS.uniform, () => randomDigits(sizes, random));
  const usual = entriesAt(total, pointsOf(uniform)).re.toSorted();
  // Each of these levels takes one plateau out of the draw.
  const heavy = [0, 0.5, 1].flatMap((share) => {
    const level = usual[Math.floor(share * (usual.length - 1))];
    const rest = addTrains([total, constantTrain(sizes, -level)]);
    if (logNorm(rest) === -Infinity) return [];
    return [
      ...largestEntries(rest).points,
      ...listPoints(drawFromSquare(rest, POINTS.heavy, random)),
    ];
  });
  const points = [...uniform, ...heavy];
  const heights = entriesAt(total, pointsOf(points)).re;
  return points.map((digits, place) => {
    const indices = toIndices(grid, digits);
    return { indices: form.space.map(({ axis }) => Number(indices[axis])), height: heights[place] };
  });
}

/** For each axis, the elements that hold a crest above `level` and are too wide for the waves that it makes. */
export function elementsUnderCrests(
  { form, grid, survey }: Posed,
  crests: readonly Crest[],
  spaces: readonly AxisSpace[],
  level: number,
): Set<number>[] {
  return spaces.map(({ elements, family }, place) => {
    const step = spacing(grid.axes[form.space[place].axis]);
    const [, diffusion] = survey.axes[place].real;
    const coarse = crests.flatMap(({ indices: { [place]: index }, height }) => {
      const element = elements.findIndex(({ from, to }) => from <= index && index <= to);
      if (element < 0 || height <= level) return [];
      const { from, to } = elements[element];
      const waveNumber = step * Math.sqrt((height - level) / diffusion);
      // A crest within a radian of a wall, as at a pole, has no room for a mode of its own.
      const room = Math.min(index, family.points - index);
      const isWide = to - from > Math.max(1, WAVE_PHASE / waveNumber) * family.rule.degree;
      return isWide && room * waveNumber > 1 ? [element] : [];
    });
    return new Set(coarse);
  });
}
