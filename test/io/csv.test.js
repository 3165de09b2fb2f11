import fc from "fast-check";
import { expect, test } from "vitest";
import { readValue, writeValue } from "../../src/index.nodejs.js";

const utf8 = (text) => new TextEncoder().encode(text);
const table = (given, options) =>
  readValue(typeof given === "string" ? utf8(given) : given, {
    file: "t.csv",
    as: "table",
    ...options,
  });
const CLEAN = "t,größe\n0.5,-1200\n1.25,0.003\n";

test.each([
  ["clean", CLEAN],
  ["with a byte-order mark and CRLF", `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["in a legacy code page", Buffer.from(CLEAN, "latin1")],
  ["with semicolons and decimal commas", "t;größe\n0,5;-1200\n1,25;3E-3\n"],
  ["with quoted decimal commas", 't,größe\n"0,5","-1200"\n"1,25","0,003"\n'],
  ["with a declared separator", "sep=|\nt|größe\n0.5|-1200\n1.25|.003"],
  [
    "with a title, blank rows and empty columns",
    "Run 3, March;;\n;;\n;t;größe;\n\n;0.5;−1200;\n;;;\n;1.25;0.003;\n",
  ],
  ["with tabs and thousands", "t\tgröße\n0.5\t-1,200\n1.25\t0.003\n"],
  ["as numpy writes it", "# t größe\n5.0e-01  -1.2e+03\n 1.25e+00 3.0e-03\n"],
])("a table %s reads the same", async (_, given) => {
  expect(await table(given)).toEqual({ t: [0.5, 1.25], größe: [-1200, 0.003] });
});

test.each([
  ["t,y\n1,2\n3,x\n", /t.csv:3:2: "x" is not a number, under "y"/],
  ["t,y\n1,\n3,4\n", /t.csv:2:2: a number is missing/],
  ["t\ty\n1\t1,234\n", /t.csv:2:2: the comma in "1,234" may be/],
  ["t;y\n1.5;2,5\n", /t.csv:2:2: the comma/],
  ["y\n1,5\n2,25\n", /t.csv:2:1: "1,5" may be one number or two/],
  ['t,y\n1,"2\n', /t.csv:2: a quote is not closed/],
  ["just words\n", /no row of numbers/],
])("what is wrong or ambiguous is named (%#)", async (text, message) => {
  await expect(table(text)).rejects.toThrow(message);
});

test("options settle what a file leaves open", async () => {
  expect(await table("y\n1,5\n2,25\n", { decimal: "," })).toEqual({ y: [1.5, 2.25] });
  expect(await table("who,__proto__\nme,1\nyou,2\n", { columns: ["__proto__"] })).toEqual(
    JSON.parse('{"__proto__": [1, 2]}'),
  );
});

test("any table that is written reads back exactly", async () => {
  const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
  const rows = fc
    .integer({ min: 1, max: 4 })
    .chain((width) =>
      fc.array(fc.array(number, { minLength: width, maxLength: width }), { minLength: 1 }),
    );
  await fc.assert(
    fc.asyncProperty(rows, async (given) => {
      expect(await readValue(await writeValue(given, "csv"), { as: "lists" })).toEqual(given);
    }),
    { seed: 1, numRuns: 200 },
  );
});
