/** What the four analyses of ONNLab's MNIST study share: their command line, their tables and their page. */
import { Command, CommanderError } from "commander";
import { compareGroups } from "../src/analysis/comparison.ts";
import { type Group, sampleOf } from "../src/analysis/logs/log.ts";
import { type ResultGroup, readResults } from "../src/analysis/logs/results.ts";
import { htmlTable } from "../src/analysis/report/html.ts";
import { renderPage, type Section } from "../src/analysis/report/page.ts";
import { densityFigure } from "../src/analysis/report/report.ts";
import { centralMoment, mean } from "../src/analysis/statistics/describe.ts";
import { withSpread } from "../src/analysis/tables/metric-tables.ts";
import { type Column, type Table, textTable } from "../src/analysis/tables/table.ts";
import { formatFor, NO_VALUE } from "../src/analysis/words.ts";
import { printWarnings } from "../src/cli/log-flags.ts";
import { InputError } from "../src/support/errors.ts";
import { writeAtomically } from "../src/support/files.ts";

export interface PlotRequest {
  readonly title: string;
  readonly metric: string;
  readonly shows: (name: string) => boolean;
}

export interface Analysis {
  readonly name: string;
  readonly description: string;
  /** Only runs with a value for one of these take part. */
  readonly needs: readonly string[];
  readonly table: (groups: readonly ResultGroup[]) => Table;
  readonly note: string;
  readonly plots: readonly PlotRequest[];
}

export const SPREAD_NOTE = "Cells are mean ± population sd, as in ONNLab's figures.";

export const GROUP_COLUMNS: readonly Column<Group>[] = [
  { title: "configuration", text: true, cell: ({ name }) => name },
  { title: "runs", cell: ({ runs }) => String(runs.length) },
];

export function spreadColumn(metric: string): Column<Group> {
  const cell = ({ runs }: Group): string => {
    const values = sampleOf(runs, metric);
    if (values.length === 0) return NO_VALUE;
    const [center, sd] = [mean(values), Math.sqrt(centralMoment(values, 2))];
    return withSpread({ mean: center, sd }, formatFor(sd || center));
  };
  return { title: metric, cell };
}

async function plotSections(
  groups: readonly ResultGroup[],
  plots: readonly PlotRequest[],
): Promise<Section[]> {
  const sections: Section[] = [];
  for (const { title, metric, shows } of plots) {
    const shown = groups.filter(({ name, runs }) => shows(name) && sampleOf(runs, metric).length > 0);
    if (shown.length === 0) continue;
    const comparison = compareGroups({ groups: shown, warnings: [] }, { metrics: [metric] });
    sections.push({ title, content: await densityFigure(groups, comparison, metric) });
  }
  return sections;
}

async function analyze(analysis: Analysis, logs: readonly string[], out: string): Promise<void> {
  const { name, description, needs, note, plots } = analysis;
  if (!out.endsWith(".html"))
    throw new InputError(`--out must name a file that ends in .html, but is "${out}"`);
  const { groups: all, warnings } = await readResults(logs, { pool: true });
  const groups = all
    .map((group) => ({
      ...group,
      runs: group.runs.filter((run) => needs.some((metric) => sampleOf([run], metric).length > 0)),
    }))
    .filter(({ runs }) => runs.length > 0);
  if (groups.length === 0) throw new InputError(`the logs have no values of ${needs.join(" or ")}`);
  const table = analysis.table(groups);
  console.log(`${textTable(table)}\n\n${note}`);
  printWarnings(warnings);
  if (plots.length === 0) return;
  const sections = [
    { title: "Summary", content: [htmlTable(table), note] },
    ...(await plotSections(groups, plots)),
  ];
  await writeAtomically(out, renderPage({ kind: "Analysis", title: name, description, warnings, sections }));
  console.error(`Plots: ${out}`);
}

export async function runAnalysis(analysis: Analysis): Promise<void> {
  const defaultOut = `results/${analysis.name}.html`;
  const command = new Command(`scripts/${analysis.name}.ts`)
    .description(analysis.description)
    .argument("[logs...]", "results folders, ONNLab's logs, or folders of them", [
      "results/exp_mnist_attacks",
    ])
    .exitOverride();
  if (analysis.plots.length > 0) command.option("--out <file>", "the page of plots", defaultOut);
  try {
    await command.action((logs, { out }) => analyze(analysis, logs, out ?? defaultOut)).parseAsync();
  } catch (error) {
    if (error instanceof InputError) console.error(`error: ${error.message}`);
    else if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : 2;
  }
}
