// What the elements miss of the data. A coefficient that oscillates inside an element is seen only by its
// mean, and the solution then looks converged and is wrong. So the data are compared with their projection.
import { multiply, solveDense } from "../dense/backend.js";
import { combined, entrySize, largestPart } from "../dense/entries.js";
import {
  asMatrix,
  identityMatrix,
  kronecker,
  scaleRows,
  stackRows,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { Random } from "../random.js";
import { greatest, sum, tabulate } from "../scalar.js";
import { drawFromSquare } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { listPoints } from "../train/read.js";
import { sliceOf, type Core } from "../train/train.js";
import type { AxisSpace, Element } from "./axis-space.js";
import type { Field } from "./fields.js";
import { ORDERS } from "../operator/form.js";
import { randomDigits } from "./survey.js";

const LINES = { uniform: 2, heavy: 2 };
const PROBES = 6;

/** A few lines through a field along each space axis, some of them where it is large. */
interface Lines {
  /** For each axis, a row for each line with the weight of each fibre in it. */
  readonly weights: readonly Matrix[];
  readonly size: number;
}

const through = (
  cores: readonly Core[],
  digits: ArrayLike<number>,
  offset: number,
  bond: number,
): Matrix =>
  cores.reduce(
    (before, core, site) => multiply(before, sliceOf(core, digits[offset + site])),
    identityMatrix(bond),
  );

function linesThrough({ cores: byAxis, tail }: Field): Lines | undefined {
  const cores = [...byAxis.flatMap((own) => own ?? []), ...tail];
  const train = { cores, exponent: 0 };
  if (!byAxis[0] || logNorm(train) === -Infinity) return undefined;
  const random = new Random();
  const points = [
    ...tabulate(LINES.uniform, () =>
      randomDigits(
        cores.map(({ size }) => size),
        random,
      ),
    ),
    ...listPoints(drawFromSquare(train, LINES.heavy, random)),
  ];
  let end = 0;
  const weights = byAxis.map((own = []) => {
    const start = end;
    end += own.length;
    return stackRows(
      points.map((digits) =>
        kronecker(
          through(cores.slice(0, start), digits, 0, 1),
          transposed(through(cores.slice(end), digits, end, own[own.length - 1].right)),
        ),
      ),
    );
  });
  return {
    weights,
    size: greatest(points.map((digits) => largestPart(through(cores, digits, 0, 1)))),
  };
}

export class Roughness {
  private readonly lines = new Map<Field, Lines | undefined>();
  private readonly known = new WeakMap<object, Map<string, number>>();

  /** `fields` are the terms and then the sources. `diffusions` has the least of each space axis. */
  constructor(
    private readonly fields: readonly Field[],
    private readonly termCount: number,
    private readonly diffusions: readonly number[],
  ) {
    for (const field of fields) this.lines.set(field, linesThrough(field));
  }

  /** The relative error that each element's data leave in a solution whose typical value is `size`. */
  errors(space: AxisSpace, axis: number, size: number): number[] {
    const { family } = space;
    return space.elements.map((element) => {
      const width = element.to - element.from;
      if (width <= family.rule.degree + 4) return 0;
      const [share, reach] = [width / family.points, (width * family.step) / family.rule.degree];
      return sum(
        this.fields.map((field, index) => {
          const lines = this.lines.get(field);
          if (!lines || ["min", "max"].includes(field.actions[family.along.axis])) return 0;
          const order = sum(field.actions.map((action) => ORDERS[action]));
          const floor = order === 2 ? this.diffusions[axis] : undefined;
          const missed = this.missed(space, axis, element, index, floor);
          // A ripple in the diffusion changes the effective one by its square.
          if (floor !== undefined) return share * missed ** 2;
          const damped =
            (missed * reach ** (2 - order)) /
            this.diffusions[axis] /
            (index < this.termCount ? 1 : size);
          return Math.sqrt(share) * Math.min(damped, missed / lines.size) || 0;
        }),
      );
    });
  }

  /** The root mean square of the field less its projection: absolute, or relative to its values above `floor`. */
  private missed(
    { family }: AxisSpace,
    axis: number,
    { from, to, shapes }: Element,
    index: number,
    floor?: number,
  ): number {
    const [key, known] = [
      `${index} ${from} ${to}`,
      this.known.get(family) ?? new Map<string, number>(),
    ];
    this.known.set(family, known);
    const found = known.get(key);
    if (found !== undefined) return found;

    const field = this.fields[index];
    const [fibres, lines] = [
      family.fibresOf(field.cores[axis]),
      (this.lines.get(field) as Lines).weights[axis],
    ];
    const { value } = shapes.inside;
    const mass = multiply(
      value,
      scaleRows(value, family.ones.weights(0, to - from).re),
      "transpose",
    );
    const loads = multiply(multiply(lines, fibres.weights(from, to)), value);
    // The points next to a vertex may belong to the piece on its other side.
    const random = new Random(from);
    const probes = tabulate(
      PROBES,
      (probe) => 2 + Math.floor(((probe + random.uniform()) / PROBES) * (to - from - 4)),
    );
    const projected = multiply(shapes.valuesAt(probes), solveDense(mass, transposed(loads)));
    const exact = multiply(
      stackRows(probes.map((probe) => asMatrix(fibres.at(from + probe), 1))),
      lines,
      "plain",
      "transpose",
    );
    const difference = combined(exact, -1, projected);
    const squares = difference.re.map((_, place) => {
      const size = entrySize(difference, place);
      return (
        (floor === undefined
          ? size
          : Math.min(1, size / Math.max(floor, entrySize(exact, place))) || 0) ** 2
      );
    });
    const missed = Math.sqrt(sum(squares) / squares.length);
    known.set(key, missed);
    return missed;
  }
}
