/** Scratch files, a small study, and the command line run in this process. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, vi } from "vitest";
import { runCommandLine } from "../../src/cli/program.ts";
import { Random } from "../../src/core/random.ts";
import { tsvLine } from "../../src/support/tsv.ts";

export const scratch = mkdtempSync(join(tmpdir(), "axonlab-analysis-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

export function write(name, content) {
  const path = join(scratch, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

export const tsv = (rows) => rows.map(tsvLine).join("");

export const AWKWARD_NAMES = [
  "<script>alert(1)</script>",
  "=cmd()",
  "a\tb",
  "__proto__",
  '\\input{x} 5% | "&',
];

/** Each configuration is ten sds more accurate than the one before. The first always has a success of 100. */
export function writeStudy(name, configurations, seeds) {
  const random = new Random(1);
  const runs = configurations.flatMap((configuration, i) =>
    Array.from({ length: seeds }, (_, seed) => {
      const success = i === 0 ? 100 : random.uniform(50, 90);
      return [configuration, seed + 1, random.normal(90 + i, 0.1), success];
    }),
  );
  const curves = runs.flatMap(([configuration, seed]) =>
    [1, 2, 3].map((epoch) => [configuration, seed, epoch, random.uniform(1, 1.2) / epoch]),
  );
  const manifest = {
    version: 1,
    experiment: { name: configurations[0], description: configurations[0] },
    settings: { [configurations[0]]: configurations[0] },
    published: { [configurations[0]]: { accuracy: { mean: 90.125, sd: 0.25 } } },
  };
  write(`${name}/manifest.json`, JSON.stringify(manifest));
  write(`${name}/curves.tsv`, tsv([["configuration", "seed", "epoch", "loss"], ...curves]));
  return dirname(write(`${name}/runs.tsv`, tsv([["configuration", "seed", "accuracy", "success"], ...runs])));
}

export async function axonlab(...args) {
  const printed = { stdout: "", stderr: "" };
  const into = (stream, end) => (text) => {
    printed[stream] += text + end;
    return true;
  };
  const spies = [
    vi.spyOn(process.stdout, "write").mockImplementation(into("stdout", "")),
    vi.spyOn(process.stderr, "write").mockImplementation(into("stderr", "")),
    vi.spyOn(console, "log").mockImplementation(into("stdout", "\n")),
    vi.spyOn(console, "warn").mockImplementation(into("stderr", "\n")),
    vi.spyOn(console, "error").mockImplementation(into("stderr", "\n")),
  ];
  try {
    return { code: await runCommandLine(args), ...printed };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

export async function compareJson(...args) {
  const { stdout, stderr, code } = await axonlab("compare", ...args, "--json");
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}
