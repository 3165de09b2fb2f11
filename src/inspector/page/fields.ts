// Controls that show one value of the draft, and change it. None keeps a value of its own.

import { JsonSource } from "../../graph/json.js";
import { add, type Area, labelled, redrawFor, slider, textOf } from "./dom.js";
import { Editor } from "./editor.js";
import { fieldAt, setAt } from "./edits.js";

export type Keys = readonly (string | number)[];

/** Longer text gets a field of several lines. */
const ONE_LINE = 30;

/** How a slider's position stands for a value. */
export interface SliderScale {
  /** Its ends and its step, around a position. */
  range(position: number): readonly number[];
  /** With a base, the position is the value's exponent. */
  readonly base?: number;
}

const tidy = (value: number): number => Number(value.toPrecision(12));

export function linearScale(isWhole: boolean): SliderScale {
  return {
    range(value) {
      if (isWhole)
        return [
          Math.min(value, Math.max(1, Math.ceil(value / 2))),
          Math.max(value + 4, Math.floor(1.5 * value)),
          1,
        ];
      const [near, far] = value ? [value / 10, 3 * value] : [-1, 1];
      return [Math.min(near, far), Math.max(near, far), Math.abs(value || 1) / 20].map(tidy);
    },
  };
}

export const powerScale = (base: number, low: number, high: number): SliderScale => ({
  base,
  range: (position) => [
    Math.min(low, Math.floor(position)),
    Math.max(high, Math.ceil(position)),
    1,
  ],
});

function asText(value: unknown): string {
  if (typeof value === "number" && value !== 0 && Math.abs(value) < 1e-3)
    return value.toExponential();
  return value === undefined ? "" : typeof value === "string" ? value : JSON.stringify(value);
}

/** JSON where the text is JSON, and else the text itself. An empty field has no value. */
function parsed(text: string): unknown {
  if (!text.trim()) return undefined;
  if (/^\s*[-+]?[\d.]+(e[-+]?\d+)?\s*$/i.test(text) && Number.isFinite(Number(text)))
    return Number(text);
  try {
    return new JsonSource(text, "").value ?? undefined;
  } catch {
    return text;
  }
}

export class Fields {
  private followers: (() => void)[] = [];

  constructor(private readonly editor: Editor) {}

  /** Forgets the controls, before their area is drawn anew. */
  clear(): void {
    this.followers = [];
  }

  /** Brings every control up to the draft. */
  follow(): void {
    for (const follower of this.followers) follower();
  }

  /** Enter applies the text. `plain` takes it as it is, and `needed` keeps the old value when it is empty. */
  text(
    parent: Area,
    label: string,
    keys: Keys,
    { plain = false, needed = false, long = false } = {},
  ): Area {
    const shown = (): string => asText(this.read(keys));
    const isLong = long || shown().length > ONE_LINE;
    const field = labelled(parent, label, isLong ? "textarea" : "input")
      .attr("name", label)
      .attr("spellcheck", false);
    const show = (): void => {
      field.property("value", shown()).attr("data-applied", shown());
      if (isLong)
        field.attr("rows", Math.max(1, Math.min(6, Math.ceil(shown().length / ONE_LINE))));
    };
    const apply = (): void => {
      if (textOf(field) === field.attr("data-applied")) return;
      const value = plain ? textOf(field) || undefined : parsed(textOf(field));
      if (value !== undefined || !needed) this.write(keys, value);
      show();
    };
    field.on("change", apply).on("keydown", (event: KeyboardEvent) => {
      if (event.key === "Escape") show();
      if (event.key !== "Enter" || event.shiftKey) return;
      event.preventDefault();
      apply();
    });
    // Text that is being typed stays for as long as the draft's value does.
    this.watch(
      () => (field.attr("data-applied") !== shown() || !field.node()?.matches(":focus")) && show(),
    );
    return field;
  }

  /** The value that the draft has is always among the options. */
  choice(parent: Area, label: string, keys: Keys, options: readonly unknown[], none: string): Area {
    const field = labelled(parent, label, "select").attr("name", label);
    let values: unknown[] = [];
    this.watch(() => {
      const value = this.read(keys);
      values = [...new Set([undefined, ...options, value])];
      redrawFor(field, values, () => {
        for (const own of values)
          add(field, "option", undefined, own === undefined ? none : asText(own));
      });
      field.property("selectedIndex", values.indexOf(value));
    });
    return field.on("change", () =>
      this.write(keys, values[field.property("selectedIndex") as number]),
    );
  }

  /** It is hidden while the value is a formula. One drag is one edit. */
  slider(
    parent: Area,
    name: string,
    keys: Keys,
    { range, base }: SliderScale,
    fallback?: number,
  ): void {
    let [gesture, own]: [object, number | undefined] = [{}, undefined];
    const bar = slider(parent, name, [0, 0, 1], 0, (position) => {
      own = tidy(base ? base ** position : position);
      this.write(keys, own, gesture);
    }).on("change", () => (gesture = {}));
    this.watch(() => {
      const value = this.read(keys) ?? fallback;
      const position =
        typeof value !== "number" ? NaN : base ? Math.log(value) / Math.log(base) : value;
      bar.property("hidden", !Number.isFinite(position));
      if (value === own || !Number.isFinite(position)) return;
      own = undefined;
      const [min, max] = ["min", "max"].map((end) => Number(bar.attr(end)));
      if (min === max || position < min || position > max)
        range(tidy(position)).forEach((figure, place) =>
          bar.attr(["min", "max", "step"][place], figure),
        );
      bar.property("value", position);
    });
  }

  read(keys: Keys): unknown {
    return fieldAt(this.editor.json, keys);
  }

  write(keys: Keys, value: unknown, gesture?: object): void {
    this.editor.edit((json) => setAt(json, keys, value), gesture);
  }

  private watch(follower: () => void): void {
    this.followers.push(follower);
    follower();
  }
}
