import { describe, expect, test } from "vitest";
import { papers } from "../../papers/index.js";

describe.each(Object.entries(papers))("%s", (_, { quick }) => {
  test.each(Object.entries(quick))("%s", async (__, reproduce) => {
    const rows = await reproduce();
    expect(rows.length).toBeGreaterThan(0);
    expect(rows.filter(({ holds }) => !holds)).toEqual([]);
  });
});
