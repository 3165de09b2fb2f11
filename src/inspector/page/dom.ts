// Small pieces of the page. Users' text only ever goes in through `text`, `attr` and `property`.
import type { Selection } from "d3";

export type Of<Kind extends Element, Datum = unknown> = Selection<Kind, Datum, null, undefined>;
export type Area = Of<HTMLElement>;

export function add(parent: Area, tag: string, className?: string, text?: string): Area {
  return parent
    .append<HTMLElement>(tag)
    .attr("class", className ?? null)
    .text(text ?? null);
}

export function button(parent: Area, text: string, action: () => void): Area {
  return add(parent, "button", undefined, text)
    .attr("type", "button")
    .on("click", () => action());
}

export function labelled(parent: Area, label: string, tag: string): Area {
  const row = add(parent, "label");
  add(row, "span", undefined, label);
  return add(row, tag);
}

export const textOf = (field: Area): string => field.property("value") as string;

export function choice(
  parent: Area,
  label: string,
  options: readonly string[],
  chosen: number,
  change: (index: number) => void,
): Area {
  const field = labelled(parent, label, "select");
  for (const option of options) add(field, "option", undefined, option);
  return field
    .property("selectedIndex", chosen)
    .on("change", () => change(field.property("selectedIndex") as number));
}

export function slider(
  parent: Area,
  name: string,
  [min, max, step]: readonly number[],
  value: number,
  change: (value: number) => void,
): Area {
  const field = add(parent, "input")
    .attr("type", "range")
    .attr("aria-label", name)
    .attr("min", min)
    .attr("max", max)
    .attr("step", step);
  return field.property("value", value).on("input", () => change(Number(textOf(field))));
}

export function facts(parent: Area, rows: readonly (readonly [string, string])[]): void {
  const table = add(parent, "table");
  for (const [name, text] of rows) {
    const row = add(table, "tr");
    add(row, "th", undefined, name);
    add(row, "td", undefined, text);
  }
}

export const shortened = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

/** Redraws an area, and gives the focus back to the control that stands where the focused one stood. */
export function redraw(area: Area, draw: () => void): void {
  const controls = (): HTMLElement[] =>
    area.selectAll<HTMLElement, unknown>("input, select, textarea, button, [tabindex]").nodes();
  const place = controls().indexOf(document.activeElement as HTMLElement);
  // Removing a focused field would commit its half-typed text.
  area.selectAll("input, textarea").on("change", null);
  area.node()?.replaceChildren();
  draw();
  controls()[place]?.focus({ preventScroll: true });
}

const drawnFrom = new WeakMap<Element, string>();

/** Redraws only if `content` has changed, so that a click or a drag in the area is not cut short. */
export function redrawFor(area: Area, content: unknown, draw: () => void): void {
  const [element, key] = [area.node() as Element, JSON.stringify([content])];
  if (drawnFrom.get(element) === key) return;
  drawnFrom.set(element, key);
  redraw(area, draw);
}
