// The vertices of the elements on one axis, as indices of its points.
import { tabulate } from "../scalar.js";
import type { SpaceAxis } from "../operator/form.js";
import type { AxisSurvey } from "./survey.js";

export type Mesh = readonly number[];

/** Towards a singular point, each element is this many times shorter than the one before. */
const GRADING = 4;
const MOST_LAYERS = 4;

const ascending = (vertices: Iterable<number>): number[] =>
  [...new Set(vertices)].sort((a, b) => a - b);

/** A nearby index with few digits set. A sum up to such a vertex has few pieces. */
function rounded(index: number, width: number): number {
  const unit = 2 ** Math.max(0, Math.floor(Math.log2(width / 4)));
  return Math.round(index / unit) * unit;
}

/** The walls, and the points at which the data jump. */
export function anchorsOf({ periodic, breaks }: SpaceAxis, points: number): number[] {
  const last = periodic ? points : points - 1;
  return ascending([0, ...breaks.filter((index) => index > 0 && index < last), last]);
}

const evenly = (from: number, to: number, parts: number): number[] =>
  tabulate(parts - 1, (part) =>
    rounded(from + ((to - from) * (part + 1)) / parts, (to - from) / parts),
  );

/** Vertices that close in on `anchor` from `other`. */
const graded = (anchor: number, other: number, layers: number): number[] =>
  tabulate(layers, (layer) => {
    const reach = (other - anchor) / GRADING ** (layer + 1);
    return rounded(anchor + reach, Math.abs(reach));
  });

/** A mesh on which Galerkin's method is stable: it resolves waves, and the layer at a wall that the flow runs into, or that feeds it. */
export function firstMesh(
  along: SpaceAxis,
  { points, step }: { points: number; step: number },
  { diffusion, speeds, intakes, waving }: AxisSurvey & { waving: number },
  degree: number,
  hasCorners: boolean,
): Mesh {
  const anchors = anchorsOf(along, points);
  const waveNumber = step * Math.sqrt(waving / diffusion) || 0;
  const widest = Math.max(
    1,
    points / MOST_ELEMENTS,
    Math.min(points / 2, (WAVE_PHASE * degree) / waveNumber),
  );
  const even = ascending([
    ...anchors,
    ...anchors
      .slice(1)
      .flatMap((to, index) =>
        evenly(anchors[index], to, Math.ceil((to - anchors[index]) / widest)),
      ),
  ]);
  const layered = [even, even.toReversed()].flatMap(([wall, next], end) => {
    const layer = Math.max(1, diffusion / (speeds[end] + intakes[end]) / step);
    const layers = Math.ceil(Math.log(Math.abs(next - wall) / layer / degree) / Math.log(GRADING));
    return along.periodic || !(layers > 0) ? [] : graded(wall, next, layers);
  });
  // Where two seams meet, a solution is singular.
  const seams = hasCorners ? anchors.slice(1, -1) : [];
  const cornered = even.flatMap((vertex, place) =>
    seams.includes(vertex) ? [-1, 1].flatMap((side) => graded(vertex, even[place + side], 1)) : [],
  );
  return ascending([...even, ...layered, ...cornered]);
}

/** The phase that a wave may turn in an element, for each degree. */
export const WAVE_PHASE = 0.8;
/** Of a first mesh. */
const MOST_ELEMENTS = 64;
/** An element at an anchor is taken to be singular if its error is this many times its neighbour's. */
const SINGULAR = 4;

/** Splits the elements whose error is over `allowed`. */
export function refinedMesh(
  mesh: Mesh,
  anchors: readonly number[],
  errors: readonly number[],
  allowed: number,
): Mesh {
  const added = errors.flatMap((error, element) => {
    const [from, to] = [mesh[element], mesh[element + 1]];
    if (!(error > allowed)) return [];
    const [atFrom, atTo] = [anchors.includes(from), anchors.includes(to)];
    if (atFrom === atTo || error < SINGULAR * errors[element + (atFrom ? 1 : -1)])
      return evenly(from, to, 2);
    // The error at a singular point seldom falls faster than the square of the element's width.
    const layers = Math.min(
      MOST_LAYERS,
      Math.ceil(Math.log(error / allowed) / Math.log(GRADING ** 2)),
    );
    return [
      ...(to - from < 2 * GRADING ? evenly(from, to, 2) : []),
      ...(atFrom ? graded(from, to, layers) : graded(to, from, layers)),
    ];
  });
  return ascending([...mesh, ...added]);
}

/** Makes every point of the chosen elements a vertex. */
export const fullyRefined = (mesh: Mesh, chosen: Iterable<number>): Mesh =>
  ascending([
    ...mesh,
    ...[...chosen].flatMap((element) =>
      tabulate(mesh[element + 1] - mesh[element], (step) => mesh[element] + step),
    ),
  ]);
