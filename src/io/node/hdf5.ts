// SeeMPS's HDF5 layout: a group with the attributes "type" and "version", a "length", and the
// cores as "MPS[i]" or "MPO[i]". Files lie in h5wasm's memory, so none can link to one on disk.
import type * as H5 from "h5wasm";
import { suggest } from "../../formula/suggest.js";
import { isProblem, ProblemError } from "../../tensor/errors.js";
import { MAX_SITES } from "../../tensor/grid/grid.js";
import { loadOptional } from "../../tensor/node/optional.js";
import { product, tabulate } from "../../tensor/scalar.js";
import { requireDenseSize, requireFinite, type DenseArray } from "../array.js";
import type { Hdf5 } from "../contents.js";
import { pickVariable } from "../matlab.js";
import { entriesIn, variablesIn } from "./mat-hdf5.js";

const PATH = "/train.h5";
const MAX_GROUPS = 10_000;

type Library = typeof H5;

/** Runs `use` with nothing else between, and removes the file. */
async function withLibrary<Result>(
  use: (library: Library, files: NonNullable<Library["FS"]>) => Result,
): Promise<Result> {
  const library = await loadOptional("h5wasm", "HDF5 files", () => import("h5wasm"));
  const module = await library.ready;
  module.activate_throwing_error_handler();
  try {
    return use(library, module.FS);
  } finally {
    if (module.FS.analyzePath(PATH).exists) module.FS.unlink(PATH);
  }
}

/** The groups that hold a train, by their paths. */
function trainGroups({ Group }: Library, root: H5.Group): Map<string, H5.Group> {
  const [groups, found] = [[root], new Map<string, H5.Group>()];
  for (const group of groups) {
    if (["MPS", "MPO"].includes(group.attrs.type?.value as string))
      found.set(group.path.replace(/^\/+/, ""), group);
    else if (groups.length < MAX_GROUPS)
      groups.push(
        ...group
          .keys()
          .map((key) => group.get(key))
          .filter((child) => child instanceof Group),
      );
  }
  return found;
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
    const [core, name] = [dataset(key), `"${key}" in ${file}`];
    const shape = core.shape ?? [];
    requireDenseSize([(total += product(shape))], file);
    return requireFinite({ shape, ...entriesIn(core, "r,i", name) }, name);
  });
}

function withFile<Result>(
  bytes: Uint8Array,
  file: string,
  use: (library: Library, root: H5.File) => Result,
): Promise<Result> {
  return withLibrary((library, files) => {
    files.writeFile(PATH, bytes);
    let opened: H5.File | undefined;
    try {
      return use(library, (opened = new library.File(PATH, "r")));
    } catch (error) {
      throw isProblem(error) ? error : new ProblemError(`${file} is cut short or damaged`);
    } finally {
      opened?.close();
    }
  });
}

export const hdf5Files: Hdf5 = {
  read: (bytes, file, name) =>
    withFile(bytes, file, (library, root) => {
      const groups = trainGroups(library, root);
      const only = groups.size === 1 ? [...groups.values()][0] : undefined;
      const group = name === undefined ? only : groups.get(name.replace(/^\/+/, ""));
      if (group) return readCores(library, group, file);
      if (!groups.size)
        throw new ProblemError(
          `${file} holds no MPS or MPO of SeeMPS. From Octave, save with "-v7"`,
        );
      throw new ProblemError(
        name === undefined
          ? `${file} holds ${[...groups.keys()].slice(0, 12).join(", ")}. Choose one by "name"`
          : `${file} has no "${name}".${suggest(name, groups.keys())}`,
      );
    }),

  readMat: (bytes, file, name) =>
    withFile(bytes, file, (library, root) => pickVariable(variablesIn(library, root), file, name)),

  write: (cores, name) =>
    withLibrary((library, files) => {
      const file = new library.File(PATH, "w");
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
      return files.readFile(PATH);
    }),
};
