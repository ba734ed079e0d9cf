/** The learning curves of the runs in some results. They can have millions of rows, so only numbers are kept. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../support/errors.ts";
import { groupBy } from "../../support/group-by.ts";
import { CURVES_FILE } from "../../support/study-files.ts";
import { isTorn, type Study } from "./folder.ts";
import { describeProblems, type Problem, type Run, valueOfRun } from "./log.ts";
import { readLog } from "./read.ts";
import type { Results } from "./results.ts";

/** A value for each run that reached the epoch. */
export type ValuesByEpoch = Map<number, number[]>;

export interface Curves {
  readonly name: string;
  readonly metrics: Map<string, ValuesByEpoch>;
}

/** Where the rows of one configuration go, if their run finished. */
interface Destination {
  readonly study?: Study;
  readonly configuration: string;
  readonly finished: ReadonlySet<string | undefined>;
  readonly curves: Curves;
}

const PIECE_ROWS = 2000;

function addRow({ metrics }: Curves, row: Run): void {
  const epoch = valueOfRun(row, "epoch") ?? Number.NaN;
  row.columns.forEach((metric, i) => {
    const value = row.values[i] ?? Number.NaN;
    if (metric === "epoch" || Number.isNaN(epoch + value)) return;
    const byEpoch = metrics.get(metric) ?? new Map<number, number[]>();
    const values = byEpoch.get(epoch);
    if (values) values.push(value);
    else metrics.set(metric, byEpoch.set(epoch, [value]));
  });
}

/** Returns the warnings. */
async function collect(study: Study, destinations: readonly Destination[]): Promise<string[]> {
  const path = join(study.folder, CURVES_FILE);
  if (!existsSync(path)) return [];
  const byConfiguration = groupBy(destinations, ({ configuration }): string | undefined => configuration);
  const problems: (readonly Problem[])[] = [];
  const notes: string[] = [];
  for await (const piece of readLog(path, { torn: await isTorn(study, path), pieceRows: PIECE_ROWS })) {
    problems.push(piece.problems);
    notes.push(...piece.notes);
    for (const row of piece.runs) {
      for (const { finished, curves } of byConfiguration.get(row.configuration) ?? []) {
        if (finished.has(row.seed)) addRow(curves, row);
      }
    }
  }
  return [...describeProblems(problems.flat()), ...notes];
}

/** One entry for each group. Curves that cannot be read cost the report only their plots. */
export async function readCurves(results: Results): Promise<{ groups: Curves[]; warnings: string[] }> {
  const groups = results.groups.map(({ name }): Curves => ({ name, metrics: new Map() }));
  const destinations = results.groups.flatMap(({ parts }, i) =>
    parts.map((part) => ({
      ...part,
      finished: new Set(part.runs.map((run) => run.seed)),
      curves: groups[i],
    })),
  );
  const warnings: string[] = [];
  for (const [study, own] of groupBy(destinations, (destination) => destination.study)) {
    try {
      if (study) warnings.push(...(await collect(study, own)));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      warnings.push(`the learning curves are incomplete: ${error.message}`);
    }
  }
  return { groups, warnings };
}
