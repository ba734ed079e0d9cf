/** Runs the command line as an installed package does, in scratch projects. */
import { execFileSync, spawn } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Call once in a test file. The compiled package starts several times faster than the sources. */
export function usePackage() {
  const scratch = mkdtempSync(join(tmpdir(), "axonlab-study-"));
  const home = join(scratch, "package");
  const main = join(home, "dist/src/cli/main.js");
  const children = new Set();

  beforeAll(() => {
    const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
    const flags = [
      "-p",
      join(ROOT, "tsconfig.build.json"),
      "--outDir",
      join(home, "dist"),
      "--declaration",
      "false",
    ];
    execFileSync(process.execPath, [tsc, ...flags]);
    cpSync(join(ROOT, "package.json"), join(home, "package.json"));
    symlinkSync(join(ROOT, "node_modules"), join(home, "node_modules"), "junction");
  });
  afterAll(() => {
    for (const child of children) child.kill("SIGKILL");
    rmSync(scratch, { recursive: true, force: true });
  });

  function launch(command, args, options) {
    const child = spawn(command, args, options);
    children.add(child);
    const handle = { child, stdout: "", stderr: "" };
    child.stdout.on("data", (chunk) => {
      handle.stdout += chunk;
    });
    child.stderr.on("data", (chunk) => {
      handle.stderr += chunk;
    });
    handle.done = new Promise((resolve) => {
      child.on("close", (code) => {
        children.delete(child);
        resolve({ code, stdout: handle.stdout, stderr: handle.stderr });
      });
    });
    return handle;
  }

  /** A folder with the given files. `run` is `axonlab run exp_a --out out` without the slow report. */
  function project(files) {
    const folder = mkdtempSync(join(scratch, "a project-"));
    const path = (name) => join(folder, name);
    const write = (name, text) => {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), text);
    };
    for (const [name, text] of Object.entries(files)) write(name, text);
    const read = (name) => (existsSync(path(name)) ? readFileSync(path(name), "utf8") : "");
    const start = (...args) => launch(process.execPath, [main, ...args], { cwd: folder });
    const runArgs = [
      "run",
      "exp_a",
      "--out",
      "out",
      "--no-report",
      "--backend",
      "reference",
      "--workers",
      "1",
    ];
    const table = (name) =>
      read(name)
        .split("\n")
        .slice(0, -1)
        .map((line) => line.split("\t"));
    return {
      folder,
      path,
      write,
      read,
      table,
      start,
      runArgs,
      axonlab: (...args) => start(...args).done,
      startRun: (...args) => start(...runArgs, ...args),
      run: (...args) => start(...runArgs, ...args).done,
      /** The log without its last column, the time. */
      rows: (out = "out") => table(`${out}/runs.tsv`).map((cells) => cells.slice(0, -1)),
    };
  }

  return { project, launch, home, main };
}

/** The text of an experiment file with these fields. */
export function experiment(fields, head = "") {
  return `import * as axonlab from "axonlab";
import * as fs from "node:fs";
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
${head}
export default axonlab.defineExperiment({ ${fields} });
`;
}

export async function until(condition, what = String(condition)) {
  const deadline = Date.now() + 90_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}
