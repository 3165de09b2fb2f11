// The inputs and parameters of the selected node.

import type { FieldDescription } from "../../graph/describe.js";
import { isRecord } from "../../graph/document.js";
import { parseAddress } from "../../graph/ref.js";
import type { Offer, OutlineNode } from "../protocol.js";
import { ask } from "./dialogs.js";
import { add, type Area, button, choice, redrawFor } from "./dom.js";
import { connect, fieldAt, nextRecord, nodeAt, nodeKeys, withKeyRenamed } from "./edits.js";
import { Fields, type Keys, linearScale } from "./fields.js";
import { isWholeType } from "./knobs.js";
import { edgesFrom, edgesInto, type PortSummary } from "./wiring.js";
import type { Context } from "./context.js";

const MAX_FIELD_LENGTH = 20_000;
/** Longer lists of records are edited as JSON alone. */
const MAX_RECORDS = 8;

function choicesOf(type: string): unknown[] | undefined {
  if (type === "true | false") return [true, false];
  return /^"[^"]*"( \| "[^"]*")*$/.test(type)
    ? (JSON.parse(`[${type.replaceAll('" | "', '","')}]`) as string[])
    : undefined;
}

/** Which controls a value needs. */
function outlineOfValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.length <= MAX_RECORDS && value.map(isRecord);
  return isRecord(value) && Object.keys(value);
}

export class NodeForm {
  readonly fields: Fields;

  constructor(
    private readonly area: Area,
    private readonly context: Context,
  ) {
    this.fields = new Fields(context.editor);
  }

  /** The controls are made anew only when others are needed, so that typing in one is not lost. */
  draw(outline: OutlineNode | undefined): void {
    const { editor, types, model } = this.context;
    const node = outline && nodeAt(editor.json, outline.path);
    if (!outline || !isRecord(node))
      return redrawFor(this.area, undefined, () => this.fields.clear());
    const [type, base] = [types.get(node.type), nodeKeys(editor.json, outline.path)];
    const ports = Object.entries(type?.ports ?? {}).map(([name, port]) => ({
      name,
      port,
      edges: [...edgesInto(outline, port, model.levelOf(outline)), ...this.givenTo(outline, port)],
    }));
    const described =
      type?.fields.filter(({ name, role }) => role === "parameter" && !name.includes(".")) ?? [];
    const others = [...new Set([...Object.keys(node), "budget", "note"])].filter(
      (key) => !type || (key !== "type" && !type.fields.some(({ name }) => name === key)),
    );
    const lists = [...ports, ...described.filter((field) => field.type === "list of object")].map(
      ({ name }) => outlineOfValue(node[name]),
    );

    redrawFor(this.area, [base, node.type, ports, others.toSorted(), lists], () => {
      this.fields.clear();
      if (ports.length) add(this.area, "h3", undefined, "Inputs");
      for (const { name, port, edges } of ports) {
        const help = type?.fields.find((field) => field.name === name)?.description;
        this.drawPort(
          add(this.area, "div").attr("title", help ?? null),
          [...base, name],
          port,
          edges,
        );
      }
      add(this.area, "h3", undefined, "Parameters");
      for (const field of described) {
        if (field.type === "list of object")
          this.drawRecords([...base, field.name], field, type?.fields ?? []);
        this.drawParameter(this.area, [...base, field.name], field);
      }
      for (const key of others.toSorted())
        this.fields.text(this.area, key, [...base, key], {
          plain: key === "note",
          long: key === "note",
        });
    });
  }

  /** The edges from what the enclosing node hands to its subgraph. */
  private givenTo({ path }: OutlineNode, port: PortSummary): string[] {
    const owner = path.length > 1 ? nodeAt(this.context.editor.json, path.slice(0, -1)) : undefined;
    const given = [owner?.inputs, owner?.start]
      .filter(isRecord)
      .flatMap((slots) => Object.entries(slots));
    const level = this.context.model.levelOf({ path: path.slice(0, -1) });
    const offersOf = (edge: string): Offer[] => {
      const [{ id }, suffix] = [parseAddress(edge), edge.replace(/^[^.]*/, "")];
      const offers = level.find((node) => node.path.at(-1) === id)?.offers ?? [
        { suffix, kind: "any" },
      ];
      return offers
        .filter((offer) => `${offer.suffix}.`.startsWith(`${suffix}.`))
        .map((offer) => ({ ...offer, suffix: offer.suffix.slice(suffix.length) }));
    };
    const edges = given.flatMap(([name, edge]) =>
      typeof edge === "string" ? edgesFrom({ path: [name], offers: offersOf(edge) }, port) : [],
    );
    return owner?.items && typeof owner.each === "string" ? [...edges, `@${owner.each}`] : edges;
  }

  private drawPort(
    parent: Area,
    keys: Keys,
    { form, optional }: PortSummary,
    edges: readonly string[],
  ): void {
    const { fields } = this;
    const [name, value] = [String(keys.at(-1)), fields.read(keys)];
    const slots = typeof value === "object" && value !== null ? Object.keys(value) : undefined;
    const edgeField = (label: string, own: Keys, none: string): Area => {
      const row = add(parent, "div", "removable");
      fields.choice(row, label, own, edges, none);
      button(row, "…", () =>
        ask(
          this.context.root,
          `The edge into ${label}`,
          String(fields.read(own) ?? "@"),
          (edge) => void fields.write(own, edge || undefined),
        ),
      ).attr("aria-label", `Type the edge into ${label}`);
      return row;
    };
    if (!slots && form !== "named")
      edgeField(
        name,
        keys,
        optional ? "(none)" : edges.length ? "(choose one)" : "(no node fits yet)",
      );
    for (const slot of slots ?? []) {
      const row = edgeField(
        `${name}.${slot}`,
        [...keys, Array.isArray(value) ? Number(slot) : slot],
        "(remove)",
      );
      if (isRecord(value))
        button(row, "✎", () => this.renameSlot(keys, slot)).attr("aria-label", `Rename ${slot}`);
    }
    if (form === "one" || (form === "list" && value === undefined)) return;
    const more = choice(parent, name, ["(add one)", ...edges], 0, (index) => {
      more.property("selectedIndex", 0);
      this.context.editor.edit((json) =>
        connect(
          fieldAt(json, keys.slice(0, -1)) as Record<string, unknown>,
          name,
          form,
          edges[index - 1],
        ),
      );
    }).attr("name", `add ${name}`);
  }

  private renameSlot(keys: Keys, slot: string): void {
    ask(this.context.root, "Name of the input", slot, (name) => {
      const slots = this.fields.read(keys) as Record<string, unknown>;
      if (!name || (name !== slot && name in slots)) return `"${name}" is empty or taken.`;
      return void this.fields.write(keys, withKeyRenamed(slots, slot, name));
    });
  }

  private drawRecords(
    keys: Keys,
    { name }: FieldDescription,
    all: readonly FieldDescription[],
  ): void {
    const list = this.fields.read(keys) ?? [];
    if (!Array.isArray(list) || list.length > MAX_RECORDS || !list.every(isRecord)) return;
    const prefix = `${name}[].`;
    const members = all.filter(
      (field) => field.name.startsWith(prefix) && !field.name.slice(prefix.length).includes("."),
    );
    for (const place of list.keys()) {
      const box = add(this.area, "fieldset").attr("name", `${name}.${place}`);
      const legend = add(box, "legend", undefined, `${name} ${place} `);
      button(legend, "×", () => this.fields.write([...keys, place], undefined)).attr(
        "aria-label",
        `Remove ${name} ${place}`,
      );
      for (const member of members)
        this.drawParameter(box, [...keys, place, member.name.slice(prefix.length)], member, false);
    }
    button(this.area, `Add to ${name}`, () =>
      this.fields.write(
        [...keys, list.length],
        nextRecord((this.fields.read(keys) ?? []) as unknown[]),
      ),
    );
  }

  private drawParameter(
    parent: Area,
    keys: Keys,
    { type, description, fallback, required }: FieldDescription,
    slides = true,
  ): void {
    const { fields } = this;
    const [name, choices] = [String(keys.at(-1)), choicesOf(type)];
    if ((JSON.stringify(fields.read(keys)) ?? "").length > MAX_FIELD_LENGTH) return;
    const hint =
      fallback === undefined ? (required ? `needed: ${type}` : type) : JSON.stringify(fallback);
    const control = choices
      ? fields.choice(
          parent,
          name,
          keys,
          choices,
          fallback === undefined ? "(default)" : `(default: ${String(fallback)})`,
        )
      : fields.text(parent, name, keys, {
          plain: type === "text",
          long: /^(formula|list of object|subgraph)$/.test(type) && slides,
        });
    control.attr("title", description).attr("placeholder", hint);
    if (slides && /^(real or complex |whole )?number/.test(type))
      fields.slider(parent, name, keys, linearScale(isWholeType(type)));
  }
}
