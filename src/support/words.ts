/** Counts and names as they are shown to people. */

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

const SPELLED: Readonly<Record<string, string>> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

/** Spells out characters that would break a line, steer a terminal, reverse the text or spoil an SVG file. */
export function visible(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu,
    (character) => SPELLED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The first `most` items, as in "3, 7 and 12 more". */
export function shortList(items: readonly (string | number)[], most: number): string {
  const rest = items.length - most;
  return items.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

/** Pads the cells of each column to one width. Columns are set to the left unless `isRight` says otherwise. */
export function alignColumns(
  rows: readonly (readonly string[])[],
  isRight: (column: number) => boolean = () => false,
  leastWidth = 0,
): string[][] {
  const widths = rows[0].map((_, i) => rows.reduce((most, row) => Math.max(most, row[i].length), leastWidth));
  return rows.map((row) =>
    row.map((cell, i) => (isRight(i) ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))),
  );
}

/** A budget as it was typed, or a fraction such as 8/255 to six digits. */
export function shortNumber(value: number): string {
  return String(Number(value.toPrecision(6)));
}
