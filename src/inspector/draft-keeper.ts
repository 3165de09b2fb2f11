// Keeps a graph and its text saying the same, whichever of them is changed.

import type { GraphJson } from "../graph/document.js";
import { Graph, programOf } from "../graph/graph.js";
import { JsonSource } from "../graph/json.js";
import { identityOf } from "../graph/key.js";
import type { Files } from "../graph/platform.js";
import { jsonText, rewritten } from "../graph/text-edits.js";
import { fromBase64 } from "../tensor/base64.js";
import { ProblemError } from "../tensor/errors.js";
import { type Attachments, type Draft, freshDraft } from "./protocol.js";

export class DraftKeeper {
  draft: Draft;
  private isLoading = false;
  /** A JavaScript function has no text, so a label stands for it. */
  private readonly functions = new Map<string, unknown>();
  private readonly attachments = new Map<string, Map<string, Uint8Array>>();
  private readonly ownFiles?: Files;

  constructor(
    private readonly graph: Graph,
    name: string,
    draft?: Draft,
  ) {
    const program = programOf(graph);
    this.ownFiles = program.library.files;
    this.draft = draft ?? freshDraft(name, program.source?.text ?? `${jsonText(this.json())}\n`);
    this.follow();
  }

  /** The graph as plain JSON. */
  json(): GraphJson {
    const labelled = (_: string, value: unknown): unknown => {
      if (typeof value !== "function") return value;
      const label = `(JavaScript function ${identityOf(value) + 1})`;
      this.functions.set(label, value);
      return label;
    };
    return JSON.parse(JSON.stringify(this.graph.toJSON(), labelled)) as GraphJson;
  }

  /** Brings the text up to the graph. It says false while the graph is being brought up to a text. */
  follow(): boolean {
    if (this.isLoading) return false;
    const source = new JsonSource(this.draft.text, this.draft.name);
    const json = { ...this.json(), version: (source.value as GraphJson).version };
    this.draft = { ...this.draft, text: rewritten(source, JSON.parse(JSON.stringify(json))) };
    return true;
  }

  /** Brings the graph up to a text. One that is no graph throws, and changes nothing. `adjust` may edit the graph further. */
  take(draft: Draft, adjust?: () => void): void {
    const revived = (_: string, value: unknown): unknown =>
      this.functions.get(value as string) ?? value;
    const withFunctions = (): object =>
      JSON.parse(JSON.stringify(new JsonSource(draft.text, draft.name).value), revived) as object;
    this.isLoading = true;
    try {
      this.graph.batch(() => {
        this.graph.load(this.functions.size ? withFunctions() : draft.text, draft.name);
        adjust?.();
      });
    } finally {
      this.isLoading = false;
    }
    const isAnother = draft.id !== this.draft.id;
    this.draft = draft;
    if (isAnother) this.offerFiles();
    if (adjust) this.follow();
  }

  attach(id: string, files: Attachments): void {
    const own = this.attachments.get(id) ?? new Map<string, Uint8Array>();
    for (const [path, text] of Object.entries(files)) own.set(path, fromBase64(text));
    this.attachments.set(id, own);
    if (id === this.draft.id) this.offerFiles();
  }

  private offerFiles(): void {
    const [attached, { ownFiles }] = [this.attachments.get(this.draft.id), this];
    const read = (path: string): Uint8Array => {
      const bytes = attached?.get(path) ?? ownFiles?.read(path);
      if (!bytes) throw new ProblemError(`"${path}" is not here. Drop that file on the page`);
      return bytes;
    };
    const stamp = (path: string): string =>
      attached?.has(path) ? "" : (ownFiles?.stamp?.(path) ?? "");
    programOf(this.graph).useFiles({ read, stamp });
  }
}
