// Text for a terminal: tables, numbers and safe printing.

/** A graph's ids and notes are the user's text, and must not steer the terminal. */
export function harmless(text: string): string {
  return text.replace(
    /[^\P{Cc}\n\t]/gu,
    (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
}

/** A mistyped flag makes an address come back in a message. */
const withoutPasswords = (text: string): string =>
  text.replace(/(rediss?:\/\/)\S{0,500}@/gi, "$1***@");

export function print(text: string): void {
  process.stdout.write(`${harmless(text)}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${withoutPasswords(harmless(text))}\n`);
}

/** Columns aligned on the left; the last may be of any length. */
export function table(rows: readonly (readonly string[])[], indent = ""): string {
  const widths = rows[0].map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, row[column].length), 0),
  );
  return rows
    .map((row) =>
      (indent + row.map((cell, column) => cell.padEnd(widths[column])).join("  ")).trimEnd(),
    )
    .join("\n");
}
