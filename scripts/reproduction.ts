/** Prints the tables of docs/reproduction.md from the committed logs, and draws its plots into docs/images. */
import { compareGroups, type GroupSummary } from "../src/analysis/comparison.ts";
import { sampleOf } from "../src/analysis/logs/log.ts";
import { readResults } from "../src/analysis/logs/results.ts";
import { densityPlot } from "../src/analysis/plots/density.ts";
import { colorOf, renderSvg } from "../src/analysis/plots/render.ts";
import { writeAtomically } from "../src/support/files.ts";

const DIGITS = {
  accuracy: 3,
  util: 2,
  util2: 2,
  cw_success: 1,
  bim_success: 1,
  cw_iterations: 0,
  bim_iterations: 0,
};
const PLOTTED = ["accuracy", "util", "cw_success", "bim_success"];

const results = await readResults(["results/reproduction/attacks", "results/reproduction/training"], {
  pool: true,
});
const { groups: summaries } = compareGroups(results, { metrics: Object.keys(DIGITS) });

/** The last cell is the difference of the means, in standard errors of that difference. */
function cells(summary: GroupSummary, digits: number): string[] {
  const { name, metric, n, mean, published } = summary;
  const sd = summary.sd ?? Number.NaN;
  const spread = (center: number, width: number): string =>
    `${center.toFixed(digits)} ± ${width.toFixed(digits)}`;
  if (published?.sd === undefined) return [metric, name, spread(mean, sd), "", ""];
  const error = Math.sqrt(sd ** 2 / n + published.sd ** 2 / (published.n ?? Infinity));
  return [
    metric,
    name,
    spread(mean, sd),
    spread(published.mean, published.sd),
    ((mean - published.mean) / error).toFixed(1),
  ];
}

for (const [metric, digits] of Object.entries(DIGITS)) {
  const own = summaries.filter((summary) => summary.metric === metric);
  for (const summary of own) console.log(`| ${cells(summary, digits).join(" | ")} |`);
  if (!PLOTTED.includes(metric)) continue;
  const rows = own.map((summary) => {
    const place = results.groups.findIndex(({ name }) => name === summary.name);
    return { summary, values: sampleOf(results.groups[place].runs, metric), color: colorOf(place) };
  });
  await writeAtomically(`docs/images/reproduction-${metric}.svg`, await renderSvg(densityPlot(metric, rows)));
}
