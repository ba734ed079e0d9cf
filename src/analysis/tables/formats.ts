/** A comparison as text for a terminal, or as TSV, Markdown or LaTeX. */
import { type TsvCell, tsvLine } from "../../support/tsv.ts";
import type { Comparison, GroupSummary, PairComparison } from "../comparison.ts";
import { visible } from "../words.ts";
import { type MetricTables, metricTables, type TableStyle } from "./metric-tables.ts";
import {
  escapeLatex,
  escapeMarkdown,
  latexTable,
  markdownTable,
  type Table,
  TERMINAL_WIDTH,
  textTable,
  wrap,
} from "./table.ts";

function filled({ groups, pairs }: MetricTables): Table[] {
  return [groups, pairs].filter((table) => table.rows.length > 0);
}

function eachMetric(comparison: Comparison, style?: TableStyle): MetricTables[] {
  return comparison.metrics.map((metric) => metricTables(comparison, metric, style));
}

/** Where two names in a row would not fit a terminal, pairs are named by number. */
export function terminalTables(comparison: Comparison, style: TableStyle = {}): MetricTables[] {
  const named = eachMetric(comparison, style);
  const lines = named.flatMap(({ pairs }) => textTable(pairs).split("\n"));
  return lines.every((line) => line.length <= TERMINAL_WIDTH)
    ? named
    : eachMetric(comparison, { ...style, numbered: true });
}

export function terminalBlock(tables: MetricTables): string {
  return `${visible(tables.metric)}\n${filled(tables).map(textTable).join("\n\n")}`;
}

export function asText(comparison: Comparison): string {
  const blocks = terminalTables(comparison).flatMap((tables) => [
    terminalBlock(tables),
    tables.sentences.map((sentence) => wrap(sentence, "  - ")).join("\n"),
  ]);
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

export function asMarkdown(comparison: Comparison): string {
  const blocks = eachMetric(comparison).flatMap((tables) => [
    `## ${escapeMarkdown(visible(tables.metric))}`,
    ...filled(tables).map(markdownTable),
    tables.sentences.map((sentence) => `- ${escapeMarkdown(visible(sentence))}`).join("\n"),
  ]);
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

export function asLatex(comparison: Comparison): string {
  const blocks = eachMetric(comparison).map((tables) =>
    [
      "\\begin{table}\n\\centering",
      `\\caption{${escapeLatex(visible(tables.metric))}}`,
      filled(tables).map(latexTable).join("\n\n\\medskip\n"),
      ...tables.sentences.map((sentence) => `% ${escapeLatex(visible(sentence))}`),
      "\\end{table}",
    ].join("\n"),
  );
  return `${blocks.join("\n\n")}\n`;
}

function groupRecord(group: GroupSummary): Record<string, TsvCell> {
  const { metric, name, n, mean, sd, median, interval } = group;
  return { metric, name, n, mean, sd, median, mean_low: interval?.[0], mean_high: interval?.[1] };
}

function pairRecord(pair: PairComparison): Record<string, TsvCell> {
  const { metric, a, b, u, p, method, shift, wilcoxon, finding, sentence } = pair;
  return {
    ...{ metric, a, b, u, p, p_less: pair.pLess, p_greater: pair.pGreater, method },
    ...(wilcoxon && { pairs: wilcoxon.pairs, w: wilcoxon.w, p_paired: wilcoxon.p }),
    p_holm: pair.pHolm,
    probability: pair.probabilityOfImprovement,
    probability_low: pair.probabilityInterval[0],
    probability_high: pair.probabilityInterval[1],
    ...{ shift, finding, seeds_needed: pair.seedsNeeded, sentence },
  };
}

/** The groups, an empty line, and the pairs. Numbers keep every digit. */
export function asTsv({ groups, comparisons }: Comparison): string {
  return [groups.map(groupRecord), comparisons.map(pairRecord)]
    .filter((records) => records.length > 0)
    .map((records) => [Object.keys(records[0]), ...records.map(Object.values)].map(tsvLine).join(""))
    .join("\n");
}
