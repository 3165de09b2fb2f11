import { describe, expect, test } from "vitest";
import { papers } from "../../papers/index.js";

const tested = Object.entries(papers).filter(([, { quick }]) => Object.keys(quick).length);

// `npm run papers` runs these too.
describe.each(tested)("%s", { tags: ["slow"] }, (_, { quick }) => {
  test.each(Object.entries(quick))("%s", async (__, reproduce) => {
    const rows = await reproduce();
    expect(rows.length).toBeGreaterThan(0);
    expect(rows.filter(({ holds }) => !holds)).toEqual([]);
  });
});
