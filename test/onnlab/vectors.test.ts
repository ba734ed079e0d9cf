import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { findFiles, runFile } from "../../scripts/vectors/run.ts";
import { describeBackends } from "../support/backends.ts";

const FOLDER = "test/fixtures/onnlab-vectors";
const FILES = findFiles(FOLDER);
const read = (part: string) =>
  JSON.parse(readFileSync(FILES.find((file) => file.includes(part)) as string, "utf8"));

/** quirks.test.ts tests the right value for each. */
const CORRECTED = { "case-04": "Q1", "case-30": "Q2", "case-12": "Q3", "case-14": "Q6", "case-25": "Q8" };
const SELECTORS = ["case-26", "case-27"];

/** Native and webgpu compile every program anew; .ci/steps/onnlab-vectors.sh runs all vectors on them. */
const SAMPLE = /case-(10|26|34)|v2-half-study/;

const scratch = mkdtempSync(join(tmpdir(), "vectors-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function write(path: string, vector: unknown): string {
  const file = join(scratch, path);
  mkdirSync(join(file, ".."), { recursive: true });
  writeFileSync(file, JSON.stringify(vector));
  return file;
}

async function expectOutcome(file: string, target, onGpu = false) {
  const stem = basename(file).slice(0, "case-00".length);
  const reason = CORRECTED[stem] ?? (onGpu && SELECTORS.includes(stem) ? "edge by edge" : undefined);
  const outcome = await runFile(file, target);
  if (reason) expect(outcome).toEqual({ status: "skipped", notes: [expect.stringContaining(reason)] });
  else expect(outcome?.status, outcome?.notes.join()).toBe("passed");
}

test("no vector has gone missing", () => expect(FILES).toHaveLength(70));

describeBackends("ONNLab's vectors", (name, backend) => {
  const files = FILES.filter((file) => name === "reference" || name === "wasm" || SAMPLE.test(file));
  test.each(files)("%s", (file) => expectOutcome(file, backend, name === "webgpu"));
});

describe("ONNLab's vectors edge by edge", () => {
  test.each(FILES.filter((file) => file.includes("network")))("%s", (file) =>
    expectOutcome(file, "edge-by-edge"),
  );
});

describe("the runner", () => {
  /** Adds to the last number under `holder[key]`. */
  function spoil(holder, key): void {
    if (typeof holder[key] === "number") holder[key] += 0.01 * Math.max(1, Math.abs(holder[key]));
    else spoil(holder[key], Object.keys(holder[key]).at(-1));
  }

  test.each([
    ["case-02", "expected.steps.1.outputs"],
    ["case-02", "expected.steps.1.loss"],
    ["case-02", "expected.steps.1.inputGradient"],
    ["case-02", "expected.weightsAfterFirstStep"],
    ["case-18", "expected.weightsAfterLastStep.shared"],
    ["case-24", "expected.steps.1.analyser"],
    ["case-27", "expected.steps.2.analyser"],
    ["case-27", "expected.steps.7.weights"],
    ["case-33", "expected.steps.0.values"],
    ["table-neurons", "neurons.7.rows.0"],
    ["table-misc", "optimizers.1.deltas"],
    ["table-misc", "losses.0.seeds"],
    ["table-misc", "geometry.0.inputIndex"],
    ["table-misc", "inertAccumulator.0.values"],
    ["table-misc", "float32Sums.0.compensated"],
    ["v1-mod2", "expected.oneToTwo"],
    ["f1-basic", "expected.f1"],
    ["reverseb1-over-3x5", "expected.candidates"],
    ["reverseb2-relu.", "expected.inputs"],
  ])("notices a wrong number in %s at %s", async (name, path) => {
    const vector = read(name);
    const keys = path.split(".");
    spoil(
      keys.slice(0, -1).reduce((holder, key) => holder[key], vector),
      keys.at(-1),
    );
    expect((await runFile(write("spoilt.json", vector), "edge-by-edge"))?.status).toBe("failed");
  });

  test.each(Object.keys(CORRECTED))("skips %s with cause: it would fail", async (name) => {
    const outcome = await runFile(write("untagged.json", { ...read(name), quirks: [] }), "edge-by-edge");
    expect(outcome).toEqual({ status: "failed", notes: [expect.stringMatching(/got .*, expected/)] });
  });

  test("finds vectors by their contents, counts them, and exits 1 on a failure", () => {
    write("tree/a/b/anything.json", read("case-01"));
    write("tree/case-01.json", read("case-04"));
    write("tree/settings.json", { colour: "blue" });
    write("tree/strange.json", { kind: "new", expected: 1 });
    const args = [
      "--import",
      "tsx",
      "scripts/vectors/main.ts",
      join(scratch, "tree"),
      "--backend",
      "reference",
    ];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
    expect(stdout).toMatch(/skip case-01.json: Q1 .*\n1 passed, 1 failed, 1 skipped\n$/s);
    expect(stderr).toContain("settings.json is not a vector");
    expect(status).toBe(1);
  });
});
