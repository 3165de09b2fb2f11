// Ties a session's draft to a file in one folder. Neither the page nor the disk loses a change to the other.
import { chmodSync, existsSync, realpathSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import type { Observable } from "rxjs";
import { Graph } from "../../graph/graph.js";
import { readGraphText, writeFile } from "../../runtime/node/files.js";
import { messageOf } from "../../tensor/errors.js";
import type { Command, Connection, Draft, Update } from "../protocol.js";
import { InspectorSession } from "../session.js";

/** What a draft was made from, or last saved as. */
interface Origin {
  readonly name: string;
  /** The file's text at that time. */
  readonly disk: string;
  /** The draft's text at that time. It differs where the command line has set something. */
  readonly saved: string;
}

const keyOf = ({ id, edition }: Draft): string => `${id} ${edition}`;

export class FolderSession implements Connection {
  readonly updates: Observable<Update>;
  private readonly origins = new Map<string, Origin>();
  private editions = 0;

  /** `file` is the name of the first draft's file. `adjust` changes each graph that is read from disk. */
  constructor(
    private readonly session: InspectorSession,
    private readonly folder: string,
    file: { name: string; text: string } | undefined,
    private readonly adjust: () => void,
  ) {
    this.updates = session.updates;
    const { draft } = session.keeper;
    if (file)
      this.origins.set(keyOf(draft), { name: file.name, disk: file.text, saved: draft.text });
  }

  /** The path of the draft's file, if it has one. */
  get path(): string | undefined {
    return this.origin && join(this.folder, this.origin.name);
  }

  send(command: Command): void {
    const { session } = this;
    if (command.type === "save")
      session.tell({ type: "saved", ticket: command.ticket, refusal: this.save(command.name) });
    else if (command.type !== "reload") session.send(command);
    if (["hello", "write", "load", "save", "reload"].includes(command.type))
      this.compare(command.type === "reload");
  }

  /** Takes a change on disk, unless that would lose edits. The page then asks. */
  fileChanged(): string | undefined {
    return this.compare(this.session.keeper.draft.text === this.origin?.saved);
  }

  private get origin(): Origin | undefined {
    return this.origins.get(keyOf(this.session.keeper.draft));
  }

  /** Tells the page how the draft stands to its file, and returns the file's fault. */
  private compare(mayTake: boolean): string | undefined {
    const { session, origin, path } = this;
    let [conflict, fault]: [boolean, string | undefined] = [false, undefined];
    try {
      const disk = path === undefined ? undefined : readGraphText(path);
      if (origin && disk !== undefined && disk !== origin.disk) {
        Graph.fromJSON(disk, { name: origin.name, check: false });
        if (mayTake) this.take(origin.name, disk);
        conflict = !mayTake;
      }
    } catch (error) {
      fault = messageOf(error);
    }
    session.tell({
      type: "file",
      id: session.keeper.draft.id,
      saved: this.origin?.saved,
      conflict,
      fault,
    });
    return fault;
  }

  private take(name: string, disk: string): void {
    const { keeper } = this.session;
    keeper.take({ id: keeper.draft.id, edition: ++this.editions, name, text: disk }, this.adjust);
    this.origins.set(keyOf(keeper.draft), { name, disk, saved: keeper.draft.text });
    this.session.refresh();
  }

  /** Returns why nothing was written. */
  private save(name: string): string | undefined {
    const [{ keeper }, { origin }] = [this.session, this];
    const isOwn = name === origin?.name;
    if (!isOwn && (name !== basename(name) || !/^[^.\\][^\\]*\.json$/.test(name)))
      return 'Give a name that ends in ".json", with no folder.';
    const path = join(this.folder, name);
    try {
      const exists = existsSync(path);
      if (exists && !isOwn) return `${name} exists already.`;
      if (exists && readGraphText(path) !== origin?.disk)
        return `${name} has changed on disk, and is not overwritten.`;
      // A link stays a link, and the file keeps its permissions.
      const [target, mode] = exists ? [realpathSync(path), statSync(path).mode] : [path];
      if (mode !== undefined && !(mode & 0o200)) return `${name} is read-only.`;
      writeFile(target, keeper.draft.text);
      if (mode !== undefined) chmodSync(target, mode);
    } catch (error) {
      return `${messageOf(error)}.`;
    }
    const { text } = keeper.draft;
    this.origins.set(keyOf(keeper.draft), { name, disk: text, saved: text });
    if (name === keeper.draft.name) return undefined;
    keeper.draft = { ...keeper.draft, name };
    this.session.refresh();
    return undefined;
  }
}
