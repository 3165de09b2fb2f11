// npm run papers [-- WORD ...]: runs the cases whose paper or title holds one of the words.
import { papers } from "./index.js";

const words = process.argv.slice(2).map((word) => word.toLowerCase());
const shown = (value) =>
  typeof value === "number" ? String(Number(value.toPrecision(13))) : (value ?? "");
const line = (...cells) =>
  console.log(
    cells
      .map((cell, column) => shown(cell).padEnd([6, 34, 22, 22, 0][column]))
      .join(" ")
      .trimEnd(),
  );

line("", "", "ours", "reference", "published");
for (const [paper, { quick, long }] of Object.entries(papers)) {
  for (const [title, reproduce] of Object.entries({ ...quick, ...long })) {
    if (words.length && !words.some((word) => `${paper} ${title}`.toLowerCase().includes(word)))
      continue;
    const started = performance.now();
    const rows = await reproduce().catch((error) => [{ what: error.message, holds: false }]);
    console.log(`${paper}. ${title} (${((performance.now() - started) / 1000).toFixed(1)} s)`);
    for (const { what, ours, reference, published, holds } of rows)
      line(holds ? "  ok" : "  MISS", what, ours, reference, published);
    if (rows.some(({ holds }) => !holds)) process.exitCode = 1;
  }
}
