/** The learning curves of the runs in some results. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../support/errors.ts";
import { readStudyFile, type Study } from "./folder.ts";
import { describeProblems, type Group, groupBy, type Run } from "./log.ts";
import type { Part, Results } from "./results.ts";

const CURVES_FILE = "curves.tsv";

/** Curves that cannot be read cost the report only their plots. */
async function readByConfiguration(
  study: Study,
  warnings: string[],
): Promise<Map<string | undefined, Run[]>> {
  if (!existsSync(join(study.folder, CURVES_FILE))) return new Map();
  try {
    const { runs, problems, notes } = await readStudyFile(study, CURVES_FILE, {});
    warnings.push(...describeProblems(problems), ...notes);
    return groupBy(runs, (row) => row.configuration);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warnings.push(`the learning curves were left out: ${error.message}`);
    return new Map();
  }
}

/** For each group, one row for every epoch of every finished run. */
export async function readCurves(results: Results): Promise<{ groups: Group[]; warnings: string[] }> {
  const warnings: string[] = [];
  const files = new Map<Study | undefined, Map<string | undefined, Run[]>>();
  for (const study of results.studies) files.set(study, await readByConfiguration(study, warnings));
  const rowsOf = ({ study, configuration, runs }: Part): Run[] => {
    const finished = new Set(runs.map((run) => run.seed));
    return (files.get(study)?.get(configuration) ?? []).filter((row) => finished.has(row.seed));
  };
  return {
    groups: results.groups.map(({ name, parts }) => ({ name, runs: parts.flatMap(rowsOf) })),
    warnings,
  };
}
