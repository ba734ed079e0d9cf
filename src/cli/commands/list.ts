/** `axonlab list`: the experiments that can be run by name. */
import type { Command } from "commander";

const EXAMPLES = `
Examples:
  axonlab list
  axonlab list --json`;

export function addListCommand(program: Command): void {
  program
    .command("list")
    .description("list the built-in experiments, and yours in this folder and in experiments/")
    .option("--json", "print JSON")
    .addHelpText("after", EXAMPLES)
    .action(async (flags: { json?: boolean }): Promise<void> => {
      const { listExperiments } = await import("../list-experiments.ts");
      console.log(await listExperiments(flags.json ?? false));
    });
}
