import fc from "fast-check";
import { expect, it } from "vitest";
import { JsonSource } from "../../src/graph/json.js";
import { rewritten } from "../../src/graph/text-edits.js";

const edited = (text, value) => rewritten(new JsonSource(text, "g"), value);

const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(1, 2.5, "a,b", "// text", null),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom("a", "b", "type", "7"), tie("value"), { noNullPrototype: true }),
  ),
}));

/** JSON with a blank or a comment after every token, and perhaps commas at the ends. */
function written(value, gaps, trailing) {
  let count = 0;
  const tokens = JSON.stringify(value).match(/"[^"]*"|[^"[\]{},:]+|./g);
  const isEnd = (place) =>
    trailing && /^[\]}]$/.test(tokens[place + 1]) && !/^[[{]$/.test(tokens[place]);
  const gap = () => gaps[count++ % gaps.length];
  return tokens.map((token, place) => token + gap() + (isEnd(place) ? `,${gap()}` : "")).join("");
}

it("makes any text say any value, and leaves it alone if it does already", () => {
  const gaps = fc.array(fc.constantFrom("", " ", "\n  ", "\r\n", " // a, }\n", " /* ], */ "), {
    minLength: 1,
  });
  fc.assert(
    fc.property(values, values, gaps, fc.boolean(), (old, value, own, trailing) => {
      const text = written({ a: old }, own, trailing);
      expect(edited(text, { a: old })).toBe(text);
      expect(new JsonSource(edited(text, { a: value }), "g").value).toEqual({ a: value });
    }),
    { seed: 1, numRuns: 1500 },
  );
});

it("keeps comments, order and the spelling of numbers", () => {
  const text = '{\n  "b": 1e-3, // small\n  // gone\n  "a": [1, 2, 3],\n  "c": 0 // last\n}';
  expect(edited(text, { b: 0.001, c: 0, d: { e: 1 }, f: 2 })).toBe(
    '{\n  "b": 1e-3, // small\n  // gone\n  "c": 0, // last\n  "d": { "e": 1 },\n  "f": 2\n}',
  );
  expect(edited(text, { z: 0.001, a: [1, 3], c: 0 })).toBe(
    text.replace('"b"', '"z"').replace(" 2,", ""),
  );
});
