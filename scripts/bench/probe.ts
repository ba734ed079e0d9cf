/** Measurements that need a process of their own. `probe.ts NAME BACKEND [NUMBER...]` prints one as JSON. */
import * as axonlab from "../../src/index.ts";
import type { CpuBackendName } from "./context.ts";
import { STUDY_NET, traineeOf } from "./nets.ts";
import { median, millisecondsOf, trainingSteps } from "./timing.ts";

const BATCH = 64;
const MEGABYTE = 2 ** 20;
const TIMED_ROUNDS = 5;

const { train } = await axonlab.loadMnist();
const oneBatch = axonlab.sliceRows(train, 0, BATCH);

const PROBES = {
  /** From nothing to the end of the first step. */
  async compile(backend: CpuBackendName): Promise<Record<string, number>> {
    const firstStep = async (): Promise<unknown> =>
      (await traineeOf(STUDY_NET, { backend })).guider.fit(train, { batchSize: BATCH, stop: { steps: 1 } });
    return { milliseconds: await millisecondsOf(firstStep) };
  },

  /** Wires, compiles and runs two fully connected layers of 2048 neurons. */
  async wiring(backend: CpuBackendName): Promise<Record<string, number>> {
    const milliseconds = await millisecondsOf(async () => {
      const net = new axonlab.Network();
      net.connect(net.input(2048), net.layer(2048, axonlab.relu()));
      const guider = await axonlab.LearnGuider.create(net, { backend });
      await guider.predict([new Float32Array(2048)]);
    });
    return { milliseconds };
  },

  /** The time of an epoch and the process's peak memory, for some rows and a multiple of the hidden widths. */
  async epoch(backend: CpuBackendName, rows: number, widening: number): Promise<Record<string, number>> {
    const data = axonlab.sliceRows(train, 0, rows);
    const hidden = STUDY_NET.hidden.map((size) => size * widening);
    const { guider } = await traineeOf({ ...STUDY_NET, hidden }, { backend });
    const steps = trainingSteps(guider, data, BATCH);
    const times: number[] = [];
    for (let round = 0; round < TIMED_ROUNDS; round++) times.push(await steps());
    const weights = guider.network.weights.reduce((total, { spec }) => total + spec.size, 0);
    const megabytes = process.resourceUsage().maxRSS / 1024;
    return { milliseconds: median(times) * Math.ceil(rows / BATCH), megabytes, weights };
  },

  /** Peak memory in each half of many cycles of compiling, training and disposing. */
  async cycles(backend: CpuBackendName, count: number): Promise<Record<string, number>> {
    const resident: number[] = [];
    for (let seed = 1; seed <= count; seed++) {
      const { guider } = await traineeOf(STUDY_NET, { backend, seed });
      await guider.fit(oneBatch, { batchSize: BATCH });
      guider.dispose();
      resident.push(process.memoryUsage.rss() / MEGABYTE);
    }
    const [first, second] = [resident.slice(0, count / 2), resident.slice(count / 2)];
    return { before: Math.max(...first), after: Math.max(...second) };
  },
};

export type ProbeName = keyof typeof PROBES;

const [name, backend, first, second] = process.argv.slice(2);
console.log(
  JSON.stringify(await PROBES[name as ProbeName](backend as CpuBackendName, Number(first), Number(second))),
);
