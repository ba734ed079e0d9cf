import { expect, test } from "vitest";
import { OPERATIONS } from "../../src/layers/catalogue.ts";
import { describeBackends } from "../support/backends.ts";
import { CASES, checkCase } from "./pytorch-cases.ts";

test("the table covers every layer", () => {
  expect(new Set(CASES.map((row) => row.operation))).toEqual(new Set(Object.keys(OPERATIONS)));
});

describeBackends("layers against PyTorch", (_, backend) => {
  test.each(CASES)("$name", (row) => checkCase(row, backend));
});
