/** ONNLab's published logs, in the folder that ONNLAB_LOGS names, give its published figures. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ONNLAB_FILES } from "../../src/analysis/logs/onnlab.ts";
import { axonlab, compareJson, scratch } from "./helpers.ts";

const folder = process.env.ONNLAB_LOGS;

function pool(name) {
  const files = ONNLAB_FILES.filter((file) => file.configuration === name);
  return `${name}=${files.map((file) => join(folder, file.name)).join(",")}`;
}

function script(name, ...flags) {
  const args = ["--import", "tsx", `scripts/${name}.ts`, folder, ...flags];
  return execFileSync(process.execPath, args, { encoding: "utf8", stdio: "pipe" }).replace(/ +/g, " ");
}

test.each([
  ["accuracy", "ReLU-32", 2078, 1572, 3152362, 0],
  ["cw_success", "ReLU-32", 679, 238, 22.5, 2.09261e-118],
  ["bim_success", "ReLU-32", 679, 238, 496, 1.72194e-117],
  ["bim_success", "nmReLU-JN", 679, 648, 136660.5, 6.95754e-33],
])("%s of nmiReLU-EQ against %s", async (metric, other, nA, nB, u, p) => {
  const { comparisons } = await compareJson(pool("nmiReLU-EQ"), pool(other), "--metric", metric);
  expect(comparisons).toMatchObject([{ metric, a: "nmiReLU-EQ", b: other, nA, nB, u }]);
  expect(Number(comparisons[0].p.toPrecision(6))).toBe(p);
});

test("the two NaN cells are located, and nothing else is left out", async () => {
  const { problems } = await compareJson(folder);
  expect(problems).toMatchObject([353, 356].map((line) => ({ line, column: "util2" })));
});

test("the four scripts print the published figures", () => {
  const out = ["--out", join(scratch, "plots.html")];
  expect(script("accuracy", ...out)).toContain("ReLU-32 1572 95.649 ± 0.242");
  expect(script("utilization", ...out)).toMatch(/nmiReLU-EQ 2078 96.208 ± 0.197 .* 12.18 ± 1.73 2.94 ± 1.34/);
  expect(script("attacks", ...out)).toMatch(/ReLU-32 238 99.68 ± 1.43 .* 2385 ± 557 5601 ± 6485/);
  expect(script("mann-whitney")).toContain("bim_success nmiReLU-EQ 679 nmReLU-JN 648 136660.5 6.95754e-33");
});

test("convert writes each log back as it was", async () => {
  for (const { name } of ONNLAB_FILES) {
    expect((await axonlab("convert", join(folder, name), join(scratch, name))).code).toBe(0);
    const original = readFileSync(join(folder, name), "utf8")
      .replaceAll("-nan(ind)", "nan")
      .replaceAll("\r", "");
    expect(readFileSync(join(scratch, name), "utf8")).toBe(original);
  }
});
