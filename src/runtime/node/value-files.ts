// Values to and from files on disk.
import { extname } from "node:path";
import { readValue, type ReadOptions } from "../../io/read-value.js";
import { writeValue, type Format, type WriteOptions } from "../../io/write-value.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { readBytes, writeFile } from "./files.js";

/** The value in a file, as the `load` node gives it. */
export async function loadValue<Value = GridTrain>(
  path: string,
  options: Omit<ReadOptions, "file"> = {},
): Promise<Value> {
  return readValue<Value>(readBytes(path), { ...options, file: path });
}

/** The ending of the path says the format. An old file is replaced in one step. */
export async function saveValue(
  path: string,
  value: unknown,
  options: WriteOptions = {},
): Promise<void> {
  writeFile(path, await writeValue(value, extname(path).slice(1).toLowerCase() as Format, options));
}
