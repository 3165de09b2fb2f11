// Exact operators from linear equations between indices, such as column = M row + offset. The bond
// holds the carries of the sums, so the rank does not grow with the bits.
import { ProblemError } from "../errors.js";
import { siteSize, type Grid, type Site } from "../grid/grid.js";
import { tabulate } from "../scalar.js";

/** The sum over the variables and their axes of coefficient x index, plus `constant`, is 0. */
export interface Equation {
  /** By variable, then by axis. */
  readonly coefficients: readonly (readonly bigint[])[];
  readonly constant: bigint;
  /** The equation holds modulo this; 0 for exactly. */
  readonly modulus: bigint;
}

/** One site's values, a value per variable, and the bond states on its two sides. */
export interface Move {
  readonly left: number;
  readonly right: number;
  readonly values: readonly number[];
}

export interface RelationCore {
  readonly left: number;
  readonly right: number;
  readonly moves: readonly Move[];
}

const MAX_STATES = 256;
const MAX_COMBINATIONS = 2 ** 22;

function divisor(a: bigint, b: bigint): bigint {
  return b === 0n ? (a < 0n ? -a : a) : divisor(b, a % b);
}

/** What one step of each variable's value at a site adds to each equation: [variable][value][equation]. */
function contributions(site: Site, equations: readonly Equation[]): bigint[][][] {
  return equations[0].coefficients.map((_, variable) =>
    tabulate(siteSize(site), (value) => {
      let span = siteSize(site);
      const indices = site.map(
        ({ size, stride }) => BigInt(Math.floor(value / (span /= size)) % size) * BigInt(stride),
      );
      return equations.map(({ coefficients }) =>
        site.reduce(
          (total, { axis }, place) => total + coefficients[variable][axis] * indices[place],
          0n,
        ),
      );
    }),
  );
}

/** Reads the sites in the order given. A partial sum lives on only if the rest can still cancel it. */
function readSites(
  sites: readonly Site[],
  equations: readonly Equation[],
): RelationCore[] | undefined {
  const grains = [equations.map(({ modulus }) => modulus)];
  for (const site of sites.slice(1).reverse()) {
    const steps = ({ coefficients }: Equation): bigint[] =>
      site.flatMap(({ axis, stride }) => coefficients.map((row) => row[axis] * BigInt(stride)));
    grains.unshift(
      equations.map((equation, index) => steps(equation).reduce(divisor, grains[0][index])),
    );
  }
  const reduced = (total: bigint, { modulus }: Equation): bigint =>
    modulus ? ((total % modulus) + modulus) % modulus : total;
  let states = [equations.map(({ constant }) => constant)];
  const cores: RelationCore[] = [];
  for (const [place, site] of sites.entries()) {
    const added = contributions(site, equations);
    if (states.length * siteSize(site) ** added.length > MAX_COMBINATIONS) return undefined;
    const found = new Map<string, { index: number; sums: bigint[] }>();
    const moves: Move[] = [];
    const visit = (left: number, sums: bigint[], values: number[]): void => {
      if (values.length < added.length) {
        added[values.length].forEach((parts, value) =>
          visit(
            left,
            sums.map((total, index) => total + parts[index]),
            [...values, value],
          ),
        );
      } else if (
        sums.every(
          (total, index) => (grains[place][index] ? total % grains[place][index] : total) === 0n,
        )
      ) {
        const next = sums.map((total, index) => reduced(total, equations[index]));
        const state = found.get(next.join()) ?? { index: found.size, sums: next };
        found.set(next.join(), state);
        moves.push({ left, right: state.index, values });
      }
    };
    states.forEach((sums, left) => visit(left, sums, []));
    if (found.size > MAX_STATES) return undefined;
    cores.push({ left: Math.max(1, states.length), right: Math.max(1, found.size), moves });
    states = Array.from(found.values(), ({ sums }) => sums);
  }
  return cores;
}

/** The moves of each site. Carries run from fine digits to coarse ones, whichever end those are at. */
export function relationCores({ sites }: Grid, equations: readonly Equation[]): RelationCore[] {
  const flip = <Sides extends { left: number; right: number }>(item: Sides): Sides => ({
    ...item,
    left: item.right,
    right: item.left,
  });
  const backward = readSites(sites.toReversed(), equations);
  const cores =
    backward?.reverse().map((core) => ({ ...flip(core), moves: core.moves.map(flip) })) ??
    readSites(sites, equations);
  if (cores) return cores;
  throw new ProblemError(
    'the operator would have a huge rank on this grid. Give the axes "bits", and mix them only in "interleaved" or "fused" order',
  );
}
