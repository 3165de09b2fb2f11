// HDF5 files: plain arrays, and trains in SeeMPS's layout. That is a group with the attributes "type" and "version", a "length", and the
// cores as "MPS[i]" or "MPO[i]". Files lie in h5wasm's memory, so none can link to one on disk.
import { readFileSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type * as H5 from "h5wasm";
import { suggest } from "../../formula/suggest.js";
import { isProblem, messageOf, ProblemError } from "../../tensor/errors.js";
import { MAX_SITES } from "../../tensor/grid/grid.js";
import { loadOptional } from "../../tensor/node/optional.js";
import { product, tabulate } from "../../tensor/scalar.js";
import { coresOfArrays, type DenseArray, requireDenseSize, requireFinite } from "../array.js";
import type { Hdf5 } from "../contents.js";
import { pickVariable } from "../matlab.js";
import { entriesIn, FOLDER } from "./hdf5-numbers.js";
import { variablesIn } from "./mat-hdf5.js";

const WRITTEN = `${FOLDER}/train.h5`;
const MAX_GROUPS = 10_000;

type Library = typeof H5;

/** Hands the library the filters that it lacks, such as h5py's LZF. Without them, only such arrays are refused. */
function installFilters(module: Awaited<Library["ready"]>): void {
  const [target] = module.get_plugin_search_paths();
  if (module.FS.analyzePath(target).exists) return;
  module.FS.mkdirTree(target);
  try {
    const folder = join(
      dirname(createRequire(import.meta.url).resolve("h5wasm-plugins")),
      "plugins",
    );
    for (const name of readdirSync(folder))
      module.FS.writeFile(`${target}/${name}`, readFileSync(join(folder, name)));
  } catch {
    // The optional package is not installed.
  }
}

/** Runs `use` with nothing else between, and removes the file. */
async function withLibrary<Result>(
  path: string,
  use: (library: Library, files: NonNullable<Library["FS"]>) => Result,
): Promise<Result> {
  const library = await loadOptional("h5wasm", "HDF5 files", () => import("h5wasm"));
  const module = await library.ready;
  module.activate_throwing_error_handler();
  installFilters(module);
  module.FS.mkdirTree(FOLDER);
  try {
    return use(library, module.FS);
  } finally {
    if (module.FS.analyzePath(path).exists) module.FS.unlink(path);
  }
}

/** By their paths: the groups that hold a train, and the arrays outside those. */
function itemsIn({ Group, Dataset }: Library, root: H5.Group): Map<string, H5.Group | H5.Dataset> {
  const [items, found] = [
    [root] as (H5.Group | H5.Dataset)[],
    new Map<string, H5.Group | H5.Dataset>(),
  ];
  for (const item of items) {
    if (item instanceof Dataset || ["MPS", "MPO"].includes(item.attrs.type?.value as string))
      found.set(item.path.replace(/^\/+/, ""), item);
    else if (items.length < MAX_GROUPS)
      items.push(
        ...item
          .keys()
          .map((key) => item.get(key))
          .filter((child) => child instanceof Group || child instanceof Dataset),
      );
  }
  return found;
}

function readArray(library: Library, dataset: H5.Dataset, name: string): DenseArray {
  const shape = dataset.shape ?? [];
  requireDenseSize(shape, name);
  return requireFinite({ shape, ...entriesIn(library, dataset, name) }, name);
}

function readCores(library: Library, group: H5.Group, file: string): DenseArray[] {
  const dataset = (key: string): H5.Dataset => {
    const found = group.get(key);
    if (found instanceof library.Dataset) return found;
    throw new ProblemError(`${file} has no "${key}" in its group "${group.path}"`);
  };
  const version = Number(group.attrs.version?.value);
  if (version !== 1)
    throw new ProblemError(
      `${file} has version ${version} of the SeeMPS layout, and only 1 is known`,
    );
  const length = dataset("length").shape?.length ? NaN : Number(dataset("length").value);
  if (!(length >= 1 && length <= MAX_SITES))
    throw new ProblemError(
      `${file} must have from 1 core to the limit of ${MAX_SITES}, and has ${length}`,
    );
  let total = 0;
  return tabulate(length, (site) => {
    const key = `${group.attrs.type.value as string}[${site}]`;
    requireDenseSize([(total += product(dataset(key).shape ?? []))], file);
    return readArray(library, dataset(key), `"${key}" in ${file}`);
  });
}

function withFile<Result>(
  bytes: Uint8Array,
  file: string,
  use: (library: Library, root: H5.File) => Result,
): Promise<Result> {
  // A virtual dataset may call the file that it lies in by its name.
  const path = `${FOLDER}/${/[^/\\]*[^/\\.]$/.exec(file)?.[0] ?? "file"}`;
  return withLibrary(path, (library, files) => {
    files.writeFile(path, bytes);
    let opened: H5.File | undefined;
    try {
      return use(library, (opened = new library.File(path, "r")));
    } catch (error) {
      if (isProblem(error)) throw error;
      if (/already open for write/.test(messageOf(error)))
        throw new ProblemError(
          `${file} is still open for writing. Close it, or run "h5clear -s" on it`,
        );
      throw new ProblemError(`${file} is cut short or damaged`);
    } finally {
      opened?.close();
    }
  });
}

export const hdf5Files: Hdf5 = {
  read: (bytes, file, name) =>
    withFile(bytes, file, (library, root) => {
      const items = itemsIn(library, root);
      const trains = [...items.keys()].filter((path) => items.get(path) instanceof library.Group);
      const choices = trains.length ? trains : [...items.keys()];
      const path = name?.replace(/^\/+/, "") ?? (choices.length === 1 ? choices[0] : undefined);
      const item = path === undefined ? undefined : items.get(path);
      if (item instanceof library.Group)
        return { kind: "cores", ...coresOfArrays(readCores(library, item, file), file) };
      if (item) return { kind: "dense", ...readArray(library, item, `"${path}" in ${file}`) };
      if (!items.size)
        throw new ProblemError(`${file} holds no array, and no MPS or MPO of SeeMPS`);
      throw new ProblemError(
        name === undefined
          ? `${file} holds ${choices.slice(0, 12).join(", ")}. Choose one by "name"`
          : `${file} has no "${name}".${suggest(name, items.keys())}`,
      );
    }),

  readMat: (bytes, file, name) =>
    withFile(bytes, file, (library, root) => pickVariable(variablesIn(library, root), file, name)),

  write: (cores, name) =>
    withLibrary(WRITTEN, (library, files) => {
      const file = new library.File(WRITTEN, "w");
      const [group, type] = [file.create_group(name), cores[0].shape.length === 4 ? "MPO" : "MPS"];
      group.create_attribute("type", type);
      group.create_attribute("version", 1, null, "<i");
      group.create_dataset({ name: "length", data: cores.length, dtype: "<i" });
      cores.forEach(({ shape, re, im }, site) => {
        const numbers = im
          ? {
              data: new Map([
                ["r", re],
                ["i", im],
              ]),
              dtype: [
                ["r", "<d"],
                ["i", "<d"],
              ],
            }
          : { data: re };
        group.create_dataset({
          name: `${type}[${site}]`,
          shape: [...shape],
          ...numbers,
        } as Parameters<H5.Group["create_dataset"]>[0]);
      });
      file.close();
      return files.readFile(WRITTEN);
    }),
};
