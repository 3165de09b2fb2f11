import fc from "fast-check";
import { expect, test } from "vitest";
import { readValue, writeValue } from "../../src/index.nodejs.js";

const utf8 = (text) => new TextEncoder().encode(text);
const table = (given, options) =>
  readValue(typeof given === "string" ? utf8(given) : given, {
    file: "t.csv",
    as: "table",
    warn: () => undefined,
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
  ["a,b\n<0.1,<0.2\n3,4\n", /t.csv:2:1: "<0.1" is not a number/],
  ["a,b\nn.d.,n.d.\n3,4\n", /t.csv:2:1: "n.d." is not a number/],
  ["2019,2020\n1,2\n3,4\n", /t.csv:1:1: this row may be the headings/],
  ["0,1\n0.37,0.52\n0.11,0.93\n", /t.csv:1:1: this row may be the headings/],
])("what is wrong or ambiguous is named (%#)", async (text, message) => {
  await expect(table(text)).rejects.toThrow(message);
});

test.each([
  ["a,b\n1,2\n,\n3,4\n", /t.csv:3: empty rows were passed over/],
  ["a,b\n1,2\n3,4\n,\n", /t.csv:4: empty rows were passed over/],
  ["a,b,c\n1,,2\n3,,4\n", /t.csv:1: the column "b" is empty/],
  ["a\n1\n\n3\n", /t.csv:3: empty rows were passed over/],
  ["a,b\nlow,high\n3,4\n", /t.csv:2: this row was taken for the headings/],
  ["0,1\n5,6\n7,8\n", /t.csv:1:1: this row may be the headings/],
  ["wall time peak load\n1 2\n3 4\n", /t.csv:1: this row has 4 words over 2 columns/],
])("a row that may be misread is reported by its line (%#)", async (text, message) => {
  const warnings = [];
  await table(text, { warn: (warning) => warnings.push(warning) });
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test.each([
  ["Time (s) Voltage (V)\n1 2\n3 4\n", { "Time (s)": [1, 3], "Voltage (V)": [2, 4] }],
  ["wall time   peak load\n1 2\n3 4\n\n", { "wall time": [1, 3], "peak load": [2, 4] }],
  ["age,2019,2020\n1,2,3\n", { age: [1], 2019: [2], 2020: [3] }],
  [Buffer.from("\x80\n1\n", "latin1"), { "€": [1] }],
  [Buffer.from("a,b\n1,2\n", "utf16le"), { a: [1], b: [2] }],
])("headings are read as they were meant, with no warning (%#)", async (given, right) => {
  expect(await table(given, { warn: expect.unreachable })).toEqual(right);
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
