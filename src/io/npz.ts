// NumPy's .npz files: one array, or the cores of a train.
import { suggest } from "../formula/suggest.js";
import { ProblemError } from "../tensor/errors.js";
import type { DenseArray } from "./array.js";
import { readNpy, writeNpy } from "./npy.js";

type Members = ReadonlyMap<string, Uint8Array>;

const arrayNames = (members: Members): string[] =>
  [...members.keys()].filter((key) => key.endsWith(".npy")).map((key) => key.slice(0, -4));

export function namedArray(members: Members, name: string, file: string): DenseArray {
  const bytes = members.get(`${name}.npy`);
  if (!bytes)
    throw new ProblemError(`${file} has no array "${name}".${suggest(name, arrayNames(members))}`);
  return readNpy(bytes, `"${name}" in ${file}`);
}

/** The only array, or all in the order of the numbers in their names: arr_0, arr_1, ... */
export function numberedArrays(members: Members, file: string): DenseArray[] {
  const names = arrayNames(members);
  if (!names.length) throw new ProblemError(`${file} holds no NumPy array`);
  if (names.length === 1) return [namedArray(members, names[0], file)];
  const numbered = names
    .map((name) => /^(\D*)(\d+)$/.exec(name) ?? ["", "", ""])
    .sort((a, b) => Number(a[2]) - Number(b[2]));
  const [[, prefix, first]] = numbered;
  if (
    !(Number(first) <= 1) ||
    numbered.some(
      ([name, own, number], place) =>
        !name || own !== prefix || Number(number) !== Number(first) + place,
    )
  )
    throw new ProblemError(
      `${file} holds the arrays ${names.slice(0, 12).join(", ")}. The cores of a train are arr_0, arr_1, ... with no gap. To take one array, give its "name"`,
    );
  return numbered.map(([name]) => namedArray(members, name, file));
}

export const npzMembers = (arrays: readonly DenseArray[]): Record<string, Uint8Array> =>
  Object.fromEntries(arrays.map((array, index) => [`arr_${index}.npy`, writeNpy(array)]));
