/**
 * Times a few training steps on the CPU and on the GPU. The outcome is recorded, so that it is paid for once
 * and `auto` keeps to one back end: they round differently.
 */
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import type { Backend } from "../kernels/backend.ts";
import { cacheFolder, writeAtomically } from "../support/files.ts";
import { sampleStep } from "./sample-step.ts";

/** Part of each record's name, so that no version reads another's. */
const VERSION = 1;
const SIZES = { inputs: 784, hidden: 32, outputs: 10, batch: 64 };
const STEPS = 32;
const ROUNDS = 3;
const LARGEST_TIMED_POPULATION = 128;

export interface Race {
  readonly adapter: string;
  readonly population: number;
  /** For each back end, the milliseconds in which all members make one step. */
  readonly milliseconds: Readonly<Record<string, number>>;
  readonly choice: string;
}

async function millisecondsPerStep(backend: Backend, population: number): Promise<number> {
  const { program, initial } = sampleStep(SIZES);
  const member = async (own: Backend): Promise<number> => {
    const session = await own.open();
    try {
      for (const [buffer, values] of initial) session.write(buffer, values);
      const executable = await session.compile(program);
      await executable.run();
      let least = Infinity;
      for (let round = 0; round < ROUNDS; round++) {
        const start = performance.now();
        await executable.run(STEPS);
        least = Math.min(least, (performance.now() - start) / STEPS);
      }
      return least;
    } finally {
      session.dispose();
    }
  };
  // On a CPU, each core takes a member at a time.
  if (!backend.together) return (await member(backend)) * Math.ceil(population / availableParallelism());
  return Math.max(...(await Promise.all(backend.together<number>(new Array(population).fill(member)))));
}

export function raceFolder(): string {
  return cacheFolder("auto");
}

async function recorded(path: string, names: readonly string[]): Promise<Race | undefined> {
  try {
    const race = JSON.parse(await readFile(path, "utf8")) as Race;
    return names.includes(race.choice) && names.every((name) => race.milliseconds[name] > 0)
      ? race
      : undefined;
  } catch {
    return undefined;
  }
}

/** Populations are rounded to a power of two, so that few races are ever run. */
export async function race(candidates: readonly Backend[], adapter: string, members: number): Promise<Race> {
  const population = Math.min(2 ** Math.round(Math.log2(Math.max(members, 1))), LARGEST_TIMED_POPULATION);
  const names = candidates.map((backend) => backend.name);
  const machine = JSON.stringify([adapter, cpus()[0]?.model, availableParallelism(), names]);
  const digest = createHash("sha256").update(machine).digest("hex").slice(0, 16);
  const path = join(raceFolder(), `v${VERSION}-${digest}-${population}.json`);
  const earlier = await recorded(path, names);
  if (earlier) return earlier;

  const milliseconds: Record<string, number> = {};
  for (const backend of candidates)
    milliseconds[backend.name] = await millisecondsPerStep(backend, population);
  const choice = names.reduce((best, name) => (milliseconds[name] < milliseconds[best] ? name : best));
  const outcome = { adapter, population, milliseconds, choice };
  // Without a cache folder, the next process times them again.
  await writeAtomically(path, `${JSON.stringify(outcome, null, 2)}\n`).catch(() => undefined);
  return outcome;
}
