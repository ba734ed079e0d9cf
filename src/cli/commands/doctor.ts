/** `axonlab doctor`: which back ends work on this machine. */
import type { Command } from "commander";

const EXAMPLES = `
Exits with 1 if a back end gives wrong results. One that is merely unavailable is no failure.

Example:
  axonlab doctor`;

export function addDoctorCommand(program: Command): void {
  program
    .command("doctor")
    .description("check each back end against the reference, and say why one is unavailable")
    .addHelpText("after", EXAMPLES)
    .action(async (): Promise<void> => {
      const { examine } = await import("../doctor.ts");
      if (!(await examine(console.log))) process.exitCode = 1;
    });
}
