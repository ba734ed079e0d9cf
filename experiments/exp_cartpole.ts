/** Does a DQN balance a pole, and does the double estimate help? The task counts as solved at a mean return of 195. */
import { adam, cartPole, DqnGuider, defineExperiment, fullyConnected, Network, relu, stack } from "axonlab";

const EPISODE_LIMIT = 200;
const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

export default defineExperiment({
  description: "Deep Q-learning on CartPole, with and without the double estimate",
  settings: { episodes: 600 },
  seeds: 10,
  configurations: { double: { double: true }, single: { double: false } },
  metrics: ["mean_return", "solved", "actions"],
  async run({ configuration, settings }) {
    const net = new Network();
    stack(net, net.input(4), [fullyConnected(64, relu()), fullyConnected(64, relu()), fullyConnected(2)]);
    const agent = await DqnGuider.create(net, {
      ...configuration,
      optimizer: adam({ learningRate: 0.001 }),
      epsilon: (actions) => Math.max(0.05, 1 - actions / 5000),
    });
    const task = cartPole({ limit: EPISODE_LIMIT });
    // A DQN can forget what it has learnt, so training ends as soon as 20 trial episodes are perfect.
    for (let played = 0; played < settings.episodes; played += 5) {
      await agent.train(task, { episodes: 5 });
      if (mean(await agent.evaluate(task, { episodes: 20 })) === EPISODE_LIMIT) break;
    }
    const score = mean(await agent.evaluate(task, { episodes: 100 }));
    return { mean_return: score, solved: score >= 195, actions: agent.actions };
  },
});
