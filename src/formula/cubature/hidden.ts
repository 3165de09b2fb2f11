// What the sums over a box can miss, once they are cut at its surfaces and graded towards its poles.
import { greatest, tabulate } from "../../tensor/scalar.js";
import { between, STEPPED, type Between } from "../between.js";
import type { Formula } from "../formula.js";
import { point, stepRanges, type Interval, type Ranges } from "../interval.js";
import { GRADING } from "./line.js";
import type { Surface } from "./surfaces.js";

/** The sides of up to this many jumps are looked at one by one. */
const MOST_JUMPS = 4;
/** The distances from a pole that are looked at. */
const SHELLS = 20;

/** The part of a range at one distance from 0, on one side. */
function shellOf(range: Interval, shell: number, side: number): Interval {
  const { low, high } = range;
  const reach = side > 0 ? high || low : low || high;
  if (low > 0 || high < 0 || range.im || !Number.isFinite(reach)) return range;
  const ends = [reach / GRADING ** shell, reach / GRADING ** (shell + 1)];
  return { low: Math.min(...ends), high: Math.max(...ends) };
}

/** `hidden` is a mean over the box. */
export function hiddenBeside(formula: Formula, surfaces: readonly Surface[], box: Ranges): Between {
  const { steps } = formula;
  const followed = new Set(surfaces.flatMap((surface) => surface.steps));
  const whole = between(formula, box, followed);
  if (!whole.hidden) return whole;
  const ranges = stepRanges(formula, box);
  const jumps = [...followed]
    .filter((place) => {
      const step = steps[place];
      return (
        step.kind === "call" && STEPPED.has(step.name) && ranges[place].high > ranges[place].low
      );
    })
    .slice(0, MOST_JUMPS);
  const poles = new Set(
    surfaces.flatMap(({ isSingular, steps: own }) =>
      own.flatMap((place) => {
        const step = steps[place];
        return isSingular && step.kind === "call" ? step.operands[Number(step.name === "/")] : [];
      }),
    ),
  );
  const sources = new Set<number>();
  const onSides = (sides: number, shell: number, side: number): number => {
    const found = between(formula, box, followed, (range, place) => {
      const jump = jumps.indexOf(place);
      if (jump >= 0) return point((sides >> jump) & 1 ? range.high : range.low);
      return poles.has(place) ? shellOf(range, shell, side) : range;
    });
    if (found.hidden) for (const source of found.sources) sources.add(source);
    return found.hidden / GRADING ** shell;
  };
  const heights = tabulate(2 ** jumps.length, (sides) =>
    poles.size
      ? tabulate(2 * SHELLS, (index) => onSides(sides, index >> 1, index % 2 ? 1 : -1))
      : [onSides(sides, 0, 1)],
  );
  return { range: whole.range, hidden: greatest(heights.flat()), sources: [...sources] };
}
