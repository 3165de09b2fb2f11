// Files on disk: those that a graph reads, and writing without ever leaving half a file.
import { createHash, randomUUID } from "node:crypto";
import {
  existsSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { MAX_GRAPH_BYTES } from "../../graph/json.js";
import type { Files } from "../../graph/platform.js";
import { decodeText } from "../../io/text.js";
import { ProblemError } from "../../tensor/errors.js";
import { formatBytes } from "../preview.js";

const MAX_FILE_BYTES = 1.1e9;

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  ENOTDIR: "a part of its path is not a folder",
  EEXIST: "a file is in the way",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
};

export function causeOf(error: unknown): string {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return CAUSES[code] ?? message;
}

/** `name` is the path as the user wrote it. */
export function readBytes(path: string, name = path, limit = MAX_FILE_BYTES): Uint8Array {
  try {
    const stats = statSync(path);
    if (!stats.isFile())
      throw new Error(stats.isDirectory() ? CAUSES.EISDIR : "it is not an ordinary file");
    if (stats.size > limit)
      throw new Error(`it has ${formatBytes(stats.size)}, over the limit of ${formatBytes(limit)}`);
    const { buffer, byteOffset, length } = readFileSync(path);
    return new Uint8Array(buffer, byteOffset, length);
  } catch (error) {
    throw new ProblemError(`"${name}" cannot be read: ${causeOf(error)}`);
  }
}

export const readGraphText = (path: string, name = path): string =>
  decodeText(readBytes(path, name, MAX_GRAPH_BYTES));

export function stampOf(path: string): string {
  try {
    const { mtimeMs, ctimeMs, size } = statSync(path);
    return `${mtimeMs} ${ctimeMs} ${size}`;
  } catch {
    return "missing";
  }
}

export function filesIn(directory = "."): Files {
  const root = resolve(directory);
  return {
    read: (path) => readBytes(resolve(root, path), path),
    stamp: (path) => stampOf(resolve(root, path)),
  };
}

/** The same, but no path or link may lead out of the folder. */
export function filesWithin(directory: string): Files {
  const [root, files] = [realpathSync(directory), filesIn(directory)];
  const isInside = (path: string): boolean =>
    relative(root, path).split(sep)[0] !== ".." && !isAbsolute(relative(root, path));
  const isAllowed = (path: string): boolean => {
    const full = resolve(root, path);
    return isInside(full) && (!existsSync(full) || isInside(realpathSync(full)));
  };
  return {
    stamp: (path) => (isAllowed(path) ? stampOf(resolve(root, path)) : "outside"),
    read(path) {
      if (isAllowed(path)) return files.read(path);
      throw new ProblemError(
        `"${path}" lies outside the graph's folder, and the inspector reads nothing there`,
      );
    },
  };
}

/** A file that is being written has its writer's machine and process in its name. */
const PARTIAL =
  /^\..*?(?:\.([0-9a-f]{8})-(\d+))?\.[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\.partial$/;
/** One from another machine is taken as abandoned at this age. */
const ABANDONED_MILLISECONDS = 3_600_000;

const machine = (): string => createHash("sha256").update(hostname()).digest("hex").slice(0, 8);

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** Removes the half-written files that killed processes have left in a folder. */
export function removeAbandoned(folder: string): void {
  try {
    for (const name of readdirSync(folder)) {
      const match = PARTIAL.exec(name);
      const stats = match && statSync(join(folder, name), { throwIfNoEntry: false });
      if (!stats) continue;
      const isOld = Date.now() - stats.mtimeMs > ABANDONED_MILLISECONDS;
      if (isOld || (match[1] === machine() && hasEnded(Number(match[2]))))
        rmSync(join(folder, name), { force: true });
    }
  } catch {
    // A folder that cannot be tidied may still take new files, and else the write says why.
  }
}

/** A reader sees the old file or the new one, whenever the process dies. */
export function writeAtomically(path: string, data: Uint8Array | string): void {
  const writer = `${machine()}-${process.pid}.${randomUUID()}`;
  const partial = join(dirname(path), `.${basename(path).slice(0, 48)}.${writer}.partial`);
  try {
    writeFileSync(partial, data);
    renameSync(partial, path);
  } catch (error) {
    rmSync(partial, { force: true });
    throw error;
  }
}

const tidied = new Set<string>();

/** The same, with a message for the user if it fails. The first write to a folder tidies it. */
export function writeFile(path: string, data: Uint8Array | string): void {
  if (!tidied.has(dirname(path))) removeAbandoned(dirname(path));
  tidied.add(dirname(path));
  try {
    writeAtomically(path, data);
  } catch (error) {
    throw new ProblemError(`"${path}" cannot be written: ${causeOf(error)}`);
  }
}
