import { readdirSync, readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { runCommandLine } from "../../src/cli/program.ts";
import { file, fixture, fresh } from "./helpers.ts";

async function run(...args: string[]) {
  const spies = [vi.spyOn(console, "log"), vi.spyOn(console, "error")].map((spy) =>
    spy.mockImplementation(() => {}),
  );
  const code = await runCommandLine(args);
  const [out, errors] = spies.map((spy) => spy.mock.calls.join("\n"));
  vi.restoreAllMocks();
  return { code, out, errors };
}

test("inspect prints JSON", async () => {
  const { code, out } = await run("inspect", fixture("text/flowers.csv"), "--label", "COLOUR", "--json");
  expect(code).toBe(0);
  expect(JSON.parse(out)).toMatchObject({
    rows: 5,
    columns: [
      { name: "length", type: "number", mean: 3, sd: expect.closeTo(Math.sqrt(14 / 3), 12), missing: 1 },
      { name: "colour", type: "category", mean: null, missing: 1 },
      { name: "species", type: "category", missing: 0 },
    ],
    label: {
      columns: ["colour"],
      task: "classification",
      classes: [
        { name: "blue", count: 1 },
        { name: "red", count: 3 },
      ],
    },
  });
});

test("inspect prints a table, with notes apart and no control characters", async () => {
  const { out, errors } = await run("inspect", file("Title\nx;y\n1,5;\x1b[2Jred\n2,5;blue\n"));
  expect(out).toMatch(/separated by semicolons, decimal comma, with a header\n2 rows, 2 columns, 0 missing/);
  expect(out).toMatch(/1 +x +number +0 +2 +0.70711 +1.5 +2.5\n/);
  expect(out).not.toContain("\x1b");
  expect(errors).toMatch(/^note: line 1 was taken for a title/);
});

test("a doubt ends with code 2, and its flag settles it", async () => {
  const path = file("a\tb\n1,234\t5\n");
  expect(await run("inspect", path)).toMatchObject({
    code: 2,
    out: "",
    errors: expect.stringContaining("--decimal comma"),
  });
  const { out } = await run(
    "inspect",
    path,
    "--decimal",
    "comma",
    "--delimiter",
    "tab",
    "--skip",
    "1",
    "--no-header",
    "--ignore",
    "2",
    "--json",
  );
  expect(JSON.parse(out).columns).toMatchObject([{ name: "column1", mean: 1.234 }]);
});

test("convert writes data in another format, and replaces nothing unasked", async () => {
  const out = fresh("flowers.tsv");
  expect((await run("convert", fixture("text/flowers.csv"), out)).code).toBe(0);
  expect(readFileSync(out)).toEqual(readFileSync(fixture("text/flowers.tsv")));
  expect(await run("convert", fixture("table.idx"), out)).toMatchObject({
    code: 2,
    errors: expect.stringContaining("--force"),
  });
  await run("convert", fixture("table.idx"), out, "--force", "--ignore", "1,2");
  expect(readFileSync(out, "utf8")).toBe("-1\n8\n17\n26\n");
});

test("convert turns a table of pixels into a folder of images", async () => {
  const out = `${fresh("pictures")}/`;
  expect((await run("convert", file("0,255,9,30\n200,10,0,77\n", "pixels.csv"), out)).code).toBe(0);
  expect(readdirSync(out)).toEqual(["1.png", "2.png"]);
});

test("convert refuses --only where it would keep every row", async () => {
  const log = file("configuration\tseed\taccuracy\na\t1\t90\nb\t1\t80\n", "runs.tsv");
  expect(await run("convert", log, fresh("a.csv"), "--only", "a")).toMatchObject({
    code: 2,
    errors: expect.stringContaining("every row"),
  });
});
