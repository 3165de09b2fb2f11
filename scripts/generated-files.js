// The text of each generated file, by its path.
import { referenceSection } from "../src/graph/describe.js";
import { Registry } from "../src/graph/registry.js";
import { graphSchema } from "../src/graph/schema.js";
import "../src/index.js";

const INTRODUCTION = `# Node reference

\`npm run docs\` writes this page from the node definitions, and \`ttflow nodes TYPE\` prints the same.
Inputs are in italics, and take edges such as \`"@id"\`. Wherever a number goes, a
[formula](graphs.md#formulas) of the graph's variables may go. Every node also takes \`budget\` and \`note\`.
`;

export function generatedFiles() {
  const definitions = Registry.builtIn.definitions();
  const index = definitions.map(({ type }) => `[${type}](#${type.toLowerCase()})`).join(" · ");
  return {
    "schema.json": `${JSON.stringify(graphSchema(definitions))}\n`,
    "docs/nodes.md": [INTRODUCTION, `${index}\n`, ...definitions.map(referenceSection)].join("\n"),
  };
}
