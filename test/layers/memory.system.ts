import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { describeBackends } from "../support/backends.ts";

const child = fileURLToPath(new URL("children/peak-memory.ts", import.meta.url));

function train(backend, kernel, depth) {
  const output = execFileSync(process.execPath, ["--import", "tsx", child, backend, `${kernel}`, `${depth}`]);
  const { megabytes, losses } = JSON.parse(String(output));
  expect(losses[1]).toBeLessThan(losses[0]);
  return megabytes;
}

describeBackends(
  "a convolution over 64×64×32 inputs at batch 64",
  (name) => {
    // A copy of all windows would take 302 MB at 3×3, and 1644 MB at 7×7.
    test.each([3, 7])("trains in under 500 MB with a kernel of %i", (kernel) => {
      expect(train(name, kernel, 1)).toBeLessThan(500);
    });
    test("sends error to its input without a copy of the windows", () => {
      expect(train(name, 7, 2) - train(name, 3, 2)).toBeLessThan(100);
    });
  },
  ["wasm", "native"],
);
