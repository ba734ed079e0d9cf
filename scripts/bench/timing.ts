/** Times contenders in turns, so that a slow moment of the machine falls on all of them. */
import type { Dataset, LearnGuider } from "../../src/index.ts";

/** Does a round of work, and returns the milliseconds for one unit of it. */
export type Contender = () => Promise<number>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function millisecondsOf(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each contender's median, after a first round that warms up and does not count. No rounds give NaN. */
export async function timed(
  contenders: Readonly<Record<string, Contender>>,
  rounds: number,
): Promise<Record<string, number>> {
  const entries = Object.entries(contenders).map(([name, run]) => ({ name, run, times: [] as number[] }));
  for (let round = 0; rounds > 0 && round <= rounds; round++) {
    for (const { run, times } of entries) times.push(await run());
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, median(times.slice(1))]));
}

/**
 * The time of a step in `fit`, shuffling and batch fetch included. The clock starts after a first epoch,
 * which pays for compiling.
 */
export function trainingSteps(guider: LearnGuider, data: Dataset, batchSize: number, epochs = 1): Contender {
  return async () => {
    const ends: number[] = [];
    await guider.fit(data, { epochs: epochs + 1, batchSize, onEpoch: () => ends.push(performance.now()) });
    return (ends[epochs] - ends[0]) / (epochs * Math.ceil(data.rows / batchSize));
  };
}

/** Three significant digits. */
export function figure(value: number | undefined, unit = ""): string {
  return value === undefined || Number.isNaN(value) ? "–" : `${Number(value.toPrecision(3))}${unit}`;
}
