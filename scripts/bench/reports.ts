/** The sections that have no peer: two cores against one, growth with size, and start-up. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { sliceRows } from "../../src/index.ts";
import { splitTsvLine } from "../../src/support/tsv.ts";
import { type Context, type CpuBackendName, forEachBackend, type Report, reportTable } from "./context.ts";
import { runStudy } from "./installed.ts";
import { STUDY_NET, traineeOf, WIDE_NET } from "./nets.ts";
import type { ProbeName } from "./probe.ts";
import { figure, median, timed, trainingSteps } from "./timing.ts";

const PROBE = fileURLToPath(new URL("probe.ts", import.meta.url));
/** Enough for about ten seconds on one worker. */
const STUDY_SEEDS = { native: 32, wasm: 12 };
const LATE_EPOCHS = 30;
const CYCLES = 500;
const STARTS = 3;

function probe(
  name: ProbeName,
  backend: CpuBackendName,
  numbers: number[] = [],
  env = process.env,
): Record<string, number> {
  const args = ["--import", "tsx", PROBE, name, backend, ...numbers.map(String)];
  return JSON.parse(execFileSync(process.execPath, args, { env, encoding: "utf8" }));
}

function medianOfStarts(measure: () => number): number {
  return median(Array.from({ length: STARTS }, measure));
}

/** Collects a report for each entry: what it is, its aim, and how to measure it on a back end. */
async function reportsOf(
  context: Context,
  entries: readonly [
    what: string,
    aim: string,
    measure: (backend: CpuBackendName) => string | Promise<string>,
  ][],
): Promise<string> {
  const reports: Report[] = [];
  for (const [what, aim, measure] of entries) {
    reports.push({ what, aim, figures: await forEachBackend(context, async (backend) => measure(backend)) });
  }
  return reportTable(context, reports);
}

export function parallelSection(context: Context): Promise<string> {
  const { folder, mnist, rounds } = context;
  const workers = (backend: CpuBackendName): string => {
    const study = (seeds: number, count: number): number =>
      runStudy(folder, "--backend", backend, "--seeds", `${seeds}`, "--workers", `${count}`).milliseconds;
    study(1, 1);
    const seeds = STUDY_SEEDS[backend];
    return `${figure(study(seeds, 1) / study(seeds, 2), "×")} (${seeds} seeds)`;
  };
  const threads = async (backend: CpuBackendName): Promise<string> => {
    const trainees = await Promise.all([1, 2].map((threads) => traineeOf(WIDE_NET, { backend, threads })));
    const data = sliceRows(mnist, 0, 40 * 128);
    const [alone, shared] = trainees.map(({ guider }) => trainingSteps(guider, data, 128));
    const { one, two } = await timed({ one: alone, two: shared }, rounds);
    for (const { guider } of trainees) guider.dispose();
    return figure(one / two, "×");
  };
  return reportsOf(context, [
    ["two workers against one, a whole study of 784-32-16-10", "1.8×", workers],
    ["two threads against one, a step of 784-512-512-10", "", threads],
  ]);
}

export function scalingSection(context: Context): Promise<string> {
  const rows = context.mnist.rows / 10;
  const growth = (backend: CpuBackendName, moreRows: number, widening: number): string => {
    const [small, large] = [
      probe("epoch", backend, [rows, 1]),
      probe("epoch", backend, [rows * moreRows, widening]),
    ];
    const factor = (key: string): string => figure(large[key] / small[key], "×");
    const work = figure((moreRows * large.weights) / small.weights, "×");
    return `work ${work}, time ${factor("milliseconds")}, memory ${factor("megabytes")}`;
  };
  const late = async (backend: CpuBackendName): Promise<string> => {
    const { guider } = await traineeOf(STUDY_NET, { backend });
    const ends: number[] = [];
    await guider.fit(context.mnist, {
      epochs: LATE_EPOCHS,
      batchSize: 64,
      onEpoch: () => ends.push(performance.now()),
    });
    guider.dispose();
    const times = ends.slice(1).map((end, i) => end - ends[i]);
    return figure(median(times.slice(-5)) / median(times.slice(0, 5)), "×");
  };
  const cycles = (backend: CpuBackendName): string => {
    const { before, after } = probe("cycles", backend, [CYCLES]);
    return `${figure(before)} → ${figure(after)} MB`;
  };
  return reportsOf(context, [
    ["an epoch with ten times the rows", "no more than the work", (backend) => growth(backend, 10, 1)],
    [
      "an epoch with ten times the hidden widths",
      "no more than the work",
      (backend) => growth(backend, 1, 10),
    ],
    [`the time of epochs ${LATE_EPOCHS - 4}–${LATE_EPOCHS} over that of 2–6`, "no slower", late],
    [`peak memory in each half of ${CYCLES} cycles of compile, train, dispose`, "flat", cycles],
  ]);
}

export function startUpSection(context: Context): Promise<string> {
  const { folder } = context;
  const cold = (name: ProbeName, backend: CpuBackendName): string => {
    const emptyCache = (): NodeJS.ProcessEnv => ({
      ...process.env,
      AXONLAB_CACHE: mkdtempSync(join(folder, "cache-")),
    });
    return figure(medianOfStarts(() => probe(name, backend, [], emptyCache()).milliseconds) / 1000, " s");
  };
  const warm = (backend: CpuBackendName): string => {
    const toFirstStep = (): number => {
      const { started, results } = runStudy(folder, "--backend", backend, "--seeds", "1", "--set", "steps=1");
      const [header, row] = readFileSync(join(results, "runs.tsv"), "utf8").split("\n").map(splitTsvLine);
      return Number(row[header.indexOf("finished")]) - started;
    };
    toFirstStep();
    return figure(medianOfStarts(toFirstStep) / 1000, " s");
  };
  return reportsOf(context, [
    [
      "784-32-16-10 to its first step, with an empty cache",
      "under 2 s",
      (backend) => cold("compile", backend),
    ],
    [
      "2048 × 2048 edges to a first result, with an empty cache",
      "under 1 s",
      (backend) => cold("wiring", backend),
    ],
    ["axonlab run to its first step, with a warm cache", "under 1 s", warm],
  ]);
}
