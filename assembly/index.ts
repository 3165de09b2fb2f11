// The kernels. The caller lays out all arrays from `firstFreeByte` on.
export { applyShifted, eliminateStates, solveEliminated, walk } from "./chain";
export { addRows, findOverlaps, orthogonalize } from "./krylov";
export { diagonalizeTridiagonal, tridiagonalize } from "./eigen";
export { applyQ, extractR, factorPivotedQr, factorQr, inverseSquare } from "./householder";
export { factorLu, solveLu } from "./lu";
export { gather } from "./permute";
export { addChosenProducts, addRealProduct, listFilled, multiplyBatch } from "./product";
export { bidiagonalize, diagonalizeBidiagonal } from "./svd";
export { clear, copy, normalize, scale, setImaginary, transpose } from "./vector";

export function firstFreeByte(): usize {
  return (__heap_base + 63) & ~63;
}
