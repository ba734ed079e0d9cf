/** `axonlab inspect`: shows how a data file is understood. */
import type { Command } from "commander";
import { addReadOptions, labelOption, loadOptions, printNotes, taskOption } from "../data-options.ts";

export function addInspectCommand(program: Command): void {
  const command = program
    .command("inspect")
    .description("show how a data file is understood")
    .argument("<data>", "a data file, a folder of images, or mnist")
    .addOption(labelOption())
    .addOption(taskOption())
    .option("--json", "print JSON")
    .addHelpText("after", "\nExample:\n  axonlab inspect flowers.csv --label species")
    .action(async (path: string, flags: { json?: boolean }): Promise<void> => {
      const { readTable } = await import("../../data/read.ts");
      const { formatInspection, inspectTable } = await import("../../data/inspect.ts");
      const options = loadOptions(flags);
      const inspection = inspectTable(await readTable(path, options), options);
      console.log(flags.json ? JSON.stringify(inspection, null, 2) : formatInspection(path, inspection));
      printNotes(inspection.notes);
    });
  addReadOptions(command);
}
