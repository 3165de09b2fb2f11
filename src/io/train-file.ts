// Our own train file: a zip of the cores, as in .npz, and of "train.json" with all else.
import * as z from "zod";
import { entriesOf, listEntries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { createAxis, MAX_BITS, POINT_KINDS } from "../tensor/grid/axis.js";
import {
  digitsByAxis,
  joinGrids,
  MAX_SITES,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { asGridTrain, type AxisTerm, type Operator } from "../tensor/operator/operator.js";
import { isScalar } from "../tensor/scalar.js";
import { sizesOf } from "../tensor/train/train.js";
import { arraysOfCores, coresOfArrays } from "./array.js";
import { npzMembers, numberedArrays } from "./npz.js";
import { zip } from "./zip.js";

const TRAIN_FILE_VERSION = 1;
export const DESCRIPTION = "train.json";
const FORMAT = "ttflow train";
const MAX_DESCRIPTION_BYTES = 5e7;

/** What was known of a value's error when it was saved. */
export interface SavedReceipt {
  /** Null if it is unknown. */
  readonly relativeError: number | null;
  readonly errorKind: "bound" | "estimate";
  readonly status: "met" | "limited";
}

export interface Saved {
  readonly value: GridTrain | Operator;
  readonly receipt?: SavedReceipt;
}

function descriptionSchema() {
  const count = z
    .number()
    .min(1)
    .max(2 ** MAX_BITS)
    .refine(Number.isInteger);
  const scalar = z.union([z.number(), z.object({ re: z.number(), im: z.number() })]);
  const places = z.array(z.int().min(0)).optional();
  const axis = z.object({
    name: z.string(),
    size: count,
    min: z.number(),
    max: z.number(),
    points: z.enum(POINT_KINDS),
    states: count.optional(),
  });
  const site = z.array(z.object({ axis: z.int().min(0), size: count, stride: count })).min(1);
  const term = z.object({
    order: z.int().min(0).max(8),
    coefficient: z.union([scalar, z.array(scalar)]),
    periodic: z.boolean(),
    adjoint: z.boolean().optional(),
  });
  return z.object({
    grid: z.object({ axes: z.array(axis).min(1), sites: z.array(site).max(MAX_SITES) }),
    exponent: z.int(),
    time: z.number().optional(),
    receipt: z
      .object({
        relativeError: z.number().nullable(),
        errorKind: z.enum(["bound", "estimate"]),
        status: z.enum(["met", "limited"]),
      })
      .optional(),
    operator: z
      .object({
        layout: z.enum(["paired", "split"]),
        normBound: z
          .number()
          .min(0)
          .nullish()
          .transform((bound) => bound ?? undefined),
        hermitian: z.boolean().optional(),
        pinned: places,
        diffusing: places,
        paddedTrace: z.number().optional(),
        kronecker: z.object({ shift: scalar, axes: z.array(z.array(term)) }).optional(),
      })
      .optional(),
  });
}

type Description = z.output<ReturnType<typeof descriptionSchema>>;

function readDescription(bytes: Uint8Array, file: string): Description {
  let json: { format?: unknown; version?: unknown } | null = null;
  try {
    if (bytes.length <= MAX_DESCRIPTION_BYTES)
      json = JSON.parse(new TextDecoder().decode(bytes)) as typeof json;
  } catch {
    // It is refused below.
  }
  const { format, version } = json ?? ({} as Record<string, unknown>);
  if (format !== FORMAT || typeof version !== "number")
    throw new ProblemError(`${file} is damaged: its ${DESCRIPTION} does not describe a train`);
  if (version !== TRAIN_FILE_VERSION)
    throw new ProblemError(
      `${file} has version ${version}, and this ttflow reads up to ${TRAIN_FILE_VERSION}. Upgrade it`,
    );
  const { data, error } = descriptionSchema().safeParse(json);
  if (error)
    throw new ProblemError(
      `${file} is damaged: "${error.issues[0].path.join(".")}" in its ${DESCRIPTION} is missing or wrong`,
    );
  return data;
}

/** Whether each axis is one digit, or all its bits. */
function coversItsAxes(grid: Grid): boolean {
  if (grid.sites.flat().some(({ axis }) => axis >= grid.axes.length)) return false;
  return digitsByAxis(grid).every((digits, axis) => {
    const sound = digits.every(
      ({ size, stride }, place) =>
        (digits.length === 1 || size === 2) && stride === 2 ** (digits.length - 1 - place),
    );
    return sound && digits.length > 0 && digits[0].size * digits[0].stride === grid.axes[axis].size;
  });
}

function operatorFields(
  { kronecker, ...rest }: NonNullable<Description["operator"]>,
  { axes }: Grid,
): Partial<Operator> | undefined {
  const fits =
    !kronecker ||
    (kronecker.axes.length === axes.length &&
      kronecker.axes.every((terms, axis) =>
        terms.every(
          ({ coefficient }) =>
            !Array.isArray(coefficient) || coefficient.length === axes[axis].size,
        ),
      ));
  if (
    !fits ||
    [...(rest.pinned ?? []), ...(rest.diffusing ?? [])].some((axis) => axis >= axes.length)
  )
    return undefined;
  const lists = kronecker?.axes.map((terms) =>
    terms.map(({ coefficient, ...term }): AxisTerm => ({
      ...term,
      coefficient: Array.isArray(coefficient) ? entriesOf(coefficient) : coefficient,
    })),
  );
  return { ...rest, kronecker: kronecker && lists && { shift: kronecker.shift, axes: lists } };
}

export function readTrainFile(members: ReadonlyMap<string, Uint8Array>, file: string): Saved {
  const {
    grid: given,
    exponent,
    time,
    receipt,
    operator,
  } = readDescription(members.get(DESCRIPTION) as Uint8Array, file);
  const axes = given.axes.map(({ states, ...axis }) => ({
    ...createAxis(axis),
    ...(states && states < axis.size && { states }),
  }));
  const grid = joinGrids([{ kind: "grid", axes, sites: given.sites }]);
  const { cores } = coresOfArrays(numberedArrays(members, file), file);
  const damaged = new ProblemError(
    `${file} is damaged: its cores and its grid do not fit together`,
  );
  if (!coversItsAxes(grid)) throw damaged;
  const fields = operator && operatorFields(operator, grid);
  if (operator && !fields) throw damaged;
  const value = {
    kind: operator ? "operator" : "train",
    grid,
    cores,
    exponent,
    ...fields,
    ...(time === undefined ? {} : { time }),
  } as GridTrain | Operator;
  if (
    siteSizes(value.kind === "operator" ? asGridTrain(value).grid : grid).join() !==
    sizesOf(value).join()
  )
    throw damaged;
  return { value, receipt };
}

function describeOperator({
  layout,
  normBound,
  hermitian,
  pinned,
  diffusing,
  paddedTrace,
  kronecker,
}: Operator): object {
  const axes = kronecker?.axes.map((terms) =>
    terms.map(({ coefficient, ...term }) => ({
      ...term,
      coefficient: isScalar(coefficient) ? coefficient : listEntries(coefficient),
    })),
  );
  return {
    layout,
    normBound,
    hermitian,
    pinned,
    diffusing,
    paddedTrace,
    kronecker: kronecker && { shift: kronecker.shift, axes },
  };
}

export function writeTrainFile({ value, receipt }: Saved): Uint8Array {
  const description = {
    format: FORMAT,
    version: TRAIN_FILE_VERSION,
    grid: { axes: value.grid.axes, sites: value.grid.sites },
    exponent: value.exponent,
    time: (value as { time?: number }).time,
    receipt: receipt && {
      relativeError: receipt.relativeError,
      errorKind: receipt.errorKind,
      status: receipt.status,
    },
    operator: value.kind === "operator" ? describeOperator(value) : undefined,
  };
  const arrays = arraysOfCores(value.cores, value.kind === "operator" && value.layout === "paired");
  return zip({
    [DESCRIPTION]: new TextEncoder().encode(JSON.stringify(description)),
    ...npzMembers(arrays),
  });
}
