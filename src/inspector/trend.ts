// One number of each item of a list, such as a mean over the times of a series.
import { valueAt } from "../graph/shape.js";
import type { Swept } from "../io/table.js";
import { isTrainLike } from "../runtime/accuracy/receipt.js";
import type { Trend } from "./protocol.js";

const MAX_CHOICES = 100;
const MAX_POINTS = 1000;

/** The paths to the real numbers in a value. */
function numberPaths(value: unknown, path: readonly string[] = []): (readonly string[])[] {
  if (typeof value === "number") return [path];
  if (
    typeof value !== "object" ||
    value === null ||
    isTrainLike(value) ||
    ("axes" in value && "sites" in value)
  )
    return [];
  return Object.entries(value)
    .slice(0, MAX_CHOICES)
    .flatMap(([key, item]) => (key === "time" ? [] : numberPaths(item, [...path, key])));
}

/** The values, if they can serve as the horizontal axis of a curve: real numbers that only rise or only fall. */
export function acrossOf(values: readonly unknown[]): readonly number[] | undefined {
  if (!values.every((value) => typeof value === "number")) return undefined;
  const steps = new Set(values.slice(1).map((value, place) => Math.sign(value - values[place])));
  return steps.size === 1 && !steps.has(0) ? values : undefined;
}

export function trendOf(list: unknown, wanted?: number, swept: Swept = {}): Trend | undefined {
  if (!Array.isArray(list) || list.length < 2) return undefined;
  if (list.length < 3 && !Object.keys(swept).length) return undefined;
  const paths = numberPaths(list[0]).slice(0, MAX_CHOICES);
  if (!paths.length) return undefined;
  const { axes, time } = list[0] as { axes?: unknown[]; time?: number };
  const names = paths.map(([field = "value", ...places]) =>
    [field, ...places.map((place) => axes?.[Number(place)] ?? place)].join(" "),
  );
  const chosen =
    wanted !== undefined && wanted in paths
      ? wanted
      : Math.max(
          0,
          paths.findIndex(([field]) => field === "mean"),
        );
  const [variable, values] =
    Object.entries(swept).find(([, own]) => new Set(own).size === list.length) ?? [];
  const stride = Math.ceil(list.length / MAX_POINTS);
  const points = list
    .flatMap((item: { time?: number }, index): [number, number][] => {
      const value = index % stride ? undefined : valueAt(item, paths[chosen]);
      return Number.isFinite(value)
        ? [[values?.[index] ?? item.time ?? index, value as number]]
        : [];
    })
    .sort(([a], [b]) => a - b);
  return { names, chosen, across: variable ?? (time === undefined ? "item" : "t"), points };
}
