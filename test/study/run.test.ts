import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { splitTsvLine } from "../../src/support/tsv.ts";
import { experiment, ROOT, usePackage } from "./harness.ts";

const { project, launch, home } = usePackage();

const SCALED = experiment(
  `settings: { offset: 0, loud: false }, seeds: 2, configurations: { one: 1, ten: 10 },
   data: () => Float32Array.from(fs.readFileSync("data.txt", "utf8").split(" ")),
   run: ({ configuration, settings, seed, data }) => {
     fs.appendFileSync("calls.txt", ".");
     return { value: scale(configuration, seed) + settings.offset + data[1], loud: settings.loud };
   }`,
  `import { scale } from "./lib/scale.js";`,
);
const scaledProject = () =>
  project({
    "exp_a.ts": SCALED,
    "lib/scale.ts": "export const scale = (a: number, b: number) => a * b;\n",
    "data.txt": "0 100",
  });

describe("a study", () => {
  test("logs its runs, and later runs only those that are missing", async () => {
    const study = scaledProject();
    const first = await study.run(
      "--only",
      "ten",
      "--first-seed",
      "2",
      "--set",
      "offset=0.5",
      "--set",
      "loud=true",
    );
    expect(first.code).toBe(0);
    const second = await study.run("--seeds", "3", "--set", "loud=yes", "--set", "offset=.5");
    expect(second.stderr).toContain("4 runs (2 done before)");
    expect(study.read("calls.txt")).toHaveLength(6);
    expect(study.rows()).toEqual([
      ["configuration", "seed", "value", "loud"],
      ["one", "1", "101.5", "1"],
      ["one", "2", "102.5", "1"],
      ["one", "3", "103.5", "1"],
      ["ten", "1", "110.5", "1"],
      ["ten", "2", "120.5", "1"],
      ["ten", "3", "130.5", "1"],
    ]);
    const manifest = JSON.parse(study.read("out/manifest.json"));
    expect(manifest).toMatchObject({
      version: 1,
      backend: "reference",
      settings: { offset: 0.5, loud: true },
    });
    expect(Object.keys(manifest.experiment.files)).toEqual(["exp_a.ts", "lib/scale.ts"]);
    expect(readdirSync(study.path("out")).sort()).toEqual(["manifest.json", "runs.tsv"]);
  });

  test("refuses to mix in runs with other settings, data or code, and says how to go on", async () => {
    const study = scaledProject();
    await study.run();
    const log = study.read("out/runs.tsv");
    const refusal = async (cause, ...args) => {
      const { code, stderr } = await study.run("--seeds", "3", ...args);
      expect(stderr).toMatch(cause);
      expect(stderr).toMatch(/^error: .*--out.*--fresh.*\n$/);
      expect([code, study.read("out/runs.tsv")]).toEqual([2, log]);
    };
    await refusal('the setting "offset" was 0 and is now 1', "--set", "offset=1", "--accept-code-changes");
    study.write("data.txt", "0 101");
    await refusal("the data has changed");
    study.write("data.txt", "0 100");
    study.write("lib/scale.ts", "export const scale = (a: number, b: number) => b * a;\n");
    await refusal("code has changed (lib/scale.ts)");

    expect((await study.run("--seeds", "3", "--accept-code-changes")).code).toBe(0);
    expect(JSON.parse(study.read("out/manifest.json")).codeChanges).toMatchObject([{ afterRuns: 4 }]);
    expect((await study.run("--seeds", "1", "--set", "offset=1", "--fresh")).code).toBe(0);
    expect([study.rows().length, study.rows("out/earlier-1").length]).toEqual([3, 7]);
  });

  test("has the same rows and columns for any number of workers, with late columns and awkward names", async () => {
    const names = ["=cmd()", "<script>alert(1)</script>", "a\tb,c"];
    const study = project({
      "exp_a.ts":
        experiment(`seeds: 3, configurations: ${JSON.stringify(Object.fromEntries(names.map((n, i) => [n, i])))},
        data: () => ({ bytes: Buffer.from([7]) }),
        async run({ configuration, seed, data }) {
          await sleep(configuration === 0 ? 60 : 0);
          const shared = data.bytes.buffer instanceof SharedArrayBuffer;
          const own = [{ shared, z: new axonlab.Random(seed).uniform() }, { y: NaN, z: undefined }, { x: -Infinity }];
          return { ...own[configuration], ...(seed === 3 && { late: data.bytes[0] }) };
        }`),
    });
    await study.run();
    await study.run("--workers", "3", "--out", "three");
    expect(study.rows("three")).toEqual(study.rows());
    const rows = study.rows().map((cells) => splitTsvLine(cells.join("\t")));
    expect(rows[0]).toEqual(["configuration", "seed", "shared", "z", "late", "y", "x"]);
    expect(rows[3]).toEqual([names[0], "3", "1", String(new Random(3).uniform()), "7", "", ""]);
    expect(rows[4]).toEqual([names[1], "1", "", "", "", "NaN", ""]);
    expect(rows[9]).toEqual([names[2], "3", "", "", "7", "", "-Infinity"]);
    expect(study.read("out/runs.tsv")).not.toMatch(/^=/m);
  });

  test("takes its defaults from the config file, and flags win", async () => {
    const study = project({
      "axonlab.config.json":
        '\ufeff{ "workers": 3, "backend": "reference", "data": "digits", "results": "logs" }\r\n',
      "exp_a.ts": experiment(`settings: { data: "" }, seeds: 3, configurations: { a: 0 }, run: () => ({})`),
    });
    expect((await study.axonlab("run", "a", "--no-report", "--workers", "1")).stderr).toContain(
      "reference, 1 worker",
    );
    expect(JSON.parse(study.read("logs/exp_a/manifest.json")).settings.data).toMatch(/project-\w+.digits$/);
  });
});

describe("experiments", () => {
  test("are listed, and found by ONNLab's names, though another file is broken", async () => {
    const study = project({
      "exp_broken.ts": "export default (",
      "experiments/exp_family.ts": experiment(
        `seeds: 1, configurations: axonlab.grid({ size: [1, 2] }), onnlab: { exp_Old: ["size=2"] },
         run: ({ configuration }) => ({ size: configuration.size })`,
      ),
    });
    const { stdout, stderr } = await study.axonlab("list", "--json");
    expect(JSON.parse(stdout)).toMatchObject([
      { name: "exp_family", configurations: ["size=1", "size=2"], onnlab: { exp_Old: ["size=2"] } },
    ]);
    expect(stderr).toMatch(/exp_broken.ts:1:17: /);
    await study.axonlab("run", "exp_Old", "--no-report", "--backend", "reference");
    expect(study.rows("results/exp_Old").slice(1)).toEqual([["size=2", "1", "2"]]);
  });

  test("can use packages, CommonJS helpers, JSON and files beside them", async () => {
    const study = project({
      "node_modules/two/package.json": '{ "name": "two", "main": "main.js" }',
      "node_modules/two/main.js": "exports.two = 2;",
      "lib/old.cjs": 'exports.three = require("two").two + require("node:path").sep.length;',
      "lib/five.json": "5",
      "lib/seven.txt": "7",
      "lib/near.ts": 'export const seven = new URL("seven.txt", import.meta.url);',
      "exp_a.ts": experiment(
        "seeds: 1, configurations: { a: 0 }, run: () => ({ product: two * three * five * Number(fs.readFileSync(seven)) })",
        `import { two } from "two"; import { three } from "./lib/old.cjs";
         import five from "./lib/five.json" with { type: "json" }; import { seven } from "./lib/near.ts";`,
      ),
    });
    await study.run();
    expect(study.rows()[1]).toEqual(["a", "1", "210"]);
  });

  const tsx = join(ROOT, "node_modules/tsx/dist/cli.mjs");
  const ownCommand = experiment("configurations: { a: 0 }, run: ({ seed }) => ({ twice: 2 * seed })");
  const flags = ["--seeds", "1", "--first-seed", "4", "--no-report", "--backend", "reference", "--out"];

  test("are their own command in a project that installed the package and is not a module", async () => {
    const study = project({ "package.json": "{}", "exp_a.ts": ownCommand });
    mkdirSync(study.path("node_modules"));
    symlinkSync(home, study.path("node_modules/axonlab"), "junction");
    const { code } = await launch(process.execPath, [tsx, "exp_a.ts", ...flags, "out"], { cwd: study.folder })
      .done;
    expect([code, study.rows()[1]]).toEqual([0, ["a", "4", "8"]]);
  });

  test("are their own command from a checkout, wherever they lie", async () => {
    const study = project({ "exp_a.mts": ownCommand });
    const args = [tsx, study.path("exp_a.mts"), ...flags, study.path("out")];
    const { code } = await launch(process.execPath, args, { cwd: ROOT }).done;
    expect([code, study.rows()[1]]).toEqual([0, ["a", "4", "8"]]);
  });
});

describe("bad input", () => {
  const fine = "configurations: { a: 0 }, settings: { n: 1 }";
  test.each([
    ["an unknown experiment", "", ["run", "exp_b"], 'no experiment "exp_b"'],
    ["no default export", "export const a = 1;", [], "no default export"],
    ["a missing import", 'import "./gone.ts";', [], /exp_a.ts:1:\d+: Could not resolve ".\/gone.ts"/],
    ["an unknown export", 'import { nope } from "axonlab"; nope();', [], /module axonlab .* named 'nope'/],
    ["an error on loading", "\n\nnull.x;", [], /TypeError: .*\(exp_a.ts:3\)/],
    [
      "data that fails",
      experiment(`${fine}, data: () => fs.readFileSync("x"), run() {}`),
      [],
      /data: ENOENT/,
    ],
    [
      "a password in the wrong place",
      "",
      ["run", "a", "--queu=redis://:secret@host"],
      "'--queu=redis://…@host'",
    ],
  ])("%s gets one message and leaves nothing", async (_, text, args, message) => {
    const study = project({ "exp_a.ts": text });
    const { code, stderr } = await (args.length > 0 ? study.axonlab(...args) : study.run());
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n +at |secret|base64/);
    expect([code, existsSync(study.path("out"))]).toEqual([2, false]);
  });

  test("in every run is said once, and the mended file runs in the same folder", async () => {
    const study = project({ "exp_a.ts": experiment(`${fine}, run: async () => ({ x: sleep(1) })`) });
    const { code, stderr } = await study.run();
    expect([code, stderr.match(/is an `await` missing/g).length]).toEqual([2, 1]);
    study.write("exp_a.ts", experiment(`${fine}, run: () => ({ x: 1 })`));
    expect((await study.run()).code).toBe(0);
    expect(existsSync(study.path("out/failures.tsv"))).toBe(false);
  });
});

test("a study folder of format 1 can be continued, and a newer one is refused by name", async () => {
  const study = project({});
  cpSync(join(ROOT, "test/fixtures/study-v1"), study.folder, { recursive: true });
  // The flag only covers a later version of axonlab.
  expect((await study.run("--seeds", "3", "--accept-code-changes")).stderr).toContain(
    "3 runs (3 done before)",
  );
  expect(study.rows().map((cells) => cells[2])).toEqual(["value", "1", "2", "3", "10", "20", "30"]);
  study.write("out/manifest.json", study.read("out/manifest.json").replace('"version": 1', '"version": 2'));
  expect(await study.run()).toMatchObject({ code: 2, stderr: expect.stringContaining("format version 2") });
});
