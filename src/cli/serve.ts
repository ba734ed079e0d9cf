/** A queue worker from the command line. */
import { readConfig } from "../study/config.ts";
import { parseQueueAddress } from "../study/queue/address.ts";
import { serveQueue } from "../study/queue/worker.ts";
import { describeRun } from "./progress.ts";
import { chosenResources, chosenSettings, interruptible, openExperiment } from "./study.ts";
import type { MachineFlags } from "./study-flags.ts";

export interface WorkerFlags extends MachineFlags {
  readonly queue: string;
  readonly set?: readonly string[];
  readonly idleExit?: number;
}

export async function serve(experiment: string, flags: WorkerFlags): Promise<void> {
  const config = await readConfig();
  const queue = parseQueueAddress(flags.queue);
  const loaded = await openExperiment(experiment);
  const settings = chosenSettings(loaded.experiment.settings ?? {}, flags.set ?? [], config);
  const options = { ...flags, ...chosenResources(flags, config), queue, settings };
  await interruptible((signal) =>
    serveQueue(
      loaded,
      { ...options, signal },
      {
        outcome: (job, outcome) => console.error(describeRun(job, outcome)),
        note: console.error,
      },
    ),
  );
}
