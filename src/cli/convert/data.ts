/** `axonlab convert` for data sets. */
import { existsSync } from "node:fs";
import { readTable } from "../../data/read.ts";
import { npyLabelPath, savedKind, saveTable } from "../../data/save.ts";
import { InputError } from "../../support/errors.ts";
import { formatCount } from "../../support/words.ts";
import type { ConvertFlags } from "../commands/convert.ts";
import { printNotes, readOptions } from "../data-options.ts";

export async function accepts(_input: string, out: string): Promise<boolean> {
  return savedKind(out) !== undefined;
}

export async function convert(input: string, out: string, flags: ConvertFlags): Promise<void> {
  if (flags.only)
    throw new InputError(
      `--only chooses among configurations for ONNLab's layout, but ${out} would get every row`,
    );
  const taken = [out, npyLabelPath(out)].find((path) => existsSync(path));
  if (savedKind(out) !== "folder" && taken && !flags.force) {
    throw new InputError(`${taken} exists already; --force replaces it`);
  }
  const table = await readTable(input, readOptions(flags));
  const notes = await saveTable(out, table);
  console.log(`${out}: ${formatCount(table.rows)} rows of ${formatCount(table.columns.length)} columns`);
  printNotes([...table.notes, ...notes]);
}
