// Compiles assembly/ to WebAssembly and embeds the bytes in a source module.
import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";

const TARGET = "src/tensor/dense/kernel-bytes.generated.ts";

async function compile(features) {
  const { default: compiler } = await import("assemblyscript/asc");
  let bytes;
  const options = [
    "-O3",
    "--runtime",
    "stub",
    "--noAssert",
    "--use",
    "abort=",
    "--enable",
    features,
  ];
  const { error, stderr } = await compiler.main(
    ["assembly/index.ts", "-o", "out.wasm", ...options],
    {
      writeFile: (_name, contents) => void (bytes = contents),
    },
  );
  if (error) throw new Error(stderr.toString());
  return Buffer.from(bytes).toString("base64");
}

function isCurrent() {
  if (!existsSync(TARGET)) return false;
  const built = statSync(TARGET).mtimeMs;
  return readdirSync("assembly").every((name) => statSync(`assembly/${name}`).mtimeMs < built);
}

export async function buildKernels() {
  if (isCurrent()) return;
  const lines = [
    "// Generated from assembly/ by `npm run build`.",
    `export const plainKernels: string = "${await compile("simd")}";`,
    `export const fusedKernels: string = "${await compile("simd,relaxed-simd")}";`,
  ];
  writeFileSync(TARGET, lines.join("\n") + "\n");
}
