// XML as a tree of elements. Entities of the document's own are never expanded.
import { SaxesParser } from "saxes";
import { ProblemError } from "../tensor/errors.js";

export interface XmlElement {
  /** Without its prefix. */
  readonly name: string;
  readonly namespace: string;
  /** By name, with any prefix. */
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: XmlElement[];
  /** The text before each child, and after the last. */
  readonly texts: string[];
  readonly line: number;
}

const MAX_XML_DEPTH = 200;
const MAX_XML_ELEMENTS = 500_000;

/** A fault at a line of a file. */
export const faultAt = (
  file: string,
  { line }: Pick<XmlElement, "line">,
  reason: string,
): ProblemError => new ProblemError(`${file}:${line}  ${reason}`);

export function readXml(text: string, file: string): XmlElement {
  const parser = new SaxesParser({ xmlns: true, position: true });
  const open: XmlElement[] = [
    { name: "", namespace: "", attributes: new Map(), children: [], texts: [""], line: 1 },
  ];
  const addText = (more: string): void => {
    const { texts } = open[open.length - 1];
    texts[texts.length - 1] += more;
  };
  parser.on("error", ({ message }) => {
    const reason = message.replace(/^\d+:\d+: /, "").replace(/\.$/, "");
    throw faultAt(
      file,
      parser,
      `this is not well-formed XML: ${reason === "undefined entity" ? "it uses an entity, and those are not expanded" : reason}`,
    );
  });
  let count = 0;
  parser.on("opentag", ({ local, uri, attributes }) => {
    if (++count > MAX_XML_ELEMENTS)
      throw faultAt(file, parser, `there are more elements than the limit of ${MAX_XML_ELEMENTS}`);
    if (open.length > MAX_XML_DEPTH)
      throw faultAt(file, parser, `elements are nested deeper than the limit of ${MAX_XML_DEPTH}`);
    const values = Object.values(attributes).map(({ name, value }) => [name, value] as const);
    const element = {
      name: local,
      namespace: uri,
      attributes: new Map(values),
      children: [],
      texts: [""],
      line: parser.line,
    };
    open[open.length - 1].children.push(element);
    open[open.length - 1].texts.push("");
    open.push(element);
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  // Editors leave blank lines before the declaration, which must come first.
  const lead = /^\s+(?=<\?xml\s)/.exec(text)?.[0] ?? "";
  parser.write(lead ? text.slice(lead.length).replace("?>", () => `?>${lead}`) : text).close();
  return open[0].children[0];
}
