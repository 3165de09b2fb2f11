// --out: each output as files in a folder, with the report beside them.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type Swept, tableOf } from "../io/table.js";
import { arraysIn, holdsCores, isNumberArray, writeValue, type Format } from "../io/write-value.js";
import { leavesOf } from "../runtime/accuracy/receipt.js";
import type { Answer } from "../runtime/accuracy/verdict.js";
import { causeOf, writeFile } from "../runtime/node/files.js";
import { reportToJson, type Report } from "../runtime/report.js";
import { isProblem, ProblemError } from "../tensor/errors.js";
import { isScalar } from "../tensor/scalar.js";

const REPORT = "report.json";
const TRAIN_FORMATS: Format[] = ["tt", "npz"];
const LONGEST_STEM = 60;

/** Names that are safe on any system, and differ also where case does not count. */
class Stems {
  private readonly taken = new Set<string>();

  for(name: string): string {
    const letters = [...name.replace(/[^\p{L}\p{N}._-]/gu, "_").replace(/\.{2,}/g, "_")];
    const safe = letters
      .slice(0, LONGEST_STEM)
      .join("")
      .replace(/^(?=[.-]|(con|prn|aux|nul|com\d|lpt\d)(\.|$))/i, "_");
    let stem = safe;
    for (let count = 2; this.taken.has(stem.toLowerCase()); count++) stem = `${safe}~${count}`;
    this.taken.add(stem.toLowerCase());
    return stem;
  }
}

interface Piece {
  readonly name: string;
  readonly value: unknown;
  readonly formats: readonly Format[];
}

/** Each train in an output, and one table of all its numbers. Formats that were asked for also take its arrays. */
function piecesOf(name: string, { value }: Answer, asked?: readonly Format[]): Piece[] {
  const trains = leavesOf(value).filter((leaf) => holdsCores(leaf.value));
  const pieces = trains.map((leaf) => ({
    name: [name, ...leaf.path].join("."),
    value: leaf.value,
    formats: asked ?? TRAIN_FORMATS,
  }));
  if (!tableOf(value)[0].length) return pieces;
  const among = (...formats: Format[]): Format[] =>
    formats.filter((format) => asked?.includes(format));
  // A text file has a matrix at most.
  const arrays = arraysIn(value).map(([path, array]) => ({
    name: path ? `${name}.${path}` : name,
    value: array,
    formats: [array].flat(2).every(isScalar) ? among("npy", "mtx") : among("npy"),
  }));
  const whole: Format[] = ["csv", ...(arrays.length ? among("npz", "mat") : [])];
  if (isNumberArray(value))
    return [...pieces, { name, value, formats: [...whole, ...(arrays[0]?.formats ?? [])] }];
  return [
    ...pieces,
    { name, value, formats: whole },
    ...arrays.filter(({ formats }) => formats.length),
  ];
}

/** Made before the run, so that a bad folder costs no work. */
export function prepareFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new ProblemError(`the folder "${folder}" cannot be made: ${causeOf(error)}`);
  }
}

/** Writes all that it can, and returns what it could not. */
export async function writeOutputs(
  report: Report,
  folder: string,
  formats?: readonly Format[],
): Promise<string[]> {
  const [stems, files, faults] = [new Stems(), new Map<string, string[]>(), [] as string[]];
  const attempt = async (
    file: string,
    data: () => Promise<Uint8Array> | string,
  ): Promise<boolean> => {
    try {
      writeFile(join(folder, file), await data());
      return true;
    } catch (error) {
      if (!isProblem(error)) throw error;
      faults.push(`${file} was not written: ${error.message}.`);
      return false;
    }
  };
  for (const [output, answer] of Object.entries(report.outputs)) {
    if (answer.status === "failed" || answer.value === null) continue;
    files.set(output, []);
    for (const { name, value, formats: own } of piecesOf(output, answer, formats)) {
      const stem = stems.for(name);
      for (const format of new Set(own)) {
        if (
          await attempt(`${stem}.${format}`, () =>
            writeValue(value, format, {
              receipt: answer,
              swept: report.nodes[output]?.swept as Swept | undefined,
              name: format === "mat" ? name : undefined,
            }),
          )
        )
          files.get(output)?.push(`${stem}.${format}`);
      }
    }
  }
  await attempt(
    REPORT,
    () =>
      `${JSON.stringify({ ...reportToJson(report), files: Object.fromEntries(files) }, undefined, 2)}\n`,
  );
  return faults;
}
