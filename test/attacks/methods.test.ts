/** Each attack against linear classifiers, where the nearest adversarial example has a closed form. */
import {
  adam,
  apgd,
  bim,
  carliniWagner,
  convolution,
  dataset,
  fgsm,
  fullyConnected,
  inputRows,
  linear,
  maxPool,
  Network,
  pgd,
  pgdAdversary,
  pickRows,
  predictedClass,
  Random,
  randomNoise,
  relu,
  runAttack,
  softmaxCrossEntropy,
  squareAttack,
  stack,
  transferAttack,
} from "axonlab";
import { describe, expect, test } from "vitest";
import { describeBackends } from "../support/backends.ts";
import { chain, foundAt, guide, linearCase, NO_BOX, splitting, statuses } from "./helpers.ts";

const EXACT = {
  fgsm: fgsm({ loss: "margin", rivals: "all" }),
  bim: bim({ loss: "margin", rivals: "all" }),
  pgd: pgd({ loss: "margin", rivals: "all", relativeStep: 0.5 }),
  apgd: apgd({ loss: "dlr", rivals: "all" }),
};

describe.each(["linf", "l2"] as const)("in %s", (norm) => {
  test.each(Object.entries(EXACT))("%s breaks exactly the examples within reach", async (_, attack) => {
    for (const seed of [1, 2]) {
      const { net, data, distances } = linearCase(seed);
      const { eps, expected } = splitting(distances(norm));
      expect(statuses(await runAttack(await guide(net), data, attack, { eps, norm }))).toEqual(expected);
    }
  });

  test.each([pgd(), apgd(), randomNoise({ samples: 500 })])(
    "$name reaches a near boundary",
    async (attack) => {
      const { net, data, distances } = linearCase(3, { classes: 2 });
      const { eps } = splitting(distances(norm));
      const result = statuses(await runAttack(await guide(net), data, attack, { eps, norm }));
      for (const [row, distance] of distances(norm).entries()) {
        if (distance < 0.7 * eps || distance > eps)
          expect(result[row]).toBe(distance < eps ? "found" : "not-found");
      }
    },
  );
});

describeBackends("attacks", (_, backend) => {
  const { net, data, distances, labels } = linearCase(4, { classes: 2, rows: 6 });

  test.each([
    ["linf", pgd({ steps: 4, relativeStep: 1, gradient: "smoothed" })],
    ["l2", apgd({ steps: 20 })],
    ["linf", squareAttack({ queries: 100 })],
    ["linf", randomNoise({ samples: 400 })],
  ] as const)("attack %# finds what can be found", async (norm, attack) => {
    const { eps, expected } = splitting(distances(norm));
    expect(statuses(await runAttack(await guide(net, { backend }), data, attack, { eps, norm }))).toEqual(
      expected,
    );
  });

  test("carliniWagner finds the nearest example", async () => {
    const attack = carliniWagner({ steps: 100, searchSteps: 2, initialConstant: 1, abortEarly: false });
    const result = await runAttack(await guide(net, { backend }), data, attack);
    for (const row of labels.keys()) {
      expect(foundAt(result, row).distance).toBeGreaterThan(distances("l2")[row] - 1e-5);
      expect(foundAt(result, row).distance).toBeLessThan(distances("l2")[row] * 1.05 + 0.005);
    }
  });

  test("an adversary trains on the worst corner", async () => {
    const net = chain({
      weights: [
        [1, -1],
        [-2, 2],
      ],
    });
    const adversary = pgdAdversary({ eps: 0.1, steps: 2 });
    const guider = await guide(net, { backend, loss: softmaxCrossEntropy(), optimizer: adam(), adversary });
    // The first input falls by 0.1, and the second meets the box: the lead of class 0 is 2·0.4 − 4·1.
    expect(await guider.learn([[0.5, 0.95]], [0])).toBeCloseTo(Math.log1p(Math.exp(3.2)), 5);
  });
});

test("FGSM takes the step of its paper", async () => {
  const guider = await guide(
    chain({
      weights: [
        [1, -1],
        [-2, 2],
        [0, 0],
      ],
      bias: [1.2, 0],
    }),
  );
  const result = await runAttack(guider, dataset({ inputs: [[0.5, 0.5, 0.5]], labels: [0] }), fgsm(), {
    eps: 0.125,
  });
  expect([...foundAt(result, 0).adversarial]).toEqual([0.375, 0.625, 0.5]);
});

test.each([[[0, 1] as const], [NO_BOX]])(
  "carliniWagner finds its own constants in the box %j",
  async (box) => {
    const { net, data, distances } = linearCase(5);
    const result = await runAttack(await guide(net), data, carliniWagner({ learningRate: 0.001 }), { box });
    const ratios = distances("l2").map((least, row) => foundAt(result, row).distance / least);
    expect(Math.min(...ratios)).toBeGreaterThan(0.999);
    expect(ratios.toSorted((a, b) => a - b)[ratios.length / 2]).toBeLessThan(1.01);
  },
);

test("carliniWagner keeps to a confidence and to a budget", async () => {
  const { net, data, labels, distances } = linearCase(6, { classes: 2 });
  const guider = await guide(net);
  const confident = await runAttack(guider, data, carliniWagner({ confidence: 0.5 }));
  const outputs = await guider.predict(labels.map((_, row) => foundAt(confident, row).adversarial));
  for (const [row, own] of outputs.entries())
    expect(own[1 - labels[row]] - own[labels[row]]).toBeGreaterThanOrEqual(0.5);
  const { eps, expected } = splitting(distances("l2"));
  expect(statuses(await runAttack(guider, data, carliniWagner(), { eps }))).toEqual(expected);
});

test.each([pgd(), apgd({ loss: "dlr" }), carliniWagner(), squareAttack()])(
  "$name reaches a target",
  async (attack) => {
    const { net, points, labels } = linearCase(7, { inputs: 12 });
    const guider = await guide(net);
    const result = await runAttack(guider, points, attack, { eps: 2, targets: points.map(() => 2) });
    expect(statuses(result)).toEqual(labels.map((label) => (label === 2 ? "already-wrong" : "found")));
    const found = result.examples.flatMap((own) => (own.status === "found" ? [own.adversarial] : []));
    expect(new Set((await guider.predict(found)).map(predictedClass))).toEqual(new Set([2]));
  },
);

test("transfer follows the other network, and is judged on the real one", async () => {
  const { net, data, weights, bias, distances } = linearCase(8, { classes: 2 });
  const { eps, expected } = splitting(distances("linf"));
  const guider = await guide(net);
  const opposite = await guide(chain({ weights: weights.map((row) => row.toReversed()), bias }));
  expect(statuses(await runAttack(guider, data, transferAttack(await guide(net), bim()), { eps }))).toEqual(
    expected,
  );
  expect((await runAttack(guider, data, transferAttack(opposite, bim()), { eps })).accuracy).toBe(100);
  const stranger = await guide(linearCase(1).net);
  await expect(runAttack(guider, data, transferAttack(stranger), { eps })).rejects.toThrow(
    /6 inputs and 5 outputs/,
  );
});

describe("on a convolutional network of colour pictures", async () => {
  const net = new Network();
  stack(net, net.input([3, 6, 6]), [
    convolution({ channels: 2, kernel: 3 }),
    relu(),
    maxPool({ kernel: 2 }),
    fullyConnected(4, linear()),
  ]);
  const guider = await guide(net);
  const random = new Random(1);
  const inputs = Array.from({ length: 70 }, () => Array.from({ length: 108 }, () => random.uniform()));
  const data = dataset({ inputs, labels: (await guider.predict(inputs)).map(predictedClass) });

  test.each([
    [pgd({ steps: 5, restarts: 2, gradient: "smoothed" }), 0.06],
    [apgd({ steps: 10 }), 0.06],
    [squareAttack({ queries: 200 }), 0.1],
    [carliniWagner({ steps: 100, searchSteps: 2, initialConstant: 1 }), 0.5],
  ])("attack %# gives an example the same result in any company", async (attack, eps) => {
    const all = await runAttack(guider, data, attack, { eps });
    const rows = [69, 3, 40, 64, 17, 5, 22, 9, 51, 30];
    const some = await runAttack(guider, pickRows(data, rows), attack, { eps });
    expect(some.examples).toEqual(rows.map((row) => all.examples[row]));
    expect(statuses(some)).toContain("found");
  });

  test("Square's examples are corners of the budget, and the seed chooses them", async () => {
    const attack = squareAttack({ queries: 200 });
    const [one, other] = await Promise.all(
      [1, 2].map((seed) => runAttack(guider, data, attack, { eps: 0.25, box: NO_BOX, seed })),
    );
    const row = statuses(one).indexOf("found");
    const source = inputRows(data)[row];
    for (const [i, value] of foundAt(one, row).adversarial.entries())
      expect(Math.abs(value - source[i])).toBeCloseTo(0.25, 6);
    expect(other.examples).not.toEqual(one.examples);
  });
});

test("adversarial training gives up a feature that is telling but fragile", async () => {
  // The first input is right nine times in ten, by far. The others are always right, by a hair.
  const random = new Random(1);
  const labels = Array.from({ length: 400 }, (_, row) => row % 2);
  const inputs = labels.map((label) => {
    const side = 2 * label - 1;
    return [random.uniform() < 0.9 ? side : -side, ...[1, 2, 3].map(() => 0.2 * side)];
  });
  const data = dataset({ inputs, labels });
  const robustAccuracy = async (adversary?: ReturnType<typeof pgdAdversary>) => {
    const net = chain({ weights: inputs[0].map(() => [0, 0]) });
    const guider = await guide(net, {
      loss: softmaxCrossEntropy(),
      optimizer: adam({ learningRate: 0.05 }),
      adversary,
    });
    await guider.fit(data, { epochs: 30 });
    return (await runAttack(guider, data, fgsm(), { eps: 0.5, box: NO_BOX })).accuracy;
  };
  expect(await robustAccuracy()).toBe(0);
  expect(await robustAccuracy(pgdAdversary({ eps: 0.5, box: NO_BOX }))).toBeGreaterThan(85);
});
