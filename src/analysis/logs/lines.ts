/** A log's text as rows of cells. Unlike a data set, a log may have damaged lines among the good ones. */

import { openSource } from "../../data/source.ts";
import { blocksOf, openText } from "../../data/text/decode.ts";
import { detectDelimiter } from "../../data/text/delimiter.ts";
import { type Row, splitRows } from "../../data/text/rows.ts";
import type { TextOptions } from "../../data/text/sheet.ts";
import type { Problem } from "./log.ts";

export interface Lines {
  /** Without the empty ones. */
  readonly rows: Row[];
  readonly delimiter: string;
  readonly lastLine: number;
  readonly problems: Problem[];
  readonly notes: string[];
}

const SAMPLE_LINES = 300;

/** Our cells never span lines, so a quote that seems to is a stray one, and spoils only its own line. */
function hasOpenQuote(line: string, delimiter: string): boolean {
  const unpaired = line.includes('"') && line.split('"').length % 2 === 0;
  return unpaired && splitRows({ text: `${line}\n`, line: 1 }, delimiter).open !== undefined;
}

function delimiterOf(lines: readonly string[]): string {
  if (/^configuration\tseed\b/.test(lines[0])) return "\t";
  const sample = lines.filter((line) => line.trim() !== "" && line.split('"').length % 2 === 1);
  return detectDelimiter({ text: `${sample.slice(0, SAMPLE_LINES).join("\n")}\n`, line: 1 });
}

export async function readLines(path: string, options: TextOptions): Promise<Lines> {
  const file = await openText(await openSource(path), options.encoding);
  const batches: Row[][] = [];
  const problems: Problem[] = [];
  let { delimiter } = options;
  let lastLine = 0;
  for await (const block of blocksOf(file)) {
    const lines = block.text.split("\n").slice(0, -1);
    lines.fill("", 0, Math.max(0, (options.skip ?? 0) + 1 - block.line));
    const declared = block.line === 1 ? /^"?sep=(.)"?[,;\t ]*$/i.exec(lines[0])?.[1] : undefined;
    if (declared) lines[0] = "";
    delimiter ??= declared ?? delimiterOf(lines);
    for (const [i, line] of lines.entries()) {
      if (!hasOpenQuote(line, delimiter)) continue;
      problems.push({ file: path, line: block.line + i, cause: "a quote opens and never closes" });
      lines[i] = "";
    }
    const { rows, open } = splitRows({ text: `${lines.join("\n")}\n`, line: block.line }, delimiter);
    lastLine = block.line + lines.length - 1;
    for (let line = open?.line ?? Infinity; line <= lastLine; line++) {
      problems.push({ file: path, line, cause: `a quote on line ${open?.line} never closes` });
    }
    batches.push(rows);
  }
  const notes = file.notes.map((note) => `${path}: ${note}`);
  return { rows: batches.flat(), delimiter: delimiter ?? "\t", lastLine, problems, notes };
}
