/** Describes the experiments that can be run by name. */

import { TERMINAL_WIDTH } from "../analysis/tables/table.ts";
import { loadAllExperiments } from "../study/catalog.ts";
import { DEFAULT_SEEDS } from "../study/experiment.ts";
import { visible } from "../support/words.ts";

const LABEL_WIDTH = 18;

export async function listExperiments(json: boolean): Promise<string> {
  const loaded = await loadAllExperiments((error) => console.error(`warning: ${error.message}`));
  const entries = [...loaded].map(([name, { experiment }]) => ({
    name,
    description: experiment.description ?? "",
    configurations: Object.keys(experiment.configurations),
    settings: experiment.settings ?? {},
    seeds: experiment.seeds ?? DEFAULT_SEEDS,
    onnlab: experiment.onnlab ?? {},
  }));
  if (json) return JSON.stringify(entries, null, 2);
  const blocks = entries.map(({ name, description, configurations, settings, onnlab }) => [
    name,
    ...wrapItems("  ", description.split(/\s+/).filter(Boolean), ""),
    ...listed("configurations", configurations),
    ...listed(
      "settings",
      Object.entries(settings).map(([key, value]) => `${key}=${value}`),
    ),
    ...listed("ONNLab names", Object.keys(onnlab)),
  ]);
  return blocks.map((lines) => lines.map(visible).join("\n")).join("\n\n");
}

function listed(label: string, items: readonly string[]): string[] {
  return wrapItems(`  ${label}:`.padEnd(LABEL_WIDTH), items, ",");
}

/** Breaks lines between items only, since a name may hold spaces. */
function wrapItems(start: string, items: readonly string[], separator: string): string[] {
  const lines: string[] = [];
  items.forEach((item, i) => {
    const text = i < items.length - 1 ? item + separator : item;
    const last = lines.length - 1;
    if (i > 0 && lines[last].length + 1 + text.length <= TERMINAL_WIDTH) lines[last] += ` ${text}`;
    else lines.push((i === 0 ? start : " ".repeat(start.length)) + text);
  });
  return lines;
}
