/** Reads one log, with a header like ours or without one like ONNLab's. Whatever is left out is recorded. */
import { type DecimalMark, isMissing, isNumber, nameKey, parseNumber, quote } from "../../data/text/cells.ts";
import { detectDecimal } from "../../data/text/delimiter.ts";
import type { Row } from "../../data/text/rows.ts";
import type { TextOptions } from "../../data/text/sheet.ts";
import { InputError } from "../../support/errors.ts";
import { unescapeCell } from "../../support/tsv.ts";
import { plural } from "../words.ts";
import { readLines } from "./lines.ts";
import { groupBy, type Log, listLines, type Problem, type Run } from "./log.ts";
import { isMarker, ONNLAB_LAYOUTS, ONNLAB_METRICS } from "./onnlab.ts";

export interface ReadOptions extends TextOptions {
  /** The last line has no end, in a file whose writer ends every line. */
  readonly torn?: boolean;
}

/** A run whose metrics are still text. */
interface Entry extends Omit<Run, "values"> {
  readonly cells: string[];
}

type Reject = (row: Row, cause: string) => void;

const MOST_TITLE_ROWS = 50;

/** The number of cells, without the empty ones that a spreadsheet adds at the end. */
function extent({ cells }: Row): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

/** The place of the header among the rows, or -1. */
function findHeader(rows: readonly Row[]): number {
  const top = rows.slice(0, MOST_TITLE_ROWS);
  const named = top.findIndex((row) => extent(row) > 1 && row.cells.map(nameKey).includes("configuration"));
  if (named >= 0) return named;
  const first = top.findIndex((row) => row.cells.some(isNumber));
  const widest = Math.max(...top.slice(first).map(extent));
  const isHeader = first > 0 && extent(top[first - 1]) === widest && !top[first - 1].cells.every(isMissing);
  return isHeader ? first - 1 : -1;
}

function columnNames(path: string, header: Row): string[] {
  const names = header.cells.slice(0, extent(header)).map((cell) => unescapeCell(cell).normalize());
  // Once a header has had its letter case changed, the case of its metrics means nothing.
  const recased = names.some((name) => name !== "configuration" && nameKey(name) === "configuration");
  const known = ["configuration", "seed", ...ONNLAB_METRICS];
  const columns = names.map((name) => {
    const key = nameKey(name);
    if (/^unnamed: \d+$/.test(key)) return "";
    return recased || (known.includes(key) && !names.includes(key)) ? key : name;
  });
  const twice = columns.find((name, i) => name !== "" && columns.indexOf(name) < i);
  if (twice) throw new InputError(`${path}, line ${header.line}: two columns are named ${quote(twice)}`);
  return columns;
}

function entriesUnderHeader(path: string, [header, ...below]: readonly Row[], reject: Reject): Entry[] {
  const names = columnNames(path, header);
  const [nameAt, seedAt] = [names.indexOf("configuration"), names.indexOf("seed")];
  const places = [...names.keys()].filter((i) => names[i] !== "" && i !== nameAt && i !== seedAt);
  const columns = places.map((i) => names[i]);
  // Logs that were joined repeat their header.
  const rows = below.filter((row) => !header.cells.every((cell, i) => cell === row.cells[i]));
  // An editor may strip the empty cells from the end of a line: only a row shorter than its like is cut off.
  const widths = new Map<string, number>();
  for (const row of rows) {
    const width = extent(row) > names.length ? 0 : extent(row);
    widths.set(row.cells[nameAt], Math.max(widths.get(row.cells[nameAt]) ?? (places[0] ?? 0) + 1, width));
  }
  const entries: Entry[] = [];
  for (const row of rows) {
    const { line, cells } = row;
    if (extent(row) > names.length || cells.length < (widths.get(cells[nameAt]) ?? 0)) {
      reject(row, `it has ${plural(extent(row), "cell")}, and the header has ${names.length}`);
    } else if (cells[nameAt] === "") reject(row, "it names no configuration");
    else if (seedAt >= 0 && extent(row) === nameAt + 1 && nameAt < seedAt) reject(row, "it holds only text");
    else {
      const configuration = nameAt < 0 ? undefined : unescapeCell(cells[nameAt]);
      const seed = cells[seedAt]?.replace(/[.,]0+$/, "") || undefined;
      entries.push({ configuration, seed, line, columns, cells: places.map((i) => cells[i] ?? "") });
    }
  }
  return entries;
}

function fitsLayout(row: Row, layout: readonly string[]): boolean {
  const markersMatch = layout.every((field, i) => isMarker(field) === isMarker(row.cells[i]?.toUpperCase()));
  return markersMatch && extent(row) <= layout.length && row.cells.length >= layout.length;
}

function onnlabEntries(path: string, rows: readonly Row[], reject: Reject): Entry[] {
  const numeric = rows.filter((row) => row.cells.some(isNumber));
  const votes = ONNLAB_LAYOUTS.map(
    (layout) => numeric.filter((row) => extent(row) === layout.length && fitsLayout(row, layout)).length,
  );
  if (rows.length > 0 && Math.max(...votes) * 4 <= numeric.length) {
    throw new InputError(
      `${path} is not a log: it has no header such as "configuration, seed, accuracy", ` +
        "and its lines do not have the 2, 4, 8 or 10 fields of ONNLab's logs",
    );
  }
  const usual = ONNLAB_LAYOUTS[votes.indexOf(Math.max(...votes))];
  // Markers show that a line is whole. A short line among long ones was probably cut off.
  const accepted = ONNLAB_LAYOUTS.filter((layout) => layout === usual || layout.some(isMarker));
  const metrics = accepted.map((layout) => layout.filter((field) => !isMarker(field)));
  const entries: Entry[] = [];
  for (const row of rows) {
    const kind = accepted.findIndex((layout) => fitsLayout(row, layout));
    if (!row.cells.some(isNumber) && !(kind >= 0 && row.cells.every(isMissing)))
      reject(row, "it holds no number");
    else if (kind < 0) reject(row, `its ${plural(extent(row), "field")} do not read as ${usual.join(" ")}`);
    else {
      const cells = metrics[kind].map((metric) => row.cells[accepted[kind].indexOf(metric)] || "(empty)");
      entries.push({ line: row.line, columns: metrics[kind], cells });
    }
  }
  return entries;
}

function toRun(path: string, entry: Entry, decimal: DecimalMark, problems: Problem[]): Run {
  const { configuration, seed, line, columns } = entry;
  const values = entry.cells.map((cell, i) => {
    if (cell === "") return undefined;
    const value = parseNumber(cell, decimal);
    if (Number.isFinite(value)) return value;
    if (/^(true|false)$/i.test(cell)) return Number(cell.toLowerCase() === "true");
    problems.push({ file: path, line, column: columns[i], cause: quote(cell) });
    return Number.NaN;
  });
  return { configuration, seed, line, columns, values };
}

export async function readLog(path: string, options: ReadOptions = {}): Promise<Log> {
  const { rows, delimiter, lastLine, problems, notes } = await readLines(path, options);
  const reject: Reject = ({ line }: Row, cause: string): void =>
    void problems.push({ file: path, line, cause });
  if (options.torn && rows.length > 1 && rows[rows.length - 1].line === lastLine) {
    reject(rows.pop() as Row, "it has no line end, so its writing was cut short");
  }
  const header =
    options.header === false ? -1 : Math.max(findHeader(rows), options.header && rows[0] ? 0 : -1);
  if (header > 0) {
    notes.push(
      `${path}: left out ${listLines(rows.slice(0, header).map((row) => row.line))}, above the header`,
    );
  }
  const entries =
    header >= 0 ? entriesUnderHeader(path, rows.slice(header), reject) : onnlabEntries(path, rows, reject);
  async function* metricCells(): AsyncGenerator<Row[]> {
    for (let start = 0; start < entries.length; start += 100) yield entries.slice(start, start + 100);
  }
  const decimal = options.decimal ?? (await detectDecimal(path, metricCells(), delimiter));
  const runs = entries.map((entry) => toRun(path, entry, decimal, problems));
  return { runs, problems: problems.sort((a, b) => a.line - b.line), notes };
}

/** Identifies a run within a study. */
export function runKey(run: Pick<Run, "configuration" | "seed">): string {
  return `${run.seed}\t${run.configuration}`;
}

/** The lines of the runs whose configuration and seed came up before. */
export function repeatedLines(runs: readonly Run[]): number[] {
  const seeded = runs.filter((run) => run.seed !== undefined);
  return [...groupBy(seeded, runKey).values()].flatMap((same) => same.slice(1).map((run) => run.line));
}
