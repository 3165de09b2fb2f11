// The members of every exported type and class, and of the types that those lead to.
import typescript from "typescript";

const { ModifierFlags, SymbolFlags } = typescript;

const isOurs = (symbol) =>
  symbol?.declarations?.some((declared) => /(^|\/)src\//.test(declared.getSourceFile().fileName)) &&
  !symbol.declarations[0].getSourceFile().fileName.includes("node_modules");

function isPublic(member) {
  const hidden = ModifierFlags.Private | ModifierFlags.Protected;
  return (
    isOurs(member) &&
    !(typescript.getCombinedModifierFlags(member.declarations[0]) & hidden) &&
    !member.name.startsWith("__@") &&
    !member.getJsDocTags().some(({ name }) => name === "internal")
  );
}

/** How many members deep a type is followed. */
const DEPTH = 3;

/** Lines such as "Answer.limitedBy.cause", from the entry points in `sources`. */
export function typeMembers(sources) {
  const { config } = typescript.readConfigFile("tsconfig.json", typescript.sys.readFile);
  const { options } = typescript.convertCompilerOptionsFromJson(config.compilerOptions, ".");
  const program = typescript.createProgram(sources, options);
  const checker = program.getTypeChecker();
  const exported = sources
    .flatMap((source) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(source))),
    )
    .map((symbol) => [
      symbol.name,
      symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    ])
    .filter(([, symbol]) => symbol.flags & SymbolFlags.Type);

  function linesOf(path, type, depth) {
    if (type.isUnion()) return type.types.flatMap((one) => linesOf(path, one, depth));
    if (type.isStringLiteral()) return [`${path} can be "${type.value}"`];
    // An exported type has lines of its own.
    if (depth > DEPTH || (depth && exported.some(([, symbol]) => symbol === type.symbol)))
      return [];
    const item = type.getStringIndexType() ?? type.getNumberIndexType();
    const members = type.getProperties().filter(isPublic);
    return [
      ...(item && !members.length ? linesOf(path, item, depth + 0.5) : []),
      ...members.flatMap((member) => [
        `${path}.${member.name}`,
        ...linesOf(`${path}.${member.name}`, checker.getTypeOfSymbol(member), depth + 1),
      ]),
    ];
  }
  return exported.flatMap(([name, symbol]) =>
    linesOf(`type ${name}`, checker.getDeclaredTypeOfSymbol(symbol), 0),
  );
}
