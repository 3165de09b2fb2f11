import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

/** A layer imports only the layers before it. */
const LAYERS = [
  "tensor",
  "formula",
  "models",
  "io",
  "graph",
  "nodes",
  "runtime",
  "inspector",
  "bridge",
  "cli",
];

/** Only these may use Node's own modules; the rest runs unchanged in a browser. */
const NODE_ONLY = ["src/*/node/**", "src/cli/**"];

function layerRules(layer, index) {
  // The runtime knows no node type by name.
  const banned = [...LAYERS.slice(index + 1), ...(layer === "runtime" ? ["nodes"] : [])];
  const layers = {
    regex: `^(\\.\\./)+((${[...banned, "dist"].join("|")})/|(index|index\\.nodejs|install-nodejs)\\.js$)`,
    message: `"${layer}" may import only the layers before it: ${LAYERS.join(", ")}.`,
  };
  const node = {
    regex: "^node:|/node/",
    message: "Code that needs Node belongs in a folder named node.",
  };
  const restrict = (...patterns) => ({ "no-restricted-imports": ["error", { patterns }] });
  return [
    { files: [`src/${layer}/**`], rules: restrict(layers) },
    { files: [`src/${layer}/**`], ignores: NODE_ONLY, rules: restrict(layers, node) },
  ];
}

export default typescript.config(
  { ignores: ["dist/", "**/*.generated.ts", "python/"] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: "error",
      "@typescript-eslint/no-unused-vars": [
        "error",
        { varsIgnorePattern: "^_", argsIgnorePattern: "^_" },
      ],
      "@typescript-eslint/no-dynamic-delete": "off",
      "@typescript-eslint/unified-signatures": "off",
    },
  },
  // In AssemblyScript, == is the comparison of numbers.
  { files: ["assembly/**"], rules: { eqeqeq: "off" } },
  LAYERS.flatMap(layerRules),
);
