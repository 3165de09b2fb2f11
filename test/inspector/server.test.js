import { readFileSync, symlinkSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, it } from "vitest";
import { served } from "../support/browser.js";
import { folderWith, ttflow } from "../support/command.js";

const MATRIX = "%%MatrixMarket matrix array real general\n2 2\n3\n0\n0\n4\n";

const graphReading = (file) => ({
  version: 1,
  nodes: { A: { type: "load", file }, sum: { type: "trace", operator: "@A" } },
});

const statusOf = (address, options) =>
  new Promise((resolve, reject) => {
    request(address, options, (response) => resolve(response.resume().statusCode))
      .on("error", reject)
      .end();
  });

/** The first update that settles the graph: its faults, or its report. */
async function outcomeOf(address) {
  const response = await fetch(address.replace("/?", "/events?"));
  let text = "";
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    const updates = text
      .split("\n\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line.slice("data: ".length)));
    const settled = updates.find(({ type, problems }) => type === "report" || problems?.length);
    if (settled) return settled;
  }
}

it("answers on loopback, to its token, Host and Origin alone", async () => {
  const address = await served(
    folderWith({ "graph.json": graphReading("A.mtx"), "A.mtx": MATRIX }),
  );
  const { hostname, origin, port, search } = new URL(address);
  expect(hostname).toBe("127.0.0.1");
  expect(await statusOf(address, { headers: { origin } })).toBe(200);
  for (const path of ["/", "/?token=wrong", "/events"])
    expect(await statusOf(origin + path, {})).toBe(403);
  expect(await statusOf(address, { headers: { host: `other.test:${port}` } })).toBe(403);
  expect(
    await statusOf(`${origin}/command${search}`, {
      method: "POST",
      headers: { origin: "http://other.test" },
    }),
  ).toBe(403);
  expect(await statusOf(`${origin}/command${search}`, { method: "POST" })).toBe(400);
  expect(await statusOf(`${origin}/A.mtx${search}`, {})).toBe(404);
  expect((await outcomeOf(address)).outputs[0].rows[0].value).toBe("7");
});

it.each(["by its path", "through a link"])(
  "reads no file outside the graph's folder %s",
  async (way) => {
    const outside = join(folderWith({ "A.mtx": MATRIX }), "A.mtx");
    const folder = folderWith({
      "graph.json": graphReading(way === "by its path" ? outside : "link.mtx"),
    });
    symlinkSync(outside, join(folder, "link.mtx"));
    const { problems } = await outcomeOf(await served(folder));
    expect(problems[0].text).toMatch(/outside the graph's folder/);
  },
);

it("refuses to write the page over the graph or over a file that it reads", () => {
  const folder = folderWith({ "graph.json": graphReading("A.mtx"), "A.mtx": MATRIX });
  symlinkSync("graph.json", join(folder, "link.html"));
  for (const target of ["graph.json", "./A.mtx", "link.html"]) {
    const before = readFileSync(join(folder, target), "utf8");
    const { status, stderr } = ttflow(folder, "inspect", "graph.json", "--html", target);
    expect([status, readFileSync(join(folder, target), "utf8")]).toEqual([2, before]);
    expect(stderr).toContain("would take the place of");
  }
});
