// Saves pictures and their numbers as files.
import { create } from "d3";
import { writeCsv } from "../../io/csv.js";
import type { Cells } from "../protocol.js";
import { add, type Area, button } from "./dom.js";
import { STYLES } from "./styles.js";

/** Pixels of a PNG for each pixel on the screen, and the most on one side. */
const PNG = { scale: 2, side: 8000 };

export function download(name: string, type: string, contents: BlobPart): void {
  const link = Object.assign(document.createElement("a"), {
    download: name,
    href: URL.createObjectURL(new Blob([contents], { type })),
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}

export const downloadCsv = (stem: string, cells: Cells): void =>
  download(`${stem}.csv`, "text/csv", writeCsv(cells));

export interface Picture {
  readonly text: string;
  readonly width: number;
  readonly height: number;
}

/** A drawing as an SVG file of its own, with its styles and a background. */
export function pictureOf(
  drawing: Element,
  { x = 0, y = 0, width, height }: { x?: number; y?: number; width: number; height: number },
): Picture {
  const svg = create("svg")
    .attr("class", "ttflow")
    .attr("viewBox", [x, y, width, height].join(" "))
    .attr("width", width)
    .attr("height", height);
  svg.append("style").text(STYLES);
  svg
    .append("rect")
    .attr("class", "paper")
    .attr("x", x)
    .attr("y", y)
    .attr("width", width)
    .attr("height", height);
  svg.node()?.append(drawing);
  return { text: new XMLSerializer().serializeToString(svg.node() as Node), width, height };
}

export const downloadSvg = (stem: string, { text }: Picture): void =>
  download(`${stem}.svg`, "image/svg+xml", text);

export async function downloadPng(stem: string, { text, width, height }: Picture): Promise<void> {
  const image = Object.assign(new Image(), {
    src: `data:image/svg+xml;charset=utf-8,${encodeURIComponent(text)}`,
  });
  await image.decode();
  const scale = Math.min(PNG.scale, PNG.side / Math.max(width, height));
  const canvas = Object.assign(document.createElement("canvas"), {
    width: scale * width,
    height: scale * height,
  });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => blob && download(`${stem}.png`, "image/png", blob));
}

/** Buttons that save a chart, as it is when one of them is pressed. */
export function exportButtons(
  parent: Area,
  title: string,
  holder: () => Element | null,
  cells: () => Cells,
): void {
  const stem = title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  const picture = (): Picture => {
    const svg = holder() as Element;
    return pictureOf(svg.cloneNode(true) as Element, {
      width: Number(svg.getAttribute("width")),
      height: Number(svg.getAttribute("height")),
    });
  };
  const row = add(parent, "div", "exports")
    .attr("role", "group")
    .attr("aria-label", `Save ${title}`);
  button(row, "SVG", () => downloadSvg(stem, picture()));
  button(row, "PNG", () => void downloadPng(stem, picture()));
  button(row, "CSV", () => downloadCsv(stem, cells()));
}
