/** Files at full size, and other programs' reading of what we write. Times are printed, never asserted. */
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { appendFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { loadMnist, saveData, sliceRows } from "../../src/index.ts";
import { fresh, put } from "./helpers.ts";

const mnist = await loadMnist();

function measure(what: string, folder: string) {
  const output = execFileSync(process.execPath, ["--import", "tsx", "test/data/measure-load.ts", folder]);
  const cost = JSON.parse(output.toString());
  const figures = [cost.seconds.toFixed(2), cost.cpuSeconds.toFixed(2), cost.megabytes.toFixed(0)];
  console.log(`${what}: ${figures[0]} s, ${figures[1]} s of CPU, ${figures[2]} MB`);
  return cost;
}

function python(code: string, path: string) {
  return execFileSync("/usr/bin/python3", ["-c", `import sys, hashlib, numpy as np\n${code}`, path])
    .toString()
    .trim();
}

const sha1 = (bytes: NodeJS.ArrayBufferView) => createHash("sha1").update(bytes).digest("hex");

test("MNIST's CSV gives the built-in bits within its memory budget, which grows no faster than the file", () => {
  const { inputs, labels = new Int32Array() } = mnist.train;
  const lines = Array.from(
    labels,
    (label, row) => `${label},${inputs.subarray(row * 784, (row + 1) * 784).join(",")}\n`,
  );
  const text = Buffer.from(lines.join(""));
  expect(text.length).toBeGreaterThan(109e6);
  const path = put(fresh("mnist_train.csv"), text);
  const folder = dirname(put(join(dirname(path), "mnist_test.csv"), lines.slice(0, 10).join("")));

  const parsed = measure("110 MB", folder);
  const cached = measure("110 MB, from the cache", folder);
  const checksum = createHash("sha1").update(inputs).update(labels).digest("hex");
  expect([parsed.checksum, cached.checksum]).toEqual([checksum, checksum]);
  expect(parsed.megabytes).toBeLessThan(400);

  for (let copy = 1; copy < 10; copy++) appendFileSync(path, text);
  const tenfold = measure("1.1 GB", folder);
  expect(tenfold.rows).toBe(600_000);
  expect(tenfold.megabytes).toBeLessThan(10 * parsed.megabytes);
});

test("Fashion-MNIST is read as NumPy reads it", async () => {
  const folder = "/usr/share/datasets/fashion-mnist";
  const { train, test } = await loadMnist(folder);
  const code =
    "import gzip\nprint(hashlib.sha1(np.frombuffer(gzip.open(sys.argv[1]).read(), 'u1', offset=16)).hexdigest())";
  expect(sha1(train.inputs)).toBe(python(code, join(folder, "train-images-idx3-ubyte.gz")));
  expect(test.labels?.filter((label) => label === 9)).toHaveLength(1000);
});

test.each([
  ["digits.npy", "values = np.load(sys.argv[1])"],
  ["digits.csv", "values = np.loadtxt(sys.argv[1], 'u1', delimiter=',', skiprows=1)[:, 1:]"],
  ["digits.tsv.gz", "values = np.loadtxt(sys.argv[1], 'u1', delimiter='\\t', skiprows=1)[:, 1:]"],
  ["digit.png", "from PIL import Image\nvalues = np.array(Image.open(sys.argv[1]))"],
])("Python reads %s", async (name, code) => {
  const data = sliceRows(mnist.test, 0, name.endsWith(".png") ? 1 : 50);
  const path = fresh(name);
  await saveData(path, data);
  expect(python(`${code}\nprint(hashlib.sha1(values.tobytes()).hexdigest())`, path)).toBe(sha1(data.inputs));
});
