import { expect } from "vitest";

const flatten = (value) => (typeof value === "number" ? [value] : Array.from(value).flatMap(flatten));

/** Numbers, or nested arrays of them, agree within `tolerance · max(1, abs(expected))`. */
export function expectClose(actual, expected, tolerance = 2e-5) {
  const [got, want] = [flatten(actual), flatten(expected)];
  expect(got.length).toBe(want.length);
  const worst = want.findIndex(
    (value, i) => !(Math.abs(got[i] - value) <= tolerance * Math.max(1, Math.abs(value))),
  );
  expect(worst, `element ${worst} is ${got[worst]}, not ${want[worst]}`).toBe(-1);
}
