import * as lab from "axonlab";
import { LearnGuider, Network, ReverseGuiderB2, reverseB1 } from "axonlab";
import { describe, expect, test } from "vitest";
import { close } from "./helpers.ts";

async function oneLayer(inputs: number, outputs: number, kind: lab.Kinds = lab.leakyRelu({ leak: 0.2 })) {
  const net = new Network();
  const layer = net.layer(outputs, kind, { bias: lab.uniform(-1, 1) });
  net.connect(net.input(inputs), layer);
  return { layer, guider: await LearnGuider.create(net, { backend: "reference" }) };
}

const wantedOf = (count: number) => Array.from({ length: count }, (_, i) => 0.7 * Math.sin(1 + i));

describe("reverseB1", () => {
  test.each([
    [3, 3, "exact", 1, {}],
    [5, 2, "spread", 1 + 2 ** 3, {}],
    [4, 2, "spread", 1 + 2 ** 6, { depth: 3 }],
  ])(
    "from %i sources to %i neurons, every candidate gives the wanted values",
    async (inputs, outputs, type, count, options) => {
      const kinds = [lab.leakyRelu({ leak: 0.2 }), lab.tanh(), lab.linear({ scale: -2, offset: 1 })];
      const { guider, layer } = await oneLayer(inputs, outputs, (i) => kinds[i]);
      const inversion = await reverseB1(guider, layer, wantedOf(outputs), options);
      const candidates = [...inversion.candidates];
      expect([inversion.type, new Set(candidates.map(String)).size]).toEqual([type, count]);
      for (const row of await guider.predict(candidates)) expect([...row]).toEqual(close(wantedOf(outputs)));
    },
  );

  test.each([
    [1, 4, 4],
    [3, 5, 10],
    [4, 8, 70],
  ])("with %i sources and %i neurons, all %i subsets are solved", async (inputs, outputs, subsets) => {
    const { guider, layer } = await oneLayer(inputs, outputs);
    const wanted = wantedOf(outputs);
    const { type, candidates } = await reverseB1(guider, layer, wanted);
    const met = (await guider.predict([...candidates])).map((row) =>
      wanted.flatMap((value, i) => (Math.abs(row[i] - value) < 2e-4 ? [i] : [])),
    );
    expect(met.map((neurons) => neurons.length)).toEqual(new Array(subsets).fill(inputs));
    expect([type, new Set(met.map(String)).size]).toEqual(["subsets", subsets]);
  });

  test("bounds its candidates, and works out only those that are taken", async () => {
    const { guider, layer } = await oneLayer(200, 2);
    expect([...(await reverseB1(guider, layer, [1, 1])).candidates]).toHaveLength(1000);
    const { candidates, sources } = await reverseB1(guider, layer, [1, 1], {
      limit: Number.MAX_SAFE_INTEGER,
    });
    const [first, second] = candidates;
    expect([first.length, sources.size, second[199] / first[199]]).toEqual(close([200, 200, 0.4]));
  });

  test("asks for an inverse that it does not know, and refuses what cannot be reached", async () => {
    const { guider, layer } = await oneLayer(1, 1, lab.nmRelu({ max: 2 }));
    await expect(reverseB1(guider, layer, [0.5])).rejects.toThrow(/no inverse of nmRelu/);
    const { candidates } = await reverseB1(guider, layer, [0.5], { inverse: (y) => y - 2 });
    expect((await guider.predict([...candidates]))[0][0]).toBeCloseTo(0.5);
    await expect(reverseB1(guider, layer, [1, 2])).rejects.toThrow(/1 neurons, but 2 values/);
    const squashed = await oneLayer(1, 1, lab.sigmoid());
    await expect(reverseB1(squashed.guider, squashed.layer, [2])).rejects.toThrow(/no sum gives/);
  });
});

describe("ReverseGuiderB2", () => {
  test("finds an input for given outputs when it is reset after each step", async () => {
    const { guider } = await oneLayer(4, 2, lab.sigmoid());
    const reverse = await ReverseGuiderB2.create(guider);
    for (let step = 0; step < 300; step++) {
      await reverse.step([0.3, 0.6]);
      reverse.reset(5);
    }
    expect([...(await guider.predict([reverse.inputs]))[0]]).toEqual(close([0.3, 0.6]));
    await expect(reverse.step([1])).rejects.toThrow(/2 outputs, but 1/);
  });

  test("takes a tent's slope at its value, as ONNLab does, unless it is asked for the true one", async () => {
    const net = new Network();
    net.activate(net.input(1), lab.nmRelu());
    const guider = await LearnGuider.create(net, { backend: "reference" });
    const moved = [];
    for (const trueSlopes of [false, true]) {
      const reverse = await ReverseGuiderB2.create(guider, { start: -0.5, trueSlopes });
      expect(await reverse.step([1])).toBe(0.25);
      moved.push(reverse.inputs[0]);
    }
    expect(moved).toEqual(close([-0.55, -0.45]));
  });
});
