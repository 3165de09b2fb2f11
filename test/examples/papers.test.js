import { describe, expect, test } from "vitest";
import { papers } from "../../papers/index.js";

const tested = Object.entries(papers).filter(([, { quick }]) => Object.keys(quick).length);

describe.each(tested)("%s", (_, { quick }) => {
  test.each(Object.entries(quick))("%s", async (__, reproduce) => {
    const rows = await reproduce();
    expect(rows.length).toBeGreaterThan(0);
    expect(rows.filter(({ holds }) => !holds)).toEqual([]);
  });
});
