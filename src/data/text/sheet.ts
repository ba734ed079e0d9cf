/** Delimited text as people save it, read as a header and rows of equal width. */
import { InputError } from "../../support/errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { openSource, type Source } from "../source.ts";
import type { DecimalMark } from "./cells.ts";
import { type Block, blocksOf, countLines, openText, type TextFile } from "./decode.ts";
import { detectDecimal, detectDelimiter } from "./delimiter.ts";
import { findLayout, type Layout, type LayoutHints } from "./layout.ts";
import { type Row, rowsOf, splitRows } from "./rows.ts";

/** Each is detected unless given. */
export interface TextOptions {
  /** Any name that iconv-lite knows, such as "windows-1251". */
  readonly encoding?: string;
  /** One character. A space stands for any run of spaces and tabs. */
  readonly delimiter?: string;
  readonly decimal?: DecimalMark;
  /** Whether the first row names the columns. */
  readonly header?: boolean;
  /** How many lines stand above the table. */
  readonly skip?: number;
}

export interface SheetOptions extends TextOptions, LayoutHints {
  /** Pads a short row with empty cells. By default it is refused, as the sign of a truncated file. */
  readonly allowShortRows?: boolean;
}

export interface Sheet {
  readonly path: string;
  readonly encoding: string;
  readonly delimiter: string;
  readonly decimal: DecimalMark;
  /** As written, trimmed; compare names by `nameKey`. */
  readonly header?: readonly string[];
  readonly width: number;
  /** What was assumed on the user's behalf. */
  readonly notes: readonly string[];
  /** Reads the rows of data from the start, a batch at a time. Each has `width` trimmed cells. */
  batches(): AsyncGenerator<Row[]>;
}

const SAMPLE_LINES = 300;
const SAMPLE_CHARACTERS = 2 ** 18;
const FEWEST_SAMPLE_LINES = 8;

function afterLines(text: string, count: number): number {
  let at = 0;
  for (let i = 0; i < count && at < text.length; i++) at = text.indexOf("\n", at) + 1;
  return at;
}

async function* blocksFrom(file: TextFile, firstLine: number): AsyncGenerator<Block> {
  for await (const block of blocksOf(file)) {
    if (block.line >= firstLine) yield block;
    else yield { text: block.text.slice(afterLines(block.text, firstLine - block.line)), line: firstLine };
  }
}

/** The first lines, from the first that is not blank. */
async function sampleOf(file: TextFile, firstLine: number): Promise<Block> {
  let text = "";
  let line = firstLine;
  for await (const block of blocksFrom(file, firstLine)) {
    const blank = text === "" ? block.text.slice(0, block.text.length - block.text.trimStart().length) : "";
    line += countLines(blank);
    text += block.text.slice(blank.lastIndexOf("\n") + 1);
    const enough = text.length >= SAMPLE_CHARACTERS && countLines(text) >= FEWEST_SAMPLE_LINES;
    if (enough || text.length > LIMITS.lineLength) break;
  }
  return { text: text.slice(0, afterLines(text, SAMPLE_LINES)), line };
}

/** Passes over text in which no cell can hold a decimal mark, without splitting it. */
async function* blocksWithMarks(blocks: AsyncIterable<Block>, delimiter: string): AsyncGenerator<Block> {
  const marks = delimiter === "," ? /[."]/ : /[.,"]/;
  for await (const block of blocks) if (marks.test(block.text)) yield block;
}

function fitRows(path: string, rows: readonly Row[], layout: Layout, padShort: boolean): Row[] {
  const { header, start, end } = layout;
  const fitted: Row[] = [];
  for (const row of rows) {
    const { line, cells } = row;
    // Files that were joined repeat their header.
    if (header?.every((name, i) => name === cells[i]) && header.some((name) => Number.isNaN(Number(name))))
      continue;
    if (/^#(\s|$)/.test(cells[0]) || (cells[0].startsWith("#") && cells.length === 1 && end > 1)) {
      if (cells.length !== end || cells.slice(1).every((cell) => cell === "")) continue;
    }
    while (cells.length > end && cells.at(-1) === "") cells.pop();
    while (padShort && cells.length < end) cells.push("");
    if (cells.length !== end) {
      const cause =
        cells.length < end ? "the file may be truncated" : "a cell that holds the delimiter needs quotes";
      throw new InputError(
        `${path}, line ${line} has ${cells.length} ${cells.length === 1 ? "cell" : "cells"}, but ` +
          `${header ? "the header has" : "other rows have"} ${end}; ${cause}, or --delimiter or --skip is needed`,
      );
    }
    fitted.push(start > 0 ? { line, cells: cells.slice(start) } : row);
  }
  return fitted;
}

/** "x", "5,1", "3,2" is one column with decimal commas, or two columns under a title. */
function checkLoneColumn(path: string, sample: Block): void {
  const [first, ...rest] = sample.text.trim().split(/\s*\n\s*/);
  if (first.includes(",") || !rest.every((line) => /^-?\d+(,\d+)?$/.test(line))) return;
  if (!rest.some((line) => line.includes(","))) return;
  throw new InputError(
    `${path} may have one column with decimal commas, or two columns; say which with --decimal comma or --delimiter comma`,
  );
}

export async function openSheet(source: Source, options: SheetOptions = {}): Promise<Sheet> {
  const { path } = source;
  const file = await openText(source, options.encoding);
  let sample = await sampleOf(file, 1 + (options.skip ?? 0));
  const declared = /^"?sep=(.)"?[,;\t ]*\n/i.exec(sample.text)?.[1];
  if (declared) sample = await sampleOf(file, sample.line + 1);

  let delimiter = options.delimiter ?? declared ?? detectDelimiter(sample);
  if (!options.delimiter && !declared && delimiter === ",") {
    if (options.decimal === "," && !sample.text.includes('"')) delimiter = ";";
    else checkLoneColumn(path, sample);
  }
  const { rows, open } = splitRows(sample, delimiter);
  if (open && rows.length < 2)
    throw new InputError(`${path}, line ${open.line}: a quote opens and never closes`);
  if (rows.length === 0) throw new InputError(`${path} is empty`);
  for (const row of rows)
    checkLimit(`${path}, line ${row.line} has`, row.cells.length, "columns", LIMITS.columns);

  const layout = findLayout(path, rows, options);
  const body = (): AsyncGenerator<Block> => blocksFrom(file, layout.firstLine);
  const marked = rowsOf(path, blocksWithMarks(body(), delimiter), delimiter);
  return {
    path,
    encoding: file.encoding,
    delimiter,
    decimal: options.decimal ?? (await detectDecimal(path, marked, delimiter)),
    header: layout.header?.slice(layout.start),
    width: layout.end - layout.start,
    notes: [...file.notes, ...layout.notes],
    async *batches(): AsyncGenerator<Row[]> {
      for await (const batch of rowsOf(path, body(), delimiter)) {
        yield fitRows(path, batch, layout, options.allowShortRows ?? false);
      }
    },
  };
}

/** A sheet with all its rows in memory, for small files such as logs. */
export async function readSheet(path: string, options: SheetOptions = {}): Promise<Sheet & { rows: Row[] }> {
  const sheet = await openSheet(await openSource(path), options);
  const batches: Row[][] = [];
  for await (const batch of sheet.batches()) batches.push(batch);
  return { ...sheet, rows: batches.flat() };
}
