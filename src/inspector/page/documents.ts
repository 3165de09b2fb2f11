// Graphs into the page and out of it: files, the gallery, and code.

import { graphCode, type Language } from "../../graph/code.js";
import type { NodeJson } from "../../graph/document.js";
import { decodeText } from "../../io/text.js";
import { messageOf } from "../../tensor/errors.js";
import { type Attachments, type Draft, EMPTY_GRAPH, type FileUpdate } from "../protocol.js";
import { ask, pick, showCode } from "./dialogs.js";
import { download } from "./exports.js";
import type { Context } from "./context.js";

/** Set by the build: the examples, as JSON. */
declare const TTFLOW_GALLERY: string | undefined;

interface Example {
  readonly name: string;
  readonly section: string;
  readonly summary: string;
  readonly text: string;
  readonly files: Attachments;
}

function base64Of(file: File): Promise<string> {
  const reader = new FileReader();
  reader.readAsDataURL(file);
  return new Promise((resolve, reject) => {
    reader.onload = () => resolve(String(reader.result).replace(/^[^,]*,/, ""));
    reader.onerror = () => reject(reader.error as Error);
  });
}

export class Documents {
  /** How the draft stands to its file. It is known only where the page is served. */
  file?: FileUpdate;
  /** By id, the paths of the files that only this page has given a graph. */
  private readonly attached = new Map<string, string[]>();

  /** `say` shows a message under the toolbar. */
  constructor(
    private readonly context: Omit<Context, "model">,
    private readonly say: (message: string) => void,
  ) {}

  openNew(): void {
    this.context.editor.open("untitled.json", EMPTY_GRAPH);
  }

  openGallery(): void {
    const { root, editor } = this.context;
    const examples = JSON.parse(
      typeof TTFLOW_GALLERY === "string" ? TTFLOW_GALLERY : "[]",
    ) as Example[];
    const options = examples.map(({ name, section, summary, text, files }) => ({
      label: name.replace(/\.json$/, ""),
      detail: summary,
      section,
      take: () => {
        editor.open(name, text, files);
        this.attached.set(editor.draft?.id ?? "", Object.keys(files));
      },
    }));
    pick(root, "Examples", options);
  }

  /** A JSON file is opened. Any other is given to the graph to read, and `addReader` adds a node for it. */
  async openFile(file: File, addReader: (node: NodeJson) => void): Promise<void> {
    const { editor, connection } = this.context;
    try {
      if (/\.jsonc?$/i.test(file.name))
        return editor.open(file.name, decodeText(new Uint8Array(await file.arrayBuffer())));
      const { id, text } = editor.draft as Draft;
      const paths = [...text.matchAll(/"file"\s*:\s*"([^"]*)"/g)].map(([, path]) => path);
      const known = paths.find((path) => path.split("/").at(-1) === file.name);
      const path = known ?? file.name;
      connection.send({ type: "attach", id, files: { [path]: await base64Of(file) } });
      this.attached.set(id, [...(this.attached.get(id) ?? []), path]);
      if (!known) addReader({ type: /\.(xml|sbml)$/i.test(path) ? "sbml" : "load", file: path });
    } catch (error) {
      this.say(`${file.name} was not opened: ${messageOf(error)}`);
    }
  }

  download(): void {
    const { editor } = this.context;
    const { id, name, text } = editor.draft as Draft;
    download(name, "application/json", text);
    if (!this.file) editor.markSaved(id, text);
    this.say(this.missingFiles(id));
  }

  /** Without a server, saving is a download. */
  async save(): Promise<void> {
    const { editor, root } = this.context;
    if (!this.file) return this.download();
    const { name } = editor.draft as Draft;
    const refusal = await this.saveAs(name);
    if (refusal)
      ask(
        root,
        "Save under another name",
        name.replace(/(\.json)?$/, "-2.json"),
        (other) => this.saveAs(other),
        refusal,
      );
  }

  copyAs(language: Language): void {
    const { root, editor, types } = this.context;
    const portsOf = (type: string): string[] | undefined =>
      types.get(type)?.isBuiltIn ? Object.keys(types.get(type)?.ports ?? {}) : undefined;
    showCode(root, `The graph in ${language}`, graphCode(editor.json, language, portsOf));
  }

  private async saveAs(name: string): Promise<string | undefined> {
    const { editor, questions } = this.context;
    editor.flush();
    const { refusal } = await questions.ask({ type: "save", name });
    if (!refusal) this.say(`Saved ${name}. ${this.missingFiles(editor.draft?.id ?? "")}`);
    return refusal;
  }

  private missingFiles(id: string): string {
    const paths = [...new Set(this.attached.get(id))];
    return paths.length ? `To run it elsewhere, put ${paths.join(", ")} beside it.` : "";
  }
}
