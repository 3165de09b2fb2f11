// A `Pde` on its grid: the coefficients of its scheme as trains.
import { freeNames, type Formula } from "../formula/formula.js";
import { finiteConstant, interpolateFunction, type Sampling } from "../formula/interpolate.js";
import { baseFrequency, seamsAlong } from "../formula/jumps.js";
import { moduli } from "../tensor/dense/entries.js";
import {
  ORDERS,
  scaleTerm,
  workingGrid,
  type Form,
  type FormTerm,
  type SpaceAxis,
} from "../tensor/operator/form.js";
import { operatorOfForm } from "../tensor/elements/generator.js";
import { ProblemError } from "../tensor/errors.js";
import { axisProduct, partialGrid, unitFactor } from "../tensor/grid/factors.js";
import { onGrid, pointCount, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import { sum } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { domainOf } from "./pde-domain.js";
import { endWeightsOf, samplesOf, schemeOf, type SchemeTerm } from "./pde-scheme.js";
import type { Pde } from "./pde.js";
import { joinWindows, wholeWindow, windowsOf, type Window } from "./pole-windows.js";

interface Sampled {
  readonly train: GridTrain;
  /** Relative to the coefficient's value at each point if it is a diffusion or near a pole, and else to its typical ones. */
  readonly error: number;
  /** The root mean square of the coefficient. */
  readonly size: number;
}

const FINEST = 1e-14;
const MOST_RANK = 256;
/** A diffusion may vanish in places. Its contrast counts as at most this. */
const MOST_CONTRAST = 1e8;

const orderOf = ({ actions }: SchemeTerm): number =>
  sum([...actions.values()].map((action) => ORDERS[action]));

/** The root mean square of a formula, times that of its reciprocal. */
function contrastOf(formula: Formula, grid: Grid): number {
  const sizes = moduli(samplesOf(formula, grid)).re;
  const contrast =
    (Math.hypot(...sizes) * Math.hypot(...sizes.map((size) => 1 / size))) / sizes.length;
  return Math.min(MOST_CONTRAST, contrast) || 1;
}

function* sampleWindow(
  { formula, confine, contrast = 1 }: Window,
  layout: Grid,
  sampling: Sampling,
  tolerance: number,
): Steps<Sampled> {
  const names = freeNames(formula).map(({ name }) => name);
  const grid = partialGrid(
    layout,
    [...layout.axes.keys()].filter((axis) => names.includes(layout.axes[axis].name)),
  );
  const { value, error } = yield* interpolateFunction(
    { kind: "function", grid, source: formula, trains: {} },
    sampling,
    {
      tolerance: Math.max(FINEST, tolerance / contrast),
      maxRank: MOST_RANK,
    },
  );
  return {
    train: confine(onGrid(grid, value)),
    error: contrast * error,
    size: 2 ** (logNorm(value) - Math.log2(pointCount(grid)) / 2),
  };
}

function windowsFor(given: SchemeTerm, layout: Grid, isSource: boolean): Window[] {
  const { formula, actions } = given;
  if ([...actions.values()].includes("stiffness"))
    return [{ ...wholeWindow(formula), contrast: contrastOf(formula, layout) }];
  return isSource || orderOf(given) ? [wholeWindow(formula)] : windowsOf(formula, layout);
}

/** Seams of other terms this near to a vertex are the same seam, sampled half a step away. */
const SAME_SEAM = 2;

function spaceAxisOf(
  pde: Pde,
  place: number,
  terms: readonly SchemeTerm[],
  edges: readonly number[],
): SpaceAxis {
  const { grid } = pde;
  const axis = pde.space[place];
  const along = grid.axes[axis];
  const seamsOf = ({ formula }: SchemeTerm): number[] => seamsAlong(formula, grid, along).straight;
  const breaks = [
    ...edges,
    ...terms.filter(({ actions }) => actions.get(axis) === "stiffness").flatMap(seamsOf),
  ];
  for (const index of terms.flatMap(seamsOf))
    if ([0, along.size - 1, ...breaks].every((known) => Math.abs(known - index) > SAME_SEAM))
      breaks.push(index);
  return {
    axis,
    periodic: !pde.walls[place],
    endWeights: endWeightsOf(pde, place),
    breaks,
    frequency: baseFrequency(
      terms.map(({ formula }) => formula),
      grid,
      along,
    ),
  };
}

function requireForwardDiffusion({ grid, space, diffusion }: Pde): void {
  space.forEach((axis, place) => {
    const formula = diffusion[place][place];
    const lowest = Math.min(...samplesOf(formula, grid).re);
    if (lowest < 0)
      throw new ProblemError(
        `the diffusion "${formula.text}" along "${grid.axes[axis].name}" must not be negative, and reaches ${Number(lowest.toPrecision(3))}`,
      );
  });
}

export interface Discretised {
  readonly form: Form;
  readonly sources: FormTerm[];
  /** The errors of the sources: in the volume absolute, and at the walls relative. */
  readonly sourceError: Form["error"];
  /** Of the form's terms, those that only tie a point to its wall. */
  readonly pinning: ReadonlySet<FormTerm>;
}

export function* discretise(pde: Pde, sampling: Sampling, tolerance: number): Steps<Discretised> {
  requireForwardDiffusion(pde);
  const [scheme, layout] = [schemeOf(pde), workingGrid(pde.grid, pde.space)];
  const { outside, breaks, edge } = yield* domainOf(pde, layout, sampling);
  function* sampleAll(
    list: readonly SchemeTerm[],
  ): Steps<{ terms: FormTerm[]; error: Form["error"] }> {
    const [terms, error] = [[] as FormTerm[], { relative: 0, absolute: 0 }];
    for (const given of list) {
      const { formula, factor, transposed } = given;
      const constant = finiteConstant(formula);
      const trains: GridTrain[] = [];
      const windows =
        constant === undefined ? windowsFor(given, layout, list === scheme.sources) : [];
      for (const window of windows) {
        const found = yield* sampleWindow(window, layout, sampling, tolerance);
        trains.push(found.train);
        if (orderOf(given) || window.contrast)
          error.relative = Math.max(error.relative, found.error);
        else error.absolute += found.error && found.error * Math.abs(factor) * found.size;
      }
      const actions = layout.axes.map((_, axis) => given.actions.get(axis) ?? "value");
      terms.push(
        scaleTerm({ coefficient: constant ?? joinWindows(trains), actions, transposed }, factor),
      );
    }
    return { terms, error };
  }
  const [{ terms, error }, sources] = [
    yield* sampleAll(scheme.terms),
    yield* sampleAll(scheme.sources),
  ];
  const space = pde.space.map((_, place) =>
    spaceAxisOf(pde, place, [...scheme.terms, ...scheme.sources], breaks[place]),
  );
  return {
    form: { grid: pde.grid, space, terms: edge ? [...terms, edge] : terms, outside, error },
    sources: sources.terms,
    sourceError: sources.error,
    pinning: new Set(terms.filter((_, index) => scheme.terms[index].pins)),
  };
}

/** The operator A of u' = A u, with the walls' values and the sources taken as zero. */
export function* generatorOf(pde: Pde, sampling: Sampling, tolerance: number): Steps<Operator> {
  const { form, pinning } = yield* discretise(pde, sampling, tolerance);
  const onWalls = [...pinning].map(({ actions }): GridTrain => {
    const axis = actions.findIndex((action) => action !== "value");
    const grid = partialGrid(pde.grid, [axis]);
    const index = actions[axis] === "min" ? 0n : BigInt(grid.axes[0].size) - 1n;
    return onGrid(
      grid,
      axisProduct(grid, (digits) => unitFactor(digits, index)),
    );
  });
  const moving = form.terms.filter((term) => !pinning.has(term));
  return yield* operatorOfForm(form, moving, form.outside ? [...onWalls, form.outside] : onWalls);
}
