/** Runs the command line as an installed package does: compiled, in a process of its own. */
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_FOLDER } from "../../src/study/installation.ts";

/** The study's net. A run logs the time at which it finished. */
const EXPERIMENT = `
import * as axonlab from "axonlab";

export default axonlab.defineExperiment({
  settings: { epochs: 10, steps: 1e9 },
  configurations: { relu: {} },
  data: () => axonlab.loadMnist(),
  async run({ settings, data }) {
    const net = new axonlab.Network();
    let previous = net.input(784);
    for (const size of [32, 16, 10]) {
      const layer = net.layer(size, size === 10 ? axonlab.linear() : axonlab.relu());
      net.connect(previous, layer);
      previous = layer;
    }
    const guider = await axonlab.LearnGuider.create(net, { loss: axonlab.softmaxCrossEntropy(), optimizer: axonlab.adam() });
    await guider.fit(data.train, { epochs: settings.epochs, batchSize: 64, stop: { steps: settings.steps } });
    return { finished: Date.now() };
  },
});
`;

function install(folder: string): string {
  const home = join(folder, "package");
  if (existsSync(home)) return home;
  const own = (path: string): string => join(PACKAGE_FOLDER, path);
  const flags = ["-p", own("tsconfig.build.json"), "--outDir", join(home, "dist"), "--noCheck"];
  execFileSync(process.execPath, [own("node_modules/typescript/bin/tsc"), ...flags]);
  cpSync(own("package.json"), join(home, "package.json"));
  symlinkSync(own("node_modules"), join(home, "node_modules"), "junction");
  writeFileSync(join(folder, "exp_bench.ts"), EXPERIMENT);
  return home;
}

export interface StudyRun {
  readonly started: number;
  readonly milliseconds: number;
  /** The study's folder. */
  readonly results: string;
}

/** `axonlab run` on the study's net, with these further arguments. */
export function runStudy(folder: string, ...args: readonly string[]): StudyRun {
  const main = join(install(folder), "dist/src/cli/main.js");
  const results = join(mkdtempSync(join(folder, "study-")), "results");
  const command = [main, "run", "./exp_bench.ts", "--out", results, "--no-report", ...args];
  const started = Date.now();
  const { status, stderr } = spawnSync(process.execPath, command, { cwd: folder, encoding: "utf8" });
  if (status !== 0) throw new Error(`axonlab run failed: ${stderr}`);
  return { started, milliseconds: Date.now() - started, results };
}
