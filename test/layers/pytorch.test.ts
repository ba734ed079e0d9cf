import { expect, test } from "vitest";
import { describeBackends } from "../support/backends.ts";
import { PUBLIC_OPERATIONS } from "./harness.ts";
import { CASES, checkCase } from "./pytorch-cases.ts";

test("the table covers every layer", () => {
  expect(new Set(CASES.map((row) => row.operation))).toEqual(PUBLIC_OPERATIONS);
});

// The other back ends pay a compiler for each program, and take the table in backends.system.ts.
describeBackends(
  "layers against PyTorch",
  (_, backend) => {
    test.each(CASES)("$name", (row) => checkCase(row, backend));
  },
  ["reference", "wasm"],
);
