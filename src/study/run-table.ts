/**
 * A TSV file whose lines start with a configuration and a seed. It only ever grows by whole lines or is
 * replaced in one step, so a crash leaves at worst a last line without its end, which does not count.
 */
import { isUtf8 } from "node:buffer";
import {
  closeSync,
  existsSync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { InputError } from "../support/errors.ts";
import { fileError, writeAtomically } from "../support/files.ts";
import { splitTsvLine, type TsvCell, tsvLine, unescapeCell } from "../support/tsv.ts";
import { KEY_COLUMNS } from "./experiment.ts";
import type { Job } from "./runner.ts";

/** Named cells, in the order in which they were given. */
export type Cells = readonly (readonly [column: string, value: TsvCell])[];

/** A line as it stands in the file, without its end. */
export interface Line extends Job {
  readonly text: string;
}

/** A killed process loses nothing that it wrote; this bounds what a power cut can. */
const FLUSH_MS = 1000;

export class RunTable {
  readonly path: string;
  /** The columns after the key. */
  columns: readonly string[] = [];
  #descriptor: number | undefined;
  #flushed = 0;

  constructor(path: string) {
    this.path = path;
  }

  /** The whole lines. Rewrite them before appending to a file that this process did not write. */
  read(): { lines: Line[]; torn: string } {
    if (!existsSync(this.path)) return { lines: [], torn: "" };
    const texts = this.#text().split(/\r\n?|\n/);
    const torn = texts.pop() ?? "";
    if (texts.length === 0) return { lines: [], torn: "" };
    const header = splitTsvLine(texts[0]);
    if (KEY_COLUMNS.some((column, i) => header[i] !== column)) {
      throw this.#damage(1, "is not a header that starts with configuration and seed, parted by tabs");
    }
    if (new Set(header).size < header.length) throw this.#damage(1, "names a column twice");
    this.columns = header.slice(KEY_COLUMNS.length);
    const lines = texts.flatMap((text, i): Line[] => {
      if (i === 0 || text.trim() === "") return [];
      const cells = text.split("\t");
      if (cells.length !== header.length) {
        throw this.#damage(i + 1, `has ${cells.length} cells where the header has ${header.length}`);
      }
      if (!/^\d+$/.test(cells[1])) throw this.#damage(i + 1, "has no whole number as its seed");
      return [{ configuration: unescapeCell(cells[0]), seed: Number(cells[1]), text }];
    });
    return { lines, torn };
  }

  /** Unlike the reader of data files, this keeps a torn end as it is, zero bytes after a power cut included. */
  #text(): string {
    let bytes: Buffer;
    try {
      bytes = readFileSync(this.path);
    } catch (error) {
      throw fileError("read", this.path, error);
    }
    if (bytes[0] === 0xff) return new TextDecoder("utf-16le").decode(bytes);
    if (isUtf8(bytes.subarray(0, bytes.lastIndexOf("\n") + 1))) return new TextDecoder().decode(bytes);
    throw new InputError(`${this.path} is no longer UTF-8; save it as UTF-8 to continue the study`);
  }

  #damage(line: number, what: string): InputError {
    return new InputError(
      `line ${line} of ${this.path} ${what}; mend that line, or start again with --fresh`,
    );
  }

  /** Replaces the file by `lines`, which were read under the present columns. */
  async rewrite(lines: readonly Line[], columns: readonly string[] = this.columns): Promise<void> {
    this.close();
    const sources = columns.map((column) => this.columns.indexOf(column));
    const rows = lines.map(({ text }) => {
      const [configuration, seed, ...cells] = text.split("\t");
      return `${[configuration, seed, ...sources.map((source) => cells[source] ?? "")].join("\t")}\n`;
    });
    await writeAtomically(this.path, tsvLine([...KEY_COLUMNS, ...columns]) + rows.join(""));
    this.columns = columns;
  }

  /** Adds lines for one run: all of them, or none if the disk is full. New columns go before `last`. */
  async append(job: Job, rows: readonly Cells[], last?: string): Promise<void> {
    if (rows.length === 0) return;
    const wanted = new Set([...this.columns, ...rows.flatMap((row) => row.map(([column]) => column))]);
    if (wanted.size > this.columns.length) {
      if (last !== undefined && wanted.delete(last)) wanted.add(last);
      await this.rewrite(this.read().lines, [...wanted]);
    }
    const lines = rows.map((row) => {
      const cells = new Map(row);
      return tsvLine([job.configuration, job.seed, ...this.columns.map((column) => cells.get(column))]);
    });
    try {
      this.#write(lines.join(""));
    } catch (error) {
      throw fileError("write", this.path, error);
    }
  }

  #write(text: string): void {
    const descriptor = this.#currentFile();
    const { size } = fstatSync(descriptor);
    try {
      writeFileSync(descriptor, text);
    } catch (error) {
      ftruncateSync(descriptor, size);
      throw error;
    }
    if (performance.now() - this.#flushed < FLUSH_MS) return;
    fdatasyncSync(descriptor);
    this.#flushed = performance.now();
  }

  /** Rows written to a file that an editor has meanwhile replaced or deleted would vanish unnoticed. */
  #currentFile(): number {
    if (this.#descriptor !== undefined && fstatSync(this.#descriptor).ino !== statSync(this.path).ino) {
      throw new Error("another program replaced it while the study ran; run the study again to continue");
    }
    this.#descriptor ??= openSync(this.path, "a");
    return this.#descriptor;
  }

  remove(): void {
    this.close();
    rmSync(this.path, { force: true });
    this.columns = [];
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
