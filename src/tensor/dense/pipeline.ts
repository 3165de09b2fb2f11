// A chain of products that is applied to many vectors. Its matrices stay in the kernels' memory, and
// nothing is allocated or copied between its stages.
import { greatest, sum } from "../scalar.js";
import type { Form, Lu } from "./backend-interface.js";
import { kernelBuild } from "./kernels.js";
import type { LinearMap } from "./krylov.js";
import { asMatrix, type Matrix } from "./matrix.js";
import { Workspace } from "./workspace.js";

interface Product {
  readonly form?: Form;
  /** Whether the vector enters as the transpose of the matrix that it fills. */
  readonly transposed?: boolean;
}

/** Each reads the vector as a matrix, or as a stack of them, of the shape that fits. */
export type Stage =
  | ({ readonly left: Matrix } & Product)
  | ({ readonly right: Matrix } & Product)
  | { readonly each: Matrix; readonly columns: number }
  | { readonly solve: Lu };

type Run = (vector: Matrix) => Matrix;

let space: Workspace | undefined;
/** The pipeline whose matrices are in the workspace. */
let resident: { stages: readonly Stage[]; complex: boolean; run: Run } | undefined;

const matrixOf = (stage: Stage): Matrix =>
  "left" in stage
    ? stage.left
    : "right" in stage
      ? stage.right
      : "each" in stage
        ? stage.each
        : stage.solve.factors;

/** The size of the index that a stage sums over, and of the one that takes its place. */
function sidesOf(stage: Stage): [inner: number, outer: number] {
  const { rows, columns } = matrixOf(stage);
  if ("solve" in stage) return [1, 1];
  const plain = "each" in stage || (stage.form ?? "plain") === "plain";
  return plain === "right" in stage ? [rows, columns] : [columns, rows];
}

/** Returns a step from one buffer to another, or in place for a solve. */
function prepare(
  room: Workspace,
  stage: Stage,
  length: number,
): (from: number, to: number) => void {
  const [inner, outer] = sidesOf(stage);
  if ("solve" in stage) {
    const solve = room.solver(stage.solve);
    return (from) => solve(from, 1);
  }
  if ("each" in stage) {
    const multiply = room.batched(stage.each);
    return (from, to) => multiply(length / inner / stage.columns, stage.columns, from, to);
  }
  const matrix = room.operand(matrixOf(stage), stage.form ?? "plain");
  const form = stage.transposed ? "transpose" : "plain";
  return (pointer, to) => {
    const vector = { pointer, form, complex: room.imaginary > 0 } as const;
    if ("left" in stage) room.multiply(outer, inner, length / inner, matrix, vector, to);
    else room.multiply(length / inner, inner, outer, vector, matrix, to);
  };
}

function load(stages: readonly Stage[], length: number, complex: boolean): Run {
  const room = (space = space?.build === kernelBuild() ? space : new Workspace());
  const lengths = [length];
  for (const [inner, outer] of stages.map(sidesOf))
    lengths.push((lengths[lengths.length - 1] / inner) * outer);
  room.open(
    2 * greatest(lengths) + sum(stages.map((stage) => 2 * matrixOf(stage).re.length)),
    complex,
  );
  const buffers = [room.allocate(greatest(lengths)), room.allocate(greatest(lengths))];
  const steps = stages.map((stage, index) => prepare(room, stage, lengths[index]));
  return (vector) => {
    let side = 0;
    room.write(vector, buffers[0]);
    steps.forEach((step, index) => {
      step(buffers[side], buffers[1 - side]);
      if (!("solve" in stages[index])) side = 1 - side;
    });
    const plane = (offset: number): Float64Array => room.view(buffers[side] + offset, length);
    return asMatrix({ re: plane(0), im: complex ? plane(room.imaginary) : null }, vector.rows);
  };
}

/** The stages must together keep the vector's length. A result lasts only until any pipeline runs again. */
export function pipeline(stages: readonly Stage[]): LinearMap {
  const hasComplex = stages.some((stage) => matrixOf(stage).im);
  return (vector) => {
    const complex = hasComplex || vector.im !== null;
    if (resident?.stages !== stages || resident.complex !== complex) {
      resident = undefined;
      resident = { stages, complex, run: load(stages, vector.re.length, complex) };
    }
    return resident.run(vector);
  };
}
