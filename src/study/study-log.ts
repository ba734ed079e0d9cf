/**
 * The logs of a study folder. A run counts once its line is in runs.tsv; its model and curve are written
 * first, and a curve whose run never got that far is dropped when the study continues.
 */
import { join } from "node:path";
import { writeAtomically } from "../support/files.ts";
import { CURVES_FILE, FAILURES_FILE, RUNS_FILE } from "../support/study-files.ts";
import { digestOf } from "./digest.ts";
import { SECONDS } from "./execute.ts";
import type { Experiment } from "./experiment.ts";
import { RunSet } from "./run-set.ts";
import { type Line, RunTable } from "./run-table.ts";
import type { Job, Outcome } from "./runner.ts";

export const MODELS_FOLDER = "models";

const LONGEST_ERROR = 2000;

/** Where a column first appears: the configuration's number, the seed, and its place among that run's. */
type Rank = readonly [number, number, number];

export class StudyLog {
  readonly finished: RunSet;
  /** The runs that had failed, and not finished since, when the log was opened. */
  readonly failed: RunSet;
  /** The half line in which runs.tsv ended, if any. */
  readonly torn: string;
  readonly #folder: string;
  readonly #runs: RunTable;
  readonly #curves: RunTable;
  readonly #failures: RunTable;
  readonly #declared: readonly string[];
  readonly #order: ReadonlyMap<string, number>;
  readonly #ranks = new Map<string, Rank>();

  /** Only reads. */
  constructor(folder: string, experiment: Experiment) {
    this.#folder = folder;
    this.#runs = new RunTable(join(folder, RUNS_FILE));
    this.#curves = new RunTable(join(folder, CURVES_FILE));
    this.#failures = new RunTable(join(folder, FAILURES_FILE));
    this.#declared = experiment.metrics ?? [];
    this.#order = new Map(Object.keys(experiment.configurations).map((name, i) => [name, i]));
    const { lines, torn } = this.#runs.read();
    this.torn = torn;
    this.finished = new RunSet(lines);
    this.failed = new RunSet(this.#failures.read().lines.filter((line) => !this.finished.has(line)));
    for (const line of lines) {
      const cells = line.text.split("\t").slice(2);
      this.#rank(
        line,
        this.#runs.columns.filter((_, i) => cells[i] !== ""),
      );
    }
  }

  /** Calls must not overlap. */
  async record(job: Job, outcome: Outcome): Promise<void> {
    if ("error" in outcome) {
      const cells = { time: new Date().toISOString(), error: outcome.error.slice(0, LONGEST_ERROR) };
      return this.#failures.append(job, [Object.entries(cells)]);
    }
    if (outcome.model)
      await writeAtomically(join(this.#folder, MODELS_FOLDER, modelName(job)), outcome.model);
    await this.#curves.append(job, outcome.curve);
    await this.#runs.append(job, [outcome.metrics], SECONDS);
    this.finished.add(job);
    this.#rank(
      job,
      outcome.metrics.map(([name]) => name),
    );
  }

  /**
   * Drops what does not count, and puts rows and columns in an order that does not depend on which run
   * finished first. A study does this before its first run and after its last.
   */
  async tidy(): Promise<void> {
    const runs = this.#runs.read().lines;
    const found = [...this.#runs.columns].sort((a, b) =>
      compareRanks(this.#ranks.get(a), this.#ranks.get(b)),
    );
    const columns = [...new Set([...this.#declared, ...found])].filter((column) => column !== SECONDS);
    await this.#runs.rewrite(this.#sorted(runs), [...columns, SECONDS]);

    const curves = this.#curves.read().lines.filter((line) => this.finished.has(line));
    await this.#replace(this.#curves, curves);

    const failures = this.#failures.read().lines.filter((line) => !this.finished.has(line));
    const latest = new Map(failures.map((line) => [`${line.seed} ${line.configuration}`, line]));
    await this.#replace(this.#failures, [...latest.values()]);
  }

  forgetFailures(): void {
    this.#failures.remove();
  }

  close(): void {
    for (const table of [this.#runs, this.#curves, this.#failures]) table.close();
  }

  async #replace(table: RunTable, lines: Line[]): Promise<void> {
    if (lines.length === 0) table.remove();
    else await table.rewrite(this.#sorted(lines));
  }

  /** Configurations that the experiment no longer has come last. */
  #place(job: Job): number {
    return this.#order.get(job.configuration) ?? this.#order.size;
  }

  #sorted(lines: Line[]): Line[] {
    return lines.sort((a, b) => this.#place(a) - this.#place(b) || a.seed - b.seed);
  }

  #rank(job: Job, columns: readonly string[]): void {
    columns.forEach((column, i) => {
      const rank: Rank = [this.#place(job), job.seed, i];
      if (compareRanks(rank, this.#ranks.get(column)) < 0) this.#ranks.set(column, rank);
    });
  }
}

const UNRANKED: Rank = [Number.MAX_SAFE_INTEGER, 0, 0];

function compareRanks(a: Rank = UNRANKED, b: Rank = UNRANKED): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2];
}

/** A name that is safe on every file system. A hash keeps altered names apart. */
export function modelName({ configuration, seed }: Job): string {
  const safe = configuration.replace(/[^\w=.-]+|^[.=-]/g, "_").slice(0, 80);
  const mark = safe === configuration ? "" : `-${digestOf(configuration).slice(0, 8)}`;
  return `${safe}${mark}-seed${seed}.safetensors`;
}
