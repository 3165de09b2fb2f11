// "Did you mean ...?" for names that users mistype.

/** Insertions, deletions, changes and swaps of neighbours that turn one word into another. */
function editDistance(a: string, b: string): number {
  const table = Array.from({ length: a.length + 1 }, (_, row) =>
    Array.from({ length: b.length + 1 }, (_, column) => row + column),
  );
  for (let row = 1; row <= a.length; row++) {
    for (let column = 1; column <= b.length; column++) {
      const change = table[row - 1][column - 1] + Number(a[row - 1] !== b[column - 1]);
      const swapped =
        row > 1 && column > 1 && a[row - 1] === b[column - 2] && a[row - 2] === b[column - 1];
      const swap = swapped ? table[row - 2][column - 2] + 1 : Infinity;
      table[row][column] = Math.min(
        table[row - 1][column] + 1,
        table[row][column - 1] + 1,
        change,
        swap,
      );
    }
  }
  return table[a.length][b.length];
}

const MAX_COMPARED = 2000;
const MAX_LISTED = 12;

/** A sentence that offers the nearest of `known`, or lists them if they are few. It may be empty. */
export function suggest(word: string, known: Iterable<string>, prefix = ""): string {
  const names: string[] = [];
  for (const name of known) if (names.push(name) === MAX_COMPARED) break;
  let best = { name: "", distance: Math.max(1, Math.min(3, Math.round(word.length / 2.5))) + 1 };
  for (const name of names) {
    if (Math.abs(name.length - word.length) >= best.distance || word.length > 64) continue;
    const distance = editDistance(word.toLowerCase(), name.toLowerCase());
    if (distance < best.distance && distance < Math.max(word.length, name.length))
      best = { name, distance };
  }
  if (best.name) return ` Did you mean "${prefix}${best.name}"?`;
  return names.length && names.length <= MAX_LISTED
    ? ` The choices are ${names.map((name) => `"${prefix}${name}"`).join(", ")}.`
    : "";
}
