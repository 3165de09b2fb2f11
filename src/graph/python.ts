// Node types as Python spells them.

const KEYWORDS = new Set(
  "and as assert async await break class continue def del elif else except finally for from global if import in is lambda nonlocal not or pass raise return try while with yield".split(
    " ",
  ),
);

export const isPythonKeyword = (name: string): boolean => KEYWORDS.has(name);

/** "maxRank" is max_rank, and "as" is as_. */
export function pythonName(name: string): string {
  const snake = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return isPythonKeyword(snake) ? `${snake}_` : snake;
}
