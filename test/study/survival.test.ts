import { appendFileSync, existsSync, readdirSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { experiment, until, usePackage } from "./harness.ts";

const { project, launch, main, home } = usePackage();
const posix = process.platform !== "win32";

test("killed at 20 random moments, a study ends with the rows and curves of an undisturbed one", async () => {
  const study = project({
    "exp_a.ts": experiment(
      `seeds: 300, configurations: { a: 0, b: 1 },
       async run({ configuration, seed }) {
         if (fs.existsSync("slow")) await sleep(5);
         const random = new axonlab.Random(seed, String(configuration));
         for (const epoch of [1, 2]) currentScope().onEpoch({ epoch, loss: random.uniform() }, { dispose() {} });
         return { x: random.normal(), ["late" + Math.floor(seed / 20)]: seed };
       }`,
      `import { currentScope } from ${JSON.stringify(`${home}/dist/src/training/scope.js`)};`,
    ),
  });
  await study.run("--out", "calm");
  study.write("slow", "");
  const random = new Random(1);
  let kept = [];
  for (let kill = 0; kill < 20; kill++) {
    const { child, done } = study.startRun();
    // Some die while they open and rewrite the folder, and the others among their runs.
    const claimed = () =>
      existsSync(study.path("out")) && readdirSync(study.path("out")).join().includes(`-${child.pid}-`);
    await until(kill % 4 === 0 ? claimed : () => study.rows().length > Math.max(1, kept.length));
    await sleep(random.uniform(0, kill % 4 === 0 ? 25 : 80));
    child.kill("SIGKILL");
    expect((await done).code).toBe(null);
    const now = study.rows().map((cells) => cells.slice(0, 3).join());
    expect(now).toEqual(expect.arrayContaining(kept.slice(1)));
    kept = now;
  }
  rmSync(study.path("slow"));
  expect((await study.run("--workers", "2")).code).toBe(0);
  expect(study.rows()).toHaveLength(601);
  expect(study.rows()).toEqual(study.rows("calm"));
  expect(study.table("out/curves.tsv")).toHaveLength(1201);
  expect(study.read("out/curves.tsv")).toBe(study.read("calm/curves.tsv"));
  expect(readdirSync(study.path("out")).sort()).toEqual(["curves.tsv", "manifest.json", "runs.tsv"]);
});

test("runs that throw, crash or hang are recorded with their cause, and are retried", async () => {
  const study = project({
    "exp_a.ts": experiment(`seeds: 6, configurations: { a: 0 },
      async run({ seed }) {
        if (fs.existsSync("mended")) return { seed2: seed };
        if (seed === 1) throw new RangeError("bad\\tluck");
        if (seed === 2) process.exit(3);
        if (seed === 3) for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
        if (seed === 4) await new Promise(() => setTimeout(() => { throw new Error("stray"); }));
        return { seed2: seed };
      }`),
  });
  const { code, stderr } = await study.run("--timeout", "1.5");
  expect([code, study.rows().length]).toEqual([1, 3]);
  expect(stderr).toContain("4 of 6 runs failed");
  expect(study.table("out/failures.tsv").map((cells) => cells[3])).toEqual([
    "error",
    "RangeError: bad\\tluck (exp_a.ts:8)",
    "the worker crashed: it exited with code 3",
    "timed out after 1.5 s",
    "the worker crashed: stray",
  ]);
  study.write("mended", "");
  expect([(await study.run("--skip-failed")).code, study.rows().length]).toEqual([1, 3]);
  expect([(await study.run()).code, study.rows().length]).toEqual([0, 7]);
  expect(existsSync(study.path("out/failures.tsv"))).toBe(false);
});

test.runIf(posix)("a second process is kept out, and Ctrl-C keeps what has finished", async () => {
  const study = project({
    "exp_a.ts": experiment(`configurations: { a: 0 },
      async run({ seed }) { if (seed === 3) await sleep(1e6); return { x: seed }; }`),
  });
  const first = study.startRun();
  await until(() => study.rows().length === 3);
  const second = await study.run("--fresh");
  expect(second).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`in use by process ${first.child.pid}`),
  });
  first.child.kill("SIGINT");
  expect(await first.done).toMatchObject({ code: 130, stderr: expect.stringContaining("2 of 5 runs done") });
  expect(readdirSync(study.path("out")).sort()).toEqual(["manifest.json", "runs.tsv"]);
  expect(study.rows()).toHaveLength(3);
});

test.runIf(posix)(
  "a write that fails half way leaves whole rows, and a torn line does not count",
  async () => {
    const study = project({
      "exp_a.ts": experiment("seeds: 200, configurations: { a: 0 }, run: ({ seed }) => ({ x: seed / 7 })"),
    });
    // A limit on file size cuts a write short just as a full disk does.
    const limited = ["-c", 'ulimit -f 4 && exec "$@"', "sh", process.execPath, main, ...study.runArgs];
    const { code, stderr } = await launch("sh", limited, { cwd: study.folder }).done;
    expect([code, stderr]).toEqual([2, expect.stringMatching(/error: cannot write out.runs.tsv: /)]);
    expect(study.read("out/runs.tsv")).toMatch(/^configuration.*\n(a\t\d+\t[\d.]+\t[\d.]+\n){30,199}$/);

    appendFileSync(study.path("out/runs.tsv"), "a\t200\t28.5\t0.");
    expect((await study.run()).stderr).toContain("dropped the unfinished last line");
    expect(study.rows().slice(1)).toEqual(
      Array.from({ length: 200 }, (_, i) => ["a", `${i + 1}`, `${(i + 1) / 7}`]),
    );
  },
);
