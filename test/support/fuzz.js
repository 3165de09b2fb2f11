// Feeds damaged files to every parser. Each must give a value or a message meant for the user.
import { readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { unzipSync, zipSync } from "fflate";
import { Graph, Runtime, readValue, writeValue } from "ttflow";

const BITS = [
  "",
  "0",
  "-1",
  "1e999",
  "4294967296",
  "1e12",
  "0.5",
  "NaN",
  "null",
  "true",
  '"',
  "'",
  ",",
  ";",
  ":",
  "\n",
  "\0",
  "{",
  "}",
  "[",
  "]",
  "(",
  ")",
  "[]",
  "{}",
  "<",
  ">",
  "/",
  "&x;",
  "@",
  ".",
  "^",
  "−",
  "__proto__",
  "constructor",
  "im",
  "t",
];
const VALUES = [
  0,
  -1,
  1,
  2,
  1e9,
  1e300,
  0.5,
  "",
  "x",
  "im",
  "1/0",
  "@space",
  "@",
  "__proto__",
  "constructor",
  null,
  true,
  [],
  [[]],
  [1],
  {},
  { constructor: 1 },
];

function randomFrom(seed) {
  let state = (crc32(String(seed)) % 2147483646) + 1;
  const below = (count) =>
    Math.floor((((state = (48271 * state) % 2147483647) - 1) / 2147483646) * count);
  return { below, pick: (list) => list[below(list.length)] };
}

function damaged(bytes, { below, pick }) {
  let text = Buffer.from(bytes).toString("latin1");
  for (let count = 1 + below(3); count > 0; count--) {
    const word = pick([...text.slice(0, 20_000).matchAll(/[\w.]+|\W/g)]) ?? { 0: "", index: 0 };
    const [start, end] = [word.index, word.index + word[0].length];
    const from = below(text.length);
    const piece = pick([
      Buffer.from(pick(BITS)).toString("latin1"),
      pick(BITS),
      String.fromCharCode(below(256)).repeat(end - start),
      text.slice(from, from + below(60)),
      word[0].repeat(2 + below(300)),
    ]);
    text = below(20) ? text.slice(0, start) + piece + text.slice(end) : text.slice(0, start);
  }
  return Buffer.from(text, "latin1");
}

/** Still JSON, so that the checks behind the syntax are reached. */
function misfilled(json, random) {
  const places = [];
  const walk = (value) =>
    value &&
    typeof value === "object" &&
    Object.keys(value).forEach((key) => (places.push([value, key]), walk(value[key])));
  walk(json);
  const [[owner, key], [other, otherKey]] = [random.pick(places), random.pick(places)];
  owner[key] = random.pick([
    random.pick(VALUES),
    random.pick(VALUES),
    undefined,
    structuredClone(other[otherKey]),
  ]);
  return JSON.stringify(json);
}

function damagedMember(bytes, random) {
  const members = unzipSync(bytes);
  const name = random.pick(Object.keys(members));
  const inner =
    name.endsWith(".json") && random.below(2)
      ? Buffer.from(misfilled(JSON.parse(Buffer.from(members[name])), random))
      : damaged(members[name], random);
  return zipSync({ ...members, [name]: inner });
}

export async function parsers(examples) {
  const file = (name) => readFileSync(`examples/${name}`);
  const loaded = (text, options = { directory: "examples" }) => Graph.fromJSON(text, options);
  const { outputs } = await new Runtime(loaded(String(file("small-algebra.json")))).run({
    outputs: Object.keys(JSON.parse(file("small-algebra.json")).nodes),
  });
  const trains = Object.values(outputs)
    .map(({ value }) => value)
    .filter((value) => value.cores);
  const written = async (format) => Promise.all(trains.map((train) => writeValue(train, format)));
  const reading =
    (samples, damage = damaged) =>
    (random) =>
      readValue(damage(random.pick(samples), random), {
        warn: () => undefined,
        as: random.pick([undefined, undefined, "train", "columns", "table"]),
      });
  const eitherDamage = (bytes, random) =>
    (random.below(4) ? damagedMember : damaged)(bytes, random);
  const formula = Buffer.from(
    "if(a < 2 <= 3, exp(-a^2) * sin(pi*a) / 1.5e-3, max(a, 2, sqrt(abs(im))))",
  );
  return {
    "graph text": (random) => loaded(String(damaged(file(random.pick(examples)), random))),
    "graph values": (random) =>
      new Runtime(loaded(misfilled(JSON.parse(file(random.pick(examples))), random))).plan(),
    formula: (random) =>
      loaded({ variables: { a: 1, b: String(damaged(formula, random)) }, nodes: {} }),
    sbml: (random) =>
      loaded(
        { nodes: { model: { type: "sbml", file: "m" } } },
        { files: { m: damaged(file("data/dimerisation.xml"), random) } },
      ),
    csv: reading(
      ['Title\nt;"y"\n0,5;1\n1,5;2\n', "a,b\n1.5,2e3\n3,4\n"].map((text) => Buffer.from(text)),
    ),
    "Matrix Market": reading([file("data/rod-A.mtx"), ...(await written("mtx"))]),
    npy: reading(await written("npy")),
    npz: reading(await written("npz"), eitherDamage),
    tt: reading(await written("tt"), eitherDamage),
  };
}

/** What was wrong with the answer to this seed's input, if anything. */
export async function faultOf(parse, seed) {
  try {
    await parse(randomFrom(seed));
  } catch (error) {
    if (
      !["GraphError", "ProblemError"].includes(error.name) ||
      /\bundefined\b|\[object /.test(error.message)
    )
      return `seed ${seed}: ${error.stack}`;
  }
  return undefined;
}
