/** Loads a folder in MNIST's form in a process of its own, and prints what that cost. */
import { createHash } from "node:crypto";
import { loadMnist } from "../../src/data/mnist.ts";

const [before, started] = [process.cpuUsage(), performance.now()];
const { train } = await loadMnist(process.argv[2]);
const { user, system } = process.cpuUsage(before);
const cost = {
  rows: train.rows,
  seconds: (performance.now() - started) / 1000,
  cpuSeconds: (user + system) / 1e6,
  megabytes: (process.resourceUsage().maxRSS * 1024) / 1e6,
};
const checksum = createHash("sha1")
  .update(train.inputs)
  .update(train.labels ?? "")
  .digest("hex");
console.log(JSON.stringify({ ...cost, checksum }));
