import * as z from "zod";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { readSbml, type SbmlOverrides } from "../../io/sbml.js";
import { decodeText } from "../../io/text.js";
import { MAX_COUNT, type Network } from "../../models/network.js";
import { withTimetable } from "../../models/timetable.js";
import {
  MODEL_FIELDS,
  modelOutcome,
  modelShape,
  requireInsideBox,
  requireSoundRate,
} from "./models.js";

interface Given extends Omit<SbmlOverrides, "boundary"> {
  readonly file: string;
  readonly boundary?: readonly string[] | SbmlOverrides["boundary"];
}

function networkOf(
  { file, sizes, initial, parameters, boundary }: Given,
  bytes: Uint8Array,
): Network {
  const held = Array.isArray(boundary)
    ? Object.fromEntries(boundary.map((id: string) => [id, true]))
    : (boundary as SbmlOverrides["boundary"]);
  const network = readSbml(decodeText(bytes), file, { sizes, initial, parameters, boundary: held });
  network.species.forEach(requireInsideBox);
  const atStart = withTimetable(network, 0, false).network;
  for (const reaction of atStart.reactions) requireSoundRate(atStart, reaction);
  return network;
}

export const sbml = defineNode({
  type: "sbml",
  version: 4,
  summary: "The master equation of an SBML model, of Level 2 or 3.",
  parameters: {
    file: parameter.text().describe("Its path from the graph's file."),
    sizes: parameter
      .named(parameter.integer({ min: 1, max: MAX_COUNT }))
      .optional()
      .describe("By species, as in `reactions`."),
    initial: parameter
      .named(parameter.integer({ min: 0, max: MAX_COUNT }))
      .optional()
      .describe("Counts that replace the file's initial amounts."),
    boundary: z
      .union([parameter.list(parameter.text()), parameter.named(parameter.flag())])
      .optional()
      .describe("Species that reactions leave unchanged: a list, or true or false by id."),
    parameters: parameter
      .named(parameter.number())
      .optional()
      .describe("Values that replace those of global parameters and compartments."),
  },
  gives: `${MODEL_FIELDS}. Its axes are the species that change, by id, in molecules, and then any that events need`,
  shape: (given, context) =>
    modelShape(context.at(["file"], () => networkOf(given, context.readFile(given.file)))),
  *run(given, context) {
    const network = networkOf(given, context.readFile(given.file));
    const outcome = yield* modelOutcome(network, context);
    return { ...outcome, report: { ...outcome.report, warnings: network.warnings } };
  },
});
