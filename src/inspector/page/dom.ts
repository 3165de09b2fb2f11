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
  return add(parent, "button", undefined, text).attr("type", "button").on("click", action);
}

function labelled(parent: Area, label: string, tag: string): Area {
  const row = add(parent, "label");
  add(row, "span", undefined, label);
  return add(row, tag);
}

const valueOf = (event: Event): string => (event.target as HTMLInputElement).value;

export function textField(
  parent: Area,
  label: string,
  value: string,
  change: (text: string) => void,
): Area {
  const field = labelled(parent, label, value.length > 30 ? "textarea" : "input");
  return field
    .attr("rows", Math.min(5, Math.ceil(value.length / 28)))
    .attr("spellcheck", false)
    .property("value", value)
    .on("change", (event: Event) => change(valueOf(event)));
}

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
    .on("change", (event: Event) => change((event.target as HTMLSelectElement).selectedIndex));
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
  return field
    .property("value", value)
    .on("input", (event: Event) => change(Number(valueOf(event))));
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

export function download(name: string, type: string, text: string): void {
  const link = Object.assign(document.createElement("a"), {
    download: name,
    href: URL.createObjectURL(new Blob([text], { type })),
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}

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

/** Ends and a step around a value. A whole number from 4 on is taken for a count. */
export function sliderRange(value: number): number[] {
  if (Number.isInteger(value) && value >= 4)
    return [Math.ceil(value / 2), Math.floor(1.5 * value), 1];
  const step = Number((Math.abs(value || 1) / 20).toPrecision(12));
  const [near, far] = value ? [value / 10, 3 * value] : [-1, 1];
  return [Math.min(near, far), Math.max(near, far), step].map((figure) =>
    Number(figure.toPrecision(12)),
  );
}
