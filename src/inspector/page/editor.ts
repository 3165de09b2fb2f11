// The page's draft, with its history. Every field shows it, and every edit goes through it.
// An edit counts here at once, and reaches the session when the one before has been answered.
import { produce, type Draft as Mutable } from "immer";
import type { GraphJson } from "../../graph/document.js";
import { JsonSource } from "../../graph/json.js";
import { GraphError } from "../../graph/problems.js";
import { outlineProblems } from "../../graph/settings.js";
import { rewritten } from "../../graph/text-edits.js";
import {
  type Attachments,
  type Connection,
  type Draft,
  freshDraft,
  freshNumber,
  type GraphUpdate,
} from "../protocol.js";

export type Editable = Mutable<GraphJson>;

const REMEMBERED = 500;

export class Editor {
  private source?: JsonSource;
  private current?: Draft;
  private past: Draft[] = [];
  private future: Draft[] = [];
  private gesture?: object;
  private sent?: { ticket: number; draft: Draft };
  /** By id, the text with which nothing would be lost. */
  private readonly saved = new Map<string, string>();

  constructor(
    private readonly connection: Connection,
    private readonly changed: () => void,
  ) {}

  get draft(): Draft | undefined {
    return this.current;
  }

  get json(): GraphJson {
    return (this.source?.value as GraphJson | undefined) ?? { version: 1, nodes: {} };
  }

  get canUndo(): boolean {
    return this.past.length > 0;
  }

  get canRedo(): boolean {
    return this.future.length > 0;
  }

  get isSaved(): boolean {
    return !this.current || this.saved.get(this.current.id) === this.current.text;
  }

  /** Whether any graph that was edited here, and that Undo may lead back to, has not been saved. */
  get hasUnsaved(): boolean {
    const latest = new Map(
      [...this.past, ...(this.current ? [this.current] : [])].map(({ id, text }) => [id, text]),
    );
    return [...latest].some(([id, text]) => this.saved.get(id) !== text);
  }

  markSaved(id: string, text: string): void {
    this.saved.set(id, text);
  }

  /** Edits in a row with the same `gesture`, as in one drag of a slider, are undone as one. */
  edit(recipe: (json: Editable) => void, gesture?: object): void {
    const { source, current } = this;
    if (!source || !current) return;
    const text = rewritten(
      source,
      produce(this.json, (json) => void recipe(json)),
    );
    if (text === current.text) return;
    this.advance({ ...current, text }, gesture);
    this.write();
  }

  /** A text that is no graph throws, and changes nothing. */
  open(name: string, text: string, files: Attachments = {}): void {
    const source = new JsonSource(text, name);
    const problems = outlineProblems(source.value);
    if (problems.length)
      throw new GraphError(
        problems.map((problem) => ({ ...problem, place: source.place(problem.path) })),
      );
    const draft = freshDraft(name, text);
    if (Object.keys(files).length) this.connection.send({ type: "attach", id: draft.id, files });
    this.advance(draft);
    this.write();
  }

  undo(): void {
    this.move(this.past, this.future);
  }

  redo(): void {
    this.move(this.future, this.past);
  }

  /** Says whether the update is about the draft as it stands. One that comes from elsewhere becomes the draft. */
  accept({ draft, ticket }: GraphUpdate): boolean {
    const { sent, current } = this;
    if (sent && ticket !== sent.ticket) return false;
    this.sent = undefined;
    if (sent && sent.draft !== current) {
      this.write();
      return false;
    }
    if (draft.id !== current?.id || draft.text !== current.text) this.advance(draft);
    else if (draft.name !== current.name || draft.edition !== current.edition) this.relabel(draft);
    return true;
  }

  /** Whether the session has yet to hear of the draft. */
  get isAhead(): boolean {
    return this.sent !== undefined;
  }

  /** Sends the draft without waiting for the last answer: before saving, and after a lost connection. */
  flush(): void {
    if (!this.sent) return;
    this.sent = undefined;
    this.write();
  }

  /** The draft has been saved under another name. */
  private relabel(draft: Draft): void {
    const renamed = (own: Draft): Draft =>
      own.id === draft.id && own.edition === draft.edition ? { ...own, name: draft.name } : own;
    [this.past, this.future, this.current] = [
      this.past.map(renamed),
      this.future.map(renamed),
      draft,
    ];
    this.changed();
  }

  private advance(draft: Draft, gesture?: object): void {
    if (this.current && (!gesture || gesture !== this.gesture)) this.past.push(this.current);
    if (this.past.length > REMEMBERED) this.past.shift();
    if (!this.saved.has(draft.id)) this.markSaved(draft.id, draft.text);
    this.future = [];
    this.become(draft, gesture);
  }

  private move(from: Draft[], to: Draft[]): void {
    const draft = from.pop();
    if (!draft || !this.current) return;
    to.push(this.current);
    this.become(draft);
    this.write();
  }

  private become(draft: Draft, gesture?: object): void {
    [this.current, this.gesture] = [draft, gesture];
    this.source = new JsonSource(draft.text, draft.name);
    this.changed();
  }

  private write(): void {
    if (this.sent || !this.current) return;
    this.sent = { ticket: freshNumber(), draft: this.current };
    this.connection.send({ type: "write", ...this.sent });
  }
}
