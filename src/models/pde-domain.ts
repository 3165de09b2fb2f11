// The points of a `Pde` that lie outside its domain.
import { fromTemplate, substitute } from "../formula/compose.js";
import { compileFormula } from "../formula/evaluate.js";
import { freeNames, type Formula } from "../formula/formula.js";
import { sampleCoefficient, type Sampling } from "../formula/interpolate.js";
import { seamsAlong } from "../formula/jumps.js";
import { withWideSlits } from "../formula/slits.js";
import { valueAtPoint } from "../formula/slopes.js";
import { addToEntry, zeroEntries, type Entries } from "../tensor/dense/entries.js";
import type { FormTerm } from "../tensor/operator/form.js";
import { MOST_LISTED_POINTS } from "../tensor/elements/generator.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, spacing, type Axis } from "../tensor/grid/axis.js";
import { partialGrid } from "../tensor/grid/factors.js";
import { axisNames, pointCount, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { fromGridValues } from "../tensor/grid/layout.js";
import { isScalar, product, tabulate, times } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { gapsOf, samplesOf } from "./pde-scheme.js";
import type { Pde } from "./pde.js";

export interface Domain {
  /** 1 outside. Undefined where no point is. */
  readonly outside?: GridTrain;
  /** For each space axis, the points that must be vertices. */
  readonly breaks: readonly (readonly number[])[];
  /** What moves the edge from the first points outside to where it really is. */
  readonly edge?: FormTerm;
}

const NOWHERE = '"inside" is 0 at every point of the grid';
const BISECTIONS = 24;
/** A point that is nearer to the edge than this share of a step counts as that near. */
const NEAREST = 1e-4;

export function isCurved({ grid, space, inside }: Pde): boolean {
  const fine = (axis: Axis): Axis => ({ ...axis, size: 2 ** 30, points: "midpoint" });
  return (
    inside !== undefined &&
    space.some((axis) => seamsAlong(inside, grid, fine(grid.axes[axis])).hasOthers)
  );
}

/** Each link across the edge is shortened to end on it (Gibou et al., 2002), which keeps the second order. */
function listedDomain(pde: Pde, inside: Formula, layout: Grid): Domain {
  const { space, walls, diffusion } = pde;
  const grid = partialGrid(layout, [...layout.axes.keys()]);
  if (pointCount(grid) > MOST_LISTED_POINTS)
    throw new ProblemError(
      `"inside" has an edge that is not parallel to the axes, which takes a grid of at most ${MOST_LISTED_POINTS} points`,
    );
  const strides = grid.axes.map((_, axis) =>
    product(grid.axes.slice(axis + 1).map(({ size }) => size)),
  );
  const indexOf = (point: number, axis: number): number =>
    Math.floor(point / strides[axis]) % grid.axes[axis].size;
  const columns = grid.axes.map((along, axis) => ({
    re: new Float64Array(pointCount(grid)).map((_, point) =>
      coordinate(along, indexOf(point, axis)),
    ),
    im: null,
  }));
  const outside = compileFormula(inside, axisNames(grid))(columns, pointCount(grid)).re.map(
    (value) => Number(value === 0),
  );
  const edge = zeroEntries(outside.length);
  outside.forEach((isOutside, point) => {
    const here = Object.fromEntries(
      grid.axes.map(({ name }, axis) => [name, columns[axis].re[point]]),
    );
    for (const [place, axis] of isOutside ? [] : space.entries()) {
      const along = grid.axes[axis];
      for (const [end, sign] of [-1, 1].entries()) {
        const isLast = indexOf(point, axis) === end * (along.size - 1);
        const wall = walls[place]?.[end];
        if (isLast ? !wall || !("value" in wall) : !outside[point + sign * strides[axis]]) continue;
        const link = spacing(along) * (isLast ? gapsOf(along)[end] : 1);
        const holds = (share: number): boolean =>
          valueAtPoint(inside, {
            ...here,
            [along.name]: here[along.name] + sign * share * link,
          }) !== 0;
        let [near, far] = [isLast && holds(1) ? 1 : 0, 1];
        for (let step = 0; step < BISECTIONS && near < 1; step++) {
          if (holds((near + far) / 2)) near = (near + far) / 2;
          else far = (near + far) / 2;
        }
        const added = link && (1 / Math.max(NEAREST, far) - 1) / link / spacing(along);
        addToEntry(edge, point, times(-added, valueAtPoint(diffusion[place][place], here)));
      }
    }
  });
  const trainOf = (values: Entries): GridTrain =>
    fromGridValues(grid, values, { tolerance: 0 }).value;
  return {
    outside: trainOf({ re: outside, im: null }),
    breaks: space.map((axis) => tabulate(grid.axes[axis].size, (index) => index)),
    edge: { coefficient: trainOf(edge), actions: grid.axes.map(() => "value") },
  };
}

/** At each straight edge across an axis, the first point outside. */
function edgePoints(inside: Formula, grid: Grid, along: Axis, periodic: boolean): number[] {
  const holdsAt = (index: number): Float64Array =>
    samplesOf(
      substitute(inside, { [along.name]: coordinate(along, index % along.size) }),
      grid,
    ).re.map((value) => Number(value !== 0));
  const seams = [...seamsAlong(inside, grid, along).straight, ...(periodic ? [along.size] : [])];
  return seams.flatMap((after) => {
    const [before, beyond] = [holdsAt(after - 1), holdsAt(after)];
    const [leaves, enters] = [1, -1].map((sign) =>
      before.some((value, point) => value - beyond[point] === sign),
    );
    if (after === along.size && !enters) return [];
    return leaves === enters ? [after - 1, after] : [leaves ? after : after - 1];
  });
}

/** `layout` is the grid with the order of sites that the trains should have. */
export function* domainOf(pde: Pde, layout: Grid, sampling: Sampling): Steps<Domain> {
  const { grid, space } = pde;
  if (!pde.inside) return { breaks: space.map(() => []) };
  const inside = withWideSlits(
    pde.inside,
    space.map((axis) => grid.axes[axis]),
  );
  const spaceNames = space.map((axis) => grid.axes[axis].name);
  if (freeNames(inside).some(({ name }) => !spaceNames.includes(name)))
    throw new ProblemError('"inside" cannot depend on a parameter axis. Sweep that with "map"');
  const sampled = isCurved(pde)
    ? undefined
    : yield* sampleCoefficient(fromTemplate("inside == 0", { inside }), layout, sampling);
  if (sampled?.error) throw new ProblemError('the edge of "inside" could not be resolved');
  const { value } = sampled ?? {};
  if (value === 0) return { breaks: space.map(() => []) };
  if (isScalar(value)) throw new ProblemError(NOWHERE);
  const domain =
    value === undefined
      ? listedDomain(pde, inside, layout)
      : {
          outside: value,
          breaks: space.map((axis, place) =>
            edgePoints(inside, grid, grid.axes[axis], !pde.walls[place]),
          ),
        };
  const held =
    2 ** (2 * logNorm(domain.outside as GridTrain)) /
    pointCount((domain.outside as GridTrain).grid);
  if (held > 1 - 1e-12) throw new ProblemError(NOWHERE);
  return domain;
}
