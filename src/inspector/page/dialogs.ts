// The page's dialogs. Each is removed when it closes.

import { counted } from "../../graph/figures.js";
import type { Cells } from "../protocol.js";
import { add, type Area, button, redraw, textOf } from "./dom.js";
import { downloadCsv } from "./exports.js";

const ROWS_AT_ONCE = 500;

export interface Option {
  readonly label: string;
  readonly detail?: string;
  readonly section?: string;
  take(): void;
}

function dialog(root: Area, title: string): { body: Area; close(): void } {
  const box = add(root, "dialog").attr("aria-label", title);
  const element = box.node() as HTMLDialogElement;
  const close = (): void => {
    element.close();
    element.remove();
  };
  const head = add(box, "div", "row");
  add(head, "h2", undefined, title);
  button(head, "Close", close);
  box.on("close", close);
  element.showModal();
  return { body: add(box, "div", "body"), close };
}

/** The options that hold every word. Those that have the text in their label come first. */
function matching(options: readonly Option[], text: string): Option[] {
  const wanted = text.trim().toLowerCase();
  const rank = ({ label }: Option): number => {
    const own = label.toLowerCase();
    return [own === wanted, own.startsWith(wanted), own.includes(wanted), true].indexOf(true);
  };
  return options
    .filter(({ label, detail, section }) =>
      wanted
        .split(/\s+/)
        .every((word) => `${label} ${detail ?? ""} ${section ?? ""}`.toLowerCase().includes(word)),
    )
    .sort((a, b) => rank(a) - rank(b));
}

/** A list with a search field. The arrow keys move in it, and Enter takes an option. */
export function pick(
  root: Area,
  title: string,
  options: readonly Option[],
  none = "Nothing matches.",
): void {
  const { body, close } = dialog(root, title);
  const search = add(body, "input")
    .attr("type", "search")
    .attr("placeholder", "Search")
    .attr("aria-label", "Search");
  const list = add(body, "div", "options");
  const draw = (): void =>
    redraw(list, () => {
      const found = matching(options, textOf(search));
      if (!found.length) add(list, "p", "faint", none);
      found.slice(0, ROWS_AT_ONCE).forEach(({ label, detail, section, take }, place) => {
        if (section && !textOf(search) && section !== found[place - 1]?.section)
          add(list, "h3", undefined, section);
        const row = button(list, "", () => (close(), take())).attr("class", "option");
        add(row, "b", undefined, label);
        add(row, "span", "faint", detail);
      });
    });
  search.on("input", draw).node()?.focus();
  body.on("keydown", (event: KeyboardEvent) => {
    const stops = body.selectAll<HTMLElement, unknown>("input, button").nodes();
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target as HTMLElement) + step]?.focus();
    else if (event.key === "Enter" && event.target === search.node()) stops[1]?.click();
    else return;
    event.preventDefault();
  });
  draw();
}

/** Asks for a line of text. `take` gives the reason why it will not do, or nothing. */
export function ask(
  root: Area,
  title: string,
  first: string,
  take: (text: string) => string | undefined | Promise<string | undefined>,
  reason?: string,
): void {
  const { body, close } = dialog(root, title);
  const field = add(body, "input").attr("aria-label", title).property("value", first);
  const fault = add(body, "p", "problem", reason).attr("role", "alert");
  const submit = async (): Promise<void> => {
    const refusal = await take(textOf(field).trim().normalize("NFC"));
    if (refusal) fault.text(refusal);
    else close();
  };
  button(body, "OK", () => void submit());
  field.on("keydown", (event: KeyboardEvent) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    void submit();
  });
  (field.node() as HTMLInputElement).focus();
  (field.node() as HTMLInputElement).select();
}

export function showCode(root: Area, title: string, code: string): void {
  const { body } = dialog(root, title);
  const field = add(body, "textarea", "code")
    .attr("readonly", true)
    .attr("aria-label", title)
    .attr("rows", 18)
    .property("value", code);
  const status = add(body, "p", "faint").attr("role", "status");
  (field.node() as HTMLTextAreaElement).focus();
  (field.node() as HTMLTextAreaElement).select();
  // Unlike the clipboard's own interface, this also works inside a notebook's frame.
  status.text(
    document.execCommand("copy") ? "It is on the clipboard." : "Press Ctrl-C to copy it.",
  );
}

/** Long tables grow as they are scrolled. */
export function showTable(root: Area, title: string, cells: Cells): void {
  const { body } = dialog(root, title);
  const [header, ...rows] = cells;
  const head = add(body, "div", "row");
  add(head, "p", "faint", counted(rows.length, "row"));
  button(head, "CSV", () => downloadCsv(title, cells));
  const scroller = add(body, "div", "options").attr("tabindex", 0);
  const table = add(scroller, "table", "numbers");
  const line = (tag: string, own: Cells[number]): void => {
    const row = add(table, "tr");
    for (const cell of own) add(row, tag, undefined, String(cell));
  };
  let drawn = 0;
  const grow = (): void => {
    const { scrollTop, scrollHeight, clientHeight } = scroller.node() as HTMLElement;
    if (scrollTop + 3 * clientHeight < scrollHeight) return;
    for (const row of rows.slice(drawn, drawn + ROWS_AT_ONCE)) line("td", [drawn++, ...row]);
  };
  line("th", ["item", ...header]);
  scroller.on("scroll", grow);
  grow();
}
