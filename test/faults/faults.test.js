// Ordinary inputs that once failed. The right values come from closed forms and from dense or sparse solves.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { Graph, Runtime, loadValue, readValue } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";
import { expectNear, line, run, sampled, within } from "../support/graphs.js";

const directory = "test/faults/inputs";
const jsonOf = (name) => JSON.parse(readFileSync(`${directory}/${name}.json`, "utf8"));
const reportOf = (json) => new Runtime(Graph.fromJSON(json, { directory })).run();

describe("graphs", () => {
  it.each(Object.entries(jsonOf("expected")))(
    "%s is met and right",
    { tags: ["slow"] },
    async (name, expected) => {
      const { status, outputs } = await reportOf(jsonOf(name));
      expect(status).toBe("met");
      for (const [output, right] of Object.entries(expected)) {
        const { value, tolerance } = outputs[output];
        const size = Math.max(...[right].flat().map(Math.abs));
        [right]
          .flat()
          .forEach((own, place) => expectNear([value].flat()[place], own, tolerance, size));
      }
    },
  );

  it("names a unit that is no count, and a pool", async () => {
    expect((await reportOf(jsonOf("millimoles"))).warnings[0].message).toContain(
      '"mmol" (1e-3 mole)',
    );
    expect((await reportOf(jsonOf("source-species"))).warnings[0].message).toContain("pool");
  });

  it("takes constraints, and a package only while it is unused", async () => {
    const declared = readFileSync(`${directory}/rate-in-a-rule.xml`, "utf8")
      .replace('level="3"', 'level="3" xmlns:comp="urn:comp" comp:required="true"')
      .replace(
        "<listOfReactions>",
        "<listOfConstraints><constraint><message/></constraint></listOfConstraints>$&",
      );
    const graphOf = (text) =>
      Graph.fromJSON(jsonOf("rate-in-a-rule"), { files: { "rate-in-a-rule.xml": text } });
    const { value } = await new Runtime(graphOf(declared)).get("s.mean");
    expectNear(value[0], 10 * (1 - Math.exp(-2)), 1e-5);
    expect(() => graphOf(declared.replace("</model>", "<comp:listOfSubmodels/>$&"))).toThrow(
      'the package "comp"',
    );
  });

  it("steps back from where a subgraph fails", async () => {
    const json = jsonOf("fit-rates");
    // A move of this size makes the rate g negative.
    json.nodes.fit.step = 2;
    const { status, outputs, nodes } = await reportOf(json);
    expect([status, nodes.fit.failures > 0]).toEqual(["met", true]);
    expectNear(outputs.fit.value.point.k, 7.9222, 5e-4);
    expectNear(outputs.fit.value.point.g, 0.56766, 5e-4);
  });

  it("asks a prior that has no formula for its tail", async () => {
    const nodes = {
      space: line(12, -10, 10),
      ...sampled("prior", (x) => Math.exp(-(x ** 2) / 2)),
      seen: { type: "observe", train: "@prior", formula: "exp(-(x - 6)^2 / 0.5)" },
      stats: { type: "moments", train: "@seen.posterior" },
    };
    const { mean } = (await run(nodes, within(1e-2))).outputs.stats.value;
    expectNear(mean[0], 4.8, 1e-2);
  });

  it("forgets the formula of a train that has been changed", async () => {
    const nodes = {
      space: line(10, -20, 20),
      ...sampled("prior", "exp(-x^2/2)"),
      ...sampled("bump", "exp(-(x - 12)^2/2)"),
      both: { type: "add", terms: ["@prior", "@bump"], weights: [1, 1e-4] },
      seen: { type: "observe", train: "@both", formula: "exp(-(x - 12)^2 / 0.5)" },
      stats: { type: "moments", train: "@seen.posterior" },
    };
    expectNear((await run(nodes, within(1e-3))).outputs.stats.value.mean[0], 12, 1e-3);
  });
});

describe("files", () => {
  const file = (name, as, more) => loadValue(`${directory}/files/${name}`, { as, ...more });
  const text = (contents, more) =>
    readValue(new TextEncoder().encode(contents), { as: "table", file: "a.csv", ...more });
  const MATRIX = [
    [1.5, 2, 3],
    [4, 5.25, 6],
    [7, 8, 9.5],
  ];

  it("names the line of a missing value", async () => {
    await expect(file("excel-errors.csv", "table")).rejects.toThrow(/:3:1: "#N\/A"/);
    await expect(file("first-is-missing.csv", "table")).rejects.toThrow(/:2:1: "NA"/);
    await expect(text("a,b\n#DIV/0!,#WERT!\n1,2\n")).rejects.toThrow("a.csv:2:1");
    await expect(text('y\n1.5\n""\n2.5\n')).rejects.toThrow("a.csv:3:1");
  });

  it("asks where a file reads two ways, and takes the answer", async () => {
    await expect(file("thousands.csv", "table")).rejects.toThrow(/reads two ways.*"decimal"/);
    expect((await file("thousands.csv", "table", { decimal: "," })).n).toEqual([1250, 12300]);
    const doubtful = "0,1\n1.5,2.0\n";
    await expect(text(doubtful)).rejects.toThrow('Set "header"');
    expect(await text(doubtful, { header: true })).toEqual({ 0: [1.5], 1: [2] });
    expect(await text(doubtful, { header: false, as: "lists" })).toEqual([
      [0, 1],
      [1.5, 2],
    ]);
    expect(await text("run 7\nwidth,height\ncubits,spans\n1,2\n", { header: 2 })).toEqual({
      width: [1],
      height: [2],
    });
  });

  it("finds the headings above units, row names and an index", async () => {
    expect(await file("units-row.csv", "table")).toEqual({ t: [0, 1], y: [1.5, 2.5] });
    expect(await text("time,flow\n[min],[ml/s]\n0,1\n")).toEqual({ time: [0], flow: [1] });
    expect(await file("r-table.csv", "table")).toEqual({ a: [1.5, 3.5], b: [2.5, 4.5] });
    expect(await text('"a","b"\n"Mazda",1.5,2\n"Fiat",3.5,4\n')).toEqual({
      a: [1.5, 3.5],
      b: [2, 4],
    });
    expect(Object.keys(await file("pandas-frame.csv", "table"))).toEqual(["0", "1", "2"]);
    expect(await file("pandas-frame.csv", "lists")).toEqual(MATRIX);
  });

  it("reads complex numbers as NumPy and MATLAB write them", async () => {
    expect(await file("numpy-complex.csv", "lists")).toEqual(
      MATRIX.map((row) => row.map((re) => ({ re, im: 1 }))),
    );
    expect(await text("1+2i,-1e-3-4.5e+2i\n-2i,3\n", { as: "lists" })).toEqual([
      [
        { re: 1, im: 2 },
        { re: -1e-3, im: -450 },
      ],
      [{ re: 0, im: -2 }, 3],
    ]);
  });

  it("reads what SciPy and h5py write", async () => {
    expect((await file("unsigned.mtx", "lists")).flat()).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect(await file("scipy-sparse.npz", "lists")).toEqual(MATRIX);
    expect([...gridValues(await file("lzf.h5")).re]).toEqual([40, 40, 40, 40]);
    expect(await file("lzf.h5", "lists", { name: "s" }).catch(({ message }) => message)).toContain(
      "holds a train",
    );
  });
});
