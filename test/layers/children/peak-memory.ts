/** Trains convolutions over 64×64×32 inputs at batch 64, and prints the process's peak memory in MB. */
import * as lab from "../../../src/index.ts";

const [backend = "wasm", kernel = "3", depth = "1"] = process.argv.slice(2);
const [shape, rows] = [[32, 64, 64], 64];
const random = new lab.Random(1, "images");
const inputs = new Float32Array(rows * 32 * 64 * 64).map(() => random.uniform(0, 1));
const labels = Int32Array.from({ length: rows }, (_, row) => row % 2);

const net = new lab.Network();
const stage = [lab.convolution({ channels: 32, kernel: Number(kernel), padding: "same" }), lab.relu()];
lab.stack(net, net.input(shape), [new Array(Number(depth)).fill(stage), lab.fullyConnected(2)]);
const optimizer = lab.adam({ learningRate: 1e-5 });
const guider = await lab.LearnGuider.create(net, {
  loss: lab.softmaxCrossEntropy(),
  optimizer,
  backend: backend as never,
});
const { epochs } = await guider.fit({ rows, shape, inputs, labels }, { epochs: 2, batchSize: rows });
const megabytes = Math.round((process.resourceUsage().maxRSS * 1024) / 1e6);
console.log(JSON.stringify({ megabytes, losses: epochs.map(({ loss }) => loss) }));
