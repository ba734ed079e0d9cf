/**
 * Cells of the TSV files that we write. Nothing is ever quoted, so a line is a row and a tab parts two cells;
 * text is escaped so that it stays text in a spreadsheet and is read back as it was.
 */

/** Text, a number, or nothing for an empty cell. */
export type TsvCell = string | number | null | undefined;

const ESCAPES: Readonly<Record<string, string>> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };
const UNESCAPES: Readonly<Record<string, string>> = { "\\": "\\", t: "\t", n: "\n", r: "\r" };

// Readers take quotes for quoting, trim the space around a cell, and lose halves of surrogate pairs.
const UNSAFE = /[\\"\p{Cc}\p{Cs}\u2028\u2029]|^\s|\s$/gu;

// A spreadsheet runs a cell that starts with one of =+-@. The apostrophe that guards it needs a guard too.
const NEEDS_GUARD = /^[=+\-@']/;
const GUARDED = /^'(?=[=+\-@'])/;

function escapeCharacter(character: string): string {
  return ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

export function escapeCell(text: string): string {
  const escaped = text.replace(UNSAFE, escapeCharacter);
  return NEEDS_GUARD.test(escaped) ? `'${escaped}` : escaped;
}

/** Takes off the apostrophe that keeps a spreadsheet from running saved text as a formula. */
export function unguard(cell: string): string {
  return cell.replace(GUARDED, "");
}

/** The inverse of `escapeCell`. A backslash that starts no known escape stays as it is. */
export function unescapeCell(cell: string): string {
  return unguard(cell).replace(/\\([\\tnr]|u[0-9a-f]{4})/g, (_, code: string) =>
    code.length === 1 ? UNESCAPES[code] : String.fromCharCode(Number.parseInt(code.slice(1), 16)),
  );
}

/** One row with its line end. Numbers keep every digit. */
export function tsvLine(cells: readonly TsvCell[]): string {
  return `${cells.map((cell) => (typeof cell === "string" ? escapeCell(cell) : (cell ?? ""))).join("\t")}\n`;
}

/** The cells of a row that `tsvLine` wrote, given without its line end. */
export function splitTsvLine(line: string): string[] {
  return line.split("\t").map(unescapeCell);
}
