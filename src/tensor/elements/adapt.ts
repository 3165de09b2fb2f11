// Refines the elements of a form until a job's solutions are resolved, level after level.
import { ProblemError } from "../errors.js";
import { spacing } from "../grid/axis.js";
import { fieldsOf, stage, type Place, type Restorable } from "../journal.js";
import { normIn } from "../pencil/basis.js";
import type { Pencil } from "../pencil/pencil.js";
import { Random } from "../random.js";
import {
  COARSENING,
  refine,
  type Attempt,
  type Level,
  type Refined,
  type Standing,
} from "../refinement.js";
import { greatest, product, sum, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { AxisFamily, AxisSpace } from "./axis-space.js";
import type { Field } from "./fields.js";
import type { SpaceAxis } from "../operator/form.js";
import { roundingOf, solutionErrors, type AxisErrors, type Probe } from "./indicators.js";
import { anchorsOf, firstMesh, fullyRefined, refinedMesh, type Mesh } from "./mesh.js";
import { cutElements } from "./outside.js";
import { drawPoint } from "./parameters.js";
import type { Posed } from "./posed.js";
import { Projection } from "./projection.js";
import { Roughness } from "./roughness.js";

/** What is computed on each mesh, and what is made of it on the last. */
export interface Job<Solved extends { probes: readonly Probe[] }, Result> {
  /** The data that it reads beside the form. */
  readonly sources: readonly Field[];
  /** What its solves change, and later ones rely on. */
  readonly changed: readonly Restorable[];
  /** `digits` are the parameters'. */
  solve(pencil: Pencil, projection: Projection, digits: Int32Array, level: number): Steps<Solved>;
  /** For each axis, elements that must be split although the probes do not show it. */
  tooCoarse?(solved: Solved, spaces: readonly AxisSpace[]): readonly ReadonlySet<number>[];
  conclude(
    solved: Solved,
    projection: Projection,
    level: number,
    pencil: Pencil,
  ): Steps<Attempt<Result>>;
  distances(finer: Result, coarser: Result): readonly number[];
}

interface Elements {
  readonly degree: number;
  readonly meshes: readonly Mesh[];
  readonly harmonics: readonly number[];
}

export interface Adapted<Result> {
  readonly elements: Elements;
  /** The sum of the indicators. */
  readonly indicated: number;
  readonly unknowns: number;
  readonly result: Result;
}

/** The degree at no digits, what each digit adds, and the most. High degrees pay where there are waves. */
const DEGREES = {
  line: { first: 4, perDigit: 0.8, most: 18 },
  plane: { first: 2.5, perDigit: 0.7, most: 14 },
  solid: { first: 2.5, perDigit: 0.5, most: 10 },
  waves: { first: 8, perDigit: 1.4, most: 24 },
};
/** With more growth than this many times the slowest rate, a solution has several wavelengths. */
const WAVY = 400;
const MOST_UNKNOWNS = { axis: 1200, all: 1.2e6 };
const HARMONICS = { first: 4, most: 32 };
/** Fewer periods than this on an axis are left to the mesh. */
const FEWEST_PERIODS = 24;
const MAX_ROUNDS = 40;
/** The indicators overstate the error by about this. They only steer: the change between levels judges. */
const PESSIMISM = 10;
/** Points of the parameters for which the meshes are made. */
const TRIAL_POINTS = 3;
/** An iterative solve is this much finer than the level. */
const SOLVE_SHARE = 0.1;

function elementsAt({ form, grid, survey }: Posed, level: number, before?: Elements): Elements {
  const oscillates = ({ axis, frequency = 0 }: SpaceAxis): boolean =>
    frequency * grid.axes[axis].size > 2 * Math.PI * FEWEST_PERIODS;
  // Harmonics are like one more dimension.
  const dimensions = form.space.length + Number(form.space.some(oscillates));
  const kind =
    survey.waving > WAVY * survey.rate ? "waves" : (["line", "plane"] as const)[dimensions - 1];
  const { first, perDigit, most } = DEGREES[kind ?? "solid"];
  const wanted = Math.round(first - perDigit * Math.log10(level));
  const degree = Math.min(most, Math.max(wanted, (before?.degree ?? 0) + 1));
  if (before)
    return { ...before, degree, harmonics: before.harmonics.map((count) => count && count + 1) };
  const axes = form.space.map(({ axis }) => ({
    points: grid.axes[axis].size,
    step: spacing(grid.axes[axis]),
  }));
  return {
    degree,
    meshes: form.space.map((along, place) =>
      firstMesh(
        along,
        axes[place],
        { ...survey.axes[place], waving: survey.waving },
        degree,
        form.space.length > 1,
      ),
    ),
    harmonics: form.space.map((along) => (oscillates(along) ? HARMONICS.first : 0)),
  };
}

const fits = (spaces: readonly AxisSpace[]): boolean =>
  spaces.every(({ size }) => size <= MOST_UNKNOWNS.axis) &&
  product(spaces.map(({ size }) => size)) <= MOST_UNKNOWNS.all;

const totalOf = (errors: readonly AxisErrors[]): number =>
  sum(errors.map(({ elements, harmonics }) => sum(elements) + harmonics));

interface Remedy {
  readonly harmonics: boolean;
  readonly roughness: number;
}

/** Where a level stands before a solve. */
interface Round {
  readonly elements: Elements;
  readonly round: number;
  readonly remedies: readonly Remedy[];
}

/** One level: solves, finds the coarse elements and splits them, until their errors add up to the level. */
class Refiner<Solved extends { probes: readonly Probe[] }, Result> {
  private readonly families = new Map<string, AxisFamily>();
  /** For each axis, what was last done about its data, and how rough they were then. */
  private readonly remedies: Remedy[] = [];

  constructor(
    private readonly posed: Posed,
    private readonly job: Job<Solved, Result>,
    private readonly roughness: Roughness,
    private readonly level: number,
    /** What the indicators may add up to. */
    private readonly aim: number,
  ) {}

  *run(start: Elements, { saved, save }: Place<Round>): Steps<Attempt<Adapted<Result>>> {
    const { posed, job, level } = this;
    let elements = saved?.elements ?? this.alongEdge(start);
    this.remedies.push(...(saved?.remedies ?? []));
    for (let round = saved?.round ?? 1; ; round++) {
      const projection = new Projection(posed, this.spacesOf(elements), SOLVE_SHARE * level);
      const { solved, pencil, errors, rounding } = yield* this.trial(projection);
      const isResolved = totalOf(errors) <= Math.max(this.aim, rounding);
      const next = isResolved ? elements : this.refined(elements, errors);
      const isNew = JSON.stringify(next) !== JSON.stringify(elements);
      if (isNew && round < MAX_ROUNDS && fits(this.spacesOf(next))) {
        elements = next;
        const reached = { elements, round: round + 1, remedies: [...this.remedies] };
        save(() => reached);
        continue;
      }
      const { state, known, limit, ...rest } = yield* job.conclude(
        solved,
        projection,
        level,
        pencil,
      );
      const lasting = rounding + projection.stall + (isResolved ? 0 : totalOf(errors));
      const stuck = rounding > level ? "precision" : lasting > 2 * level ? "stalled" : undefined;
      return {
        ...rest,
        state: { elements, indicated: totalOf(errors), unknowns: projection.order, result: state },
        known: known.map((error) => error + lasting),
        // With a function for every point, the elements miss nothing.
        complete: projection.spaces.every(({ size, family }) => size === family.points),
        limit: limit ?? stuck,
      };
    }
  }

  private spacesOf({ degree, meshes, harmonics }: Elements): AxisSpace[] {
    const { form, grid } = this.posed;
    return form.space.map((along, axis) => {
      const key = `${axis} ${harmonics[axis]}`;
      const family = this.families.get(key) ?? new AxisFamily(grid, along, degree, harmonics[axis]);
      this.families.set(key, family);
      return new AxisSpace(family, meshes[axis]);
    });
  }

  /** An edge of the domain that no vertex follows is a staircase, and needs every point. */
  private alongEdge(elements: Elements): Elements {
    const { outside } = this.posed;
    const cut = outside ? cutElements(outside, this.spacesOf(elements)) : [];
    const { meshes } = elements;
    const added = cut.map((chosen, axis) =>
      sum([...chosen].map((place) => meshes[axis][place + 1] - meshes[axis][place])),
    );
    if (greatest(added) > MOST_UNKNOWNS.axis || product(added) > MOST_UNKNOWNS.all)
      throw new ProblemError(
        'the edge of "inside" is not parallel to the axes, and this grid is too fine to follow it point by point',
      );
    return { ...elements, meshes: meshes.map((mesh, axis) => fullyRefined(mesh, cut[axis] ?? [])) };
  }

  private *trial(
    projection: Projection,
  ): Steps<{ solved: Solved; pencil: Pencil; errors: AxisErrors[]; rounding: number }> {
    const { posed, job, level } = this;
    const { spaces } = projection;
    const errors = spaces.map(({ elements }) => ({
      elements: elements.map(() => 0),
      harmonics: 0,
    }));
    const volume = product(spaces.map(({ family }) => family.points * family.step));
    const random = new Random();
    const all: { solved: Solved; pencil: Pencil }[] = [];
    let [rounding, size] = [0, 0];
    const count = posed.parameters.length ? TRIAL_POINTS : 1;
    for (const digits of tabulate(count, () => drawPoint(posed, random))) {
      const pencil = projection.pencilAt(digits);
      const solved = yield* stage(
        "trial",
        digits,
        () => job.solve(pencil, projection, digits, level),
        [fieldsOf(projection, "stall"), ...job.changed],
      );
      const diagonal = projection.diagonalOf(projection.termsAt(digits).map(({ cores }) => cores));
      for (const probe of solved.probes) {
        solutionErrors(projection, pencil, probe).forEach((found, axis) => {
          const worst = errors[axis];
          worst.elements = worst.elements.map((error, place) =>
            Math.max(error, found.elements[place]),
          );
          worst.harmonics = Math.max(worst.harmonics, found.harmonics);
        });
        rounding = Math.max(rounding, roundingOf(diagonal, pencil, probe));
        size = Math.max(size, normIn(pencil.e, probe.vector) / Math.sqrt(volume));
      }
      job.tooCoarse?.(solved, spaces).forEach((elements, axis) => {
        for (const element of elements) errors[axis].elements[element] += 1;
      });
      all.push({ solved, pencil });
    }
    spaces.forEach((space, axis) => this.addRoughness(errors[axis], space, axis, size));
    return { ...all[0], errors, rounding };
  }

  /** Rough data need more harmonics or more elements. Whichever has stopped helping gives way to the other. */
  private addRoughness(errors: AxisErrors, space: AxisSpace, axis: number, size: number): void {
    const rough = this.roughness.errors(space, axis, size);
    const [roughness, before] = [sum(rough), this.remedies.at(axis)];
    const hasHelped = !before || roughness < before.roughness / 2 || roughness < this.level / 4;
    const count = space.family.rule.harmonics;
    const harmonics =
      count > 0 && count < HARMONICS.most && hasHelped === (before?.harmonics ?? true);
    this.remedies[axis] = { harmonics, roughness };
    if (harmonics) errors.harmonics += roughness;
    else rough.forEach((error, element) => (errors.elements[element] += error));
  }

  private refined(
    { degree, meshes, harmonics }: Elements,
    errors: readonly AxisErrors[],
  ): Elements {
    const { form, grid } = this.posed;
    // The largest errors are cut until the others add up to half the aim.
    const sorted = errors
      .flatMap((axis) => [...axis.elements, axis.harmonics])
      .sort((a, b) => a - b);
    let [kept, allowed] = [0, 0];
    for (const error of sorted) if ((kept += error) <= this.aim / 2) allowed = error;
    // An element far from the worst may only be suffering from it.
    const marked = Math.max(allowed, greatest(sorted) / 1e3);
    return {
      degree,
      meshes: meshes.map((mesh, place) => {
        const along = form.space[place];
        return refinedMesh(
          mesh,
          anchorsOf(along, grid.axes[along.axis].size),
          errors[place].elements,
          marked,
        );
      }),
      harmonics: harmonics.map((count, axis) =>
        errors[axis].harmonics > marked ? Math.min(HARMONICS.most, Math.ceil(1.4 * count)) : count,
      ),
    };
  }
}

export function adaptElements<Solved extends { probes: readonly Probe[] }, Result>(
  posed: Posed,
  job: Job<Solved, Result>,
  tolerance: number,
  resume?: Standing<Adapted<Result>>,
  provisional = false,
): Steps<Refined<Adapted<Result>>> {
  const diffusions = posed.survey.axes.map(({ diffusion }) => diffusion);
  const roughness = new Roughness(
    [...posed.fields, ...job.sources],
    posed.fields.length,
    diffusions,
  );
  const runAt = (level: number, previous?: Level<Adapted<Result>>) => {
    // At a singular point a higher degree alone gains little, and two levels would agree too well.
    const onward = previous ? (previous.state.indicated * level) / previous.level : Infinity;
    const aim = Math.min(PESSIMISM * level, Math.max(onward, level / PESSIMISM ** 2));
    const start = elementsAt(posed, level, previous?.state.elements);
    return stage(
      "elements",
      [start, level, aim],
      (place: Place<Round>) => new Refiner(posed, job, roughness, level, aim).run(start, place),
      job.changed,
    );
  };
  const distances = (finer: Adapted<Result>, coarser: Adapted<Result>) =>
    job.distances(finer.result, coarser.result);
  // Under a first guess the second level is the one at the tolerance, and a reader measures what it needs.
  return refine({ runAt, distances }, provisional ? COARSENING * tolerance : tolerance, resume);
}
