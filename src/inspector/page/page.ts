// The inspector: its toolbar, its messages, and the workspace of the graph that is open.
import { select } from "d3";
import { messageOf } from "../../tensor/errors.js";
import type { Connection, NodeTypeSummary, Update } from "../protocol.js";
import type { Context } from "./context.js";
import { pick } from "./dialogs.js";
import { Documents } from "./documents.js";
import { add, type Area, button, redrawFor, textOf } from "./dom.js";
import { Editor } from "./editor.js";
import { downloadPng, downloadSvg } from "./exports.js";
import { SIGNS } from "./model.js";
import { Questions } from "./questions.js";
import { STYLES } from "./styles.js";
import { Workspace } from "./workspace.js";

/** Below this width, the parts stand above each other. */
const NARROW_PIXELS = 980;
const TICK_MILLISECONDS = 200;

class Page {
  readonly editor: Editor;
  private readonly shared: Omit<Context, "model">;
  private readonly types = new Map<string, NodeTypeSummary>();
  private readonly documents: Documents;
  private readonly header: Area;
  private readonly banner: Area;
  private workspace: Workspace;
  private shownId?: string;
  private notice = "";
  /** Why the session cannot be reached. */
  private lost?: string;
  private keepsEdits = false;

  constructor(
    private readonly root: Area,
    private readonly connection: Connection,
  ) {
    this.editor = new Editor(connection, () => this.draftChanged());
    this.shared = {
      root,
      connection,
      editor: this.editor,
      types: this.types,
      questions: new Questions(connection),
    };
    this.documents = new Documents(this.shared, (message) => {
      this.notice = message;
      this.drawHeader();
    });
    this.header = add(root, "header");
    this.banner = add(root, "div", "banner");
    this.workspace = new Workspace(this.shared);
    this.buildToolbar();
    root.on("dragover", (event: DragEvent) => event.preventDefault());
    root.on(
      "drop",
      (event: DragEvent) => (event.preventDefault(), this.open(event.dataTransfer?.files)),
    );
  }

  /** Whether closing the page would lose edits. A server keeps those of the graph that is open. */
  get wouldLoseEdits(): boolean {
    const isKept = this.documents.file && !this.lost && !this.editor.isSaved;
    return this.editor.hasUnsaved && !isKept;
  }

  take(update: Update): void {
    const { editor, documents } = this;
    if (update.type === "lost") {
      this.lost = update.message;
      this.workspace.model.halt();
      this.workspace.outdate();
      return this.drawHeader();
    }
    if (this.lost) editor.flush();
    this.lost = undefined;
    if (update.type === "view" || update.type === "inside" || update.type === "saved")
      return this.shared.questions.take(update);
    if (update.type === "catalog") for (const type of update.types) this.types.set(type.type, type);
    else if (update.type === "file") {
      if (update.saved !== undefined) editor.markSaved(update.id, update.saved);
      this.keepsEdits &&= Boolean(update.conflict);
      documents.file = update;
    } else if (update.type === "graph" ? editor.accept(update) : this.concernsDraft(update)) {
      this.workspace.take(update);
    }
    this.drawHeader();
  }

  resize(): void {
    this.root.classed("narrow", (this.root.property("clientWidth") as number) < NARROW_PIXELS);
    this.workspace.dag.fit();
    this.workspace.draw();
  }

  tick(): void {
    this.workspace.tick();
  }

  pressed(event: KeyboardEvent): void {
    const [target, key] = [event.target as HTMLInputElement, event.key.toLowerCase()];
    if (target.closest("dialog")) return;
    const isField = target.matches("textarea, input:not([type=range], [type=checkbox])");
    // While a field holds text that is not applied yet, Ctrl-Z belongs to the field.
    const isTyping = isField && target.value !== target.dataset.applied;
    const commands: Record<string, (() => void) | false> = {
      z: !isTyping && (() => this.travel(event.shiftKey ? "redo" : "undo")),
      y: !isTyping && (() => this.travel("redo")),
      s: () => (target.dispatchEvent(new Event("change")), void this.documents.save()),
    };
    const command =
      event.ctrlKey || event.metaKey
        ? commands[key]
        : key === "a" && !isField && !target.matches("select") && (() => this.addNode());
    if (!command) return;
    event.preventDefault();
    command();
  }

  /** While the session is behind, only the running of this graph's nodes is still news. */
  private concernsDraft({ type }: Update): boolean {
    return !this.editor.isAhead || (type !== "report" && this.workspace.model.graph !== undefined);
  }

  private draftChanged(): void {
    const id = this.editor.draft?.id;
    if (id !== (this.shownId ?? id)) {
      this.workspace.area.remove();
      this.workspace = new Workspace(this.shared);
      this.root.node()?.focus();
    }
    [this.shownId, this.notice] = [id, ""];
    this.workspace.outdate();
    this.drawHeader();
  }

  private travel(direction: "undo" | "redo"): void {
    if (!this.lost) this.editor[direction]();
  }

  private addNode(): void {
    if (!this.lost) this.workspace.actions.openPalette(this.workspace.selected);
  }

  private open(files: FileList | null | undefined): void {
    if (this.lost) return;
    const inTurn = async (list: File[]): Promise<void> => {
      for (const file of list)
        await this.documents.openFile(file, (node) => this.workspace.actions.add([], "data", node));
    };
    // A graph comes before the files that it reads.
    void inTurn(
      [...(files ?? [])].sort(
        (a, b) => Number(b.name.endsWith(".json")) - Number(a.name.endsWith(".json")),
      ),
    );
  }

  private status(): [keyof typeof SIGNS, string] {
    const { graph, report, isFresh, running } = this.workspace.model;
    if (this.lost) return ["stale", "stale"];
    if (running) return ["running", "running"];
    if (!isFresh || !report) return ["stale", "stale"];
    if (graph?.problems.length) return ["failed", "invalid"];
    return report.outputs.length ? [report.status, report.status] : ["skipped", "no outputs"];
  }

  private drawHeader(): void {
    const { header, editor, lost, documents } = this;
    const [state, text] = this.status();
    header.select("h1").text(editor.draft?.name ?? "");
    header.select(".unsaved").property("hidden", editor.isSaved);
    header.select(".status").attr("data-state", state).text(`${SIGNS[state]} ${text}`);
    header.selectAll(".edits").property("disabled", Boolean(lost));
    header.select(".undo").property("disabled", Boolean(lost) || !editor.canUndo);
    header.select(".redo").property("disabled", Boolean(lost) || !editor.canRedo);
    header.select(".stop").property("disabled", state !== "running");
    this.workspace.area.property("inert", Boolean(lost));
    this.workspace.area.selectAll("input, textarea, select").property("disabled", Boolean(lost));

    const file = documents.file?.id === editor.draft?.id ? documents.file : undefined;
    const asks = file?.conflict && !this.keepsEdits && !lost;
    redrawFor(this.banner, [lost, file?.fault, asks, this.notice], () => {
      for (const fault of [lost ?? [], file?.fault ?? []].flat())
        add(this.banner, "p", "problem", fault).attr("role", "alert");
      if (this.notice) add(this.banner, "p", undefined, this.notice).attr("role", "status");
      if (asks) this.drawConflict();
    });
  }

  private drawConflict(): void {
    const row = add(this.banner, "div", "row").attr("role", "alert");
    add(
      row,
      "p",
      undefined,
      "The file has changed on disk, and differs from this page. Which do you want?",
    );
    button(row, "Load the file", () => this.connection.send({ type: "reload" }));
    button(row, "Keep my edits", () => {
      this.keepsEdits = true;
      this.drawHeader();
    });
  }

  private buildToolbar(): void {
    const { header, documents, root } = this;
    add(header, "h1");
    add(header, "span", "faint unsaved", "edited");
    add(header, "span", "status state").attr("role", "status");
    button(header, "Stop", () => this.connection.send({ type: "stop" })).attr("class", "stop");
    const search = add(header, "input")
      .attr("type", "search")
      .attr("placeholder", "Find a node")
      .attr("aria-label", "Find a node");
    const find = (): string | undefined => this.workspace.dag.search(textOf(search));
    search
      .on("input", find)
      .on(
        "keydown",
        (event: KeyboardEvent) => event.key === "Enter" && this.workspace.choose(find()),
      );

    const editing = (text: string, action: () => void): Area =>
      button(header, text, action).attr("class", "edits");
    editing("Add node", () => this.addNode());
    button(header, "Undo", () => this.travel("undo")).attr("class", "undo");
    button(header, "Redo", () => this.travel("redo")).attr("class", "redo");
    button(header, "Fit", () => this.workspace.dag.fit());
    const picker = add(header, "input")
      .attr("type", "file")
      .attr("multiple", true)
      .attr("hidden", true);
    picker.on("change", () => {
      this.open(picker.property("files") as FileList);
      // Otherwise choosing the same file again is no change.
      picker.property("value", "");
    });
    editing("New", () => documents.openNew());
    editing("Examples", () => documents.openGallery());
    editing("Open", () => picker.node()?.click());
    editing("Save", () => void documents.save());
    button(header, "Download graph", () => documents.download());

    const stem = (): string => this.editor.draft?.name.replace(/\.json$/, "") ?? "graph";
    const exports = [
      { label: "Copy as TypeScript", take: () => documents.copyAs("TypeScript") },
      { label: "Copy as Python", take: () => documents.copyAs("Python") },
      { label: "Diagram as SVG", take: () => downloadSvg(stem(), this.workspace.dag.picture()) },
      {
        label: "Diagram as PNG",
        take: () => void downloadPng(stem(), this.workspace.dag.picture()),
      },
    ];
    button(header, "Export", () => pick(root, "Export", exports));
  }
}

/** Shows the inspector inside `element`. The function that it returns removes it. */
export function mountPage(
  element: HTMLElement,
  connection: Connection,
  { ownsPage = false } = {},
): () => void {
  const root = add(select(element), "div", "ttflow").attr("tabindex", -1);
  add(root, "style", undefined, STYLES);
  const page = new Page(root, connection);
  const observer = new ResizeObserver(() => page.resize());
  observer.observe(element);
  const timer = setInterval(() => page.tick(), TICK_MILLISECONDS);

  const listening = new AbortController();
  const { signal } = listening;
  (ownsPage ? element : (root.node() as HTMLElement)).addEventListener(
    "keydown",
    (event) => page.pressed(event),
    { signal },
  );
  // In a page of the user's own, every edit is in the user's graph already.
  if (ownsPage)
    addEventListener("beforeunload", (event) => page.wouldLoseEdits && event.preventDefault(), {
      signal,
    });

  const subscription = connection.updates.subscribe({
    next: (update) => page.take(update),
    error: (error: unknown) => page.take({ type: "lost", message: messageOf(error) }),
  });
  connection.send({ type: "hello" });
  return () => {
    subscription.unsubscribe();
    observer.disconnect();
    clearInterval(timer);
    listening.abort();
    root.remove();
  };
}
