/** What the runner shows when a study ends. */
import { join } from "node:path";
import { writeAtomically } from "../support/files.ts";
import { REPORT_FILE } from "../support/study-files.ts";
import { compareGroups } from "./comparison.ts";
import { readResults } from "./logs/results.ts";
import { asText } from "./tables/formats.ts";
import { wrap } from "./tables/table.ts";

const ALL_PAIRS_UP_TO = 6;

/** The summary of a results folder and its Mann-Whitney tests, beside any published means, in 100 columns. */
export async function summarizeStudy(folder: string): Promise<string> {
  const results = await readResults([folder]);
  const all = compareGroups(results, { allPairsUpTo: ALL_PAIRS_UP_TO });
  // Runs share the machine, so a test of their times would mislead.
  const comparison = { ...all, comparisons: all.comparisons.filter((pair) => pair.metric !== "seconds") };
  const { groups, comparisons } = comparison;
  const short = comparisons.find((pair) => pair.finding === "too few seeds");
  const notes = [
    comparisons.length > 0 &&
      "U and p are those of the two-sided Mann-Whitney test. A finding needs a Holm p, which allows for the " +
        "number of pairs, below 0.05. The shift is the typical difference a - b.",
    groups.some((group) => group.published?.sd) &&
      '"off by" is the distance from the published mean in standard errors (the published sd over √n).',
    short?.sentence,
    results.groups.length > ALL_PAIRS_UP_TO &&
      comparisons.length > 0 &&
      "Groups are tested against the first alone; `axonlab compare` tests more pairs.",
  ].filter((note) => typeof note === "string");
  const footer = [
    ...notes.map((note) => wrap(note)),
    ...results.warnings.map((text) => wrap(text, "warning: ")),
  ];
  return [asText(comparison, { brief: true, findings: true }), ...footer].join("\n").trimEnd();
}

/** Writes report.html into a results folder, and returns its path. */
export async function writeStudyReport(folder: string): Promise<string> {
  const { renderReport } = await import("./report/report.ts");
  const path = join(folder, REPORT_FILE);
  await writeAtomically(path, await renderReport(await readResults([folder])));
  return path;
}
