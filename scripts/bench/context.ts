/** What every section of the benchmark is handed, and what it hands back. */
import { type Column, markdownTable, tableOf } from "../../src/analysis/tables/table.ts";
import type { Dataset } from "../../src/index.ts";
import type { PyTorch } from "./pytorch.ts";

export type CpuBackendName = "native" | "wasm";

export interface Context {
  /** Those that work here. */
  readonly backends: readonly CpuBackendName[];
  /** Missing if it is not installed. */
  readonly torch?: PyTorch;
  /** MNIST's training set. */
  readonly mnist: Dataset;
  /** A scratch folder. */
  readonly folder: string;
  /** Timed rounds for each contender. With none, a section only checks that all sides compute the same. */
  readonly rounds: number;
}

/** Returns Markdown. */
export type Section = (context: Context) => Promise<string>;

/** One piece of work, timed beside a peer. */
export interface Row {
  readonly work: string;
  readonly aims: Readonly<Record<CpuBackendName, string>>;
  /** Milliseconds, by back end or peer. */
  readonly times: Readonly<Record<string, number | undefined>>;
}

/** A figure for each back end, beside what is aimed at. */
export interface Report {
  readonly what: string;
  readonly figures: readonly string[];
  readonly aim: string;
}

export function reportTable({ backends }: Context, reports: readonly Report[]): string {
  const columns: Column<Report>[] = [
    { title: "figure", cell: (report) => report.what, text: true },
    ...backends.map((title, i) => ({ title, cell: (report: Report) => report.figures[i] })),
    { title: "aim", cell: (report) => report.aim, text: true },
  ];
  return markdownTable(tableOf(reports, columns));
}

/** Does the work for one back end after another. */
export async function forEachBackend<T>(
  { backends }: Context,
  work: (backend: CpuBackendName) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  for (const backend of backends) results.push(await work(backend));
  return results;
}

/** Throws unless every side's numbers are those of the first. A time means nothing for different work. */
export function checkAgreement(
  what: string,
  sides: Readonly<Record<string, readonly number[]>>,
  tolerance: number,
): void {
  const [[firstName, expected], ...others] = Object.entries(sides);
  for (const [name, values] of others) {
    const at = expected.findIndex(
      (value, i) => !(Math.abs(values[i] - value) <= tolerance * Math.max(Math.abs(value), 1)),
    );
    if (at >= 0) throw new Error(`${what}: ${name} computes ${values[at]}, but ${firstName} ${expected[at]}`);
  }
  console.error(`${what}: the same results on ${Object.keys(sides).join(", ")}`);
}
