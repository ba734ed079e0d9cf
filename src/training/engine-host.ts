/** Keeps a guider's engine in step with its network, and lets one call at a time use it. */
import type { Network } from "../core/network.ts";
import { Layer, layersOf } from "../core/neurons.ts";
import { MOST_WEIGHTS, type WeightState, type Weights } from "../core/weights.ts";
import { InputError } from "../support/errors.ts";
import type { Engine } from "./engine.ts";
import type { Widths } from "./examples.ts";

export type States = Map<Weights, WeightState>;

export class EngineHost {
  readonly #network: Network;
  readonly #seed: number;
  readonly #open: (states: States) => Promise<Engine>;
  #engine: Engine | undefined;
  /** Holds the weights while there is no engine, so that an edit which does not compile loses nothing. */
  #states: States;
  #revision = -1;
  #arrays = new Set<Weights>();
  #queue: Promise<unknown> = Promise.resolve();
  /** Of the network as the engine knows it. */
  widths: Widths = { inputs: 0, outputs: 0 };
  engineName = "";
  disposed = false;

  constructor(network: Network, seed: number, states: States, open: (states: States) => Promise<Engine>) {
    this.#network = network;
    this.#seed = seed;
    this.#states = states;
    this.#open = open;
  }

  /** Runs `work` after all earlier work, on an engine for the network as it is by then. */
  use<T>(work: (engine: Engine) => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(async () => work(await this.#current()));
    this.#queue = result.catch(() => undefined);
    return result;
  }

  /** Inside `use`: closes the engine, and lets `change` edit the states from which the next one starts. */
  async rebuild(change?: (states: States) => void): Promise<void> {
    if (this.#engine) {
      this.#states = await this.#engine.states();
      this.#engine.dispose();
      this.#engine = undefined;
    }
    change?.(this.#states);
  }

  /** Inside `use`. Fixed edges may have been compiled in as numbers, so changing one recompiles. */
  async write(engine: Engine, arrays: ReadonlyMap<Weights, Float32Array>): Promise<void> {
    const edgeWeights = new Set(this.#network.allConnections.map((connection) => connection.weights));
    this.#clearRemovedEdges((weights) => [arrays.get(weights)]);
    const compiledIn = new Map<Weights, Float32Array>();
    for (const [weights, values] of arrays) {
      if (!weights.spec.fixed || !edgeWeights.has(weights)) engine.writeWeights(weights, values);
      else if ((await engine.readWeights(weights)).some((old, i) => old !== values[i]))
        compiledIn.set(weights, values);
    }
    if (compiledIn.size === 0) return;
    await this.rebuild((states) => {
      for (const [weights, values] of compiledIn) states.set(weights, { values, moments: {}, age: 0 });
    });
  }

  holds(engine: Engine): boolean {
    return this.#engine === engine;
  }

  checkWeights(arrays: readonly Weights[]): void {
    const stranger = arrays.find((weights) => !this.#arrays.has(weights));
    if (stranger) throw new InputError(`${stranger.name} is not part of this guider's network`);
  }

  checkLayers(layers: readonly Layer[]): void {
    for (const layer of layers) {
      if (!(layer instanceof Layer)) throw new InputError(`expected a whole layer, but got ${layer}`);
      if (!this.#network.allLayers.includes(layer))
        throw new InputError(`${layer} is not a layer of this guider's network`);
    }
  }

  /** One array of weights takes one step, so it cannot be frozen in part. */
  checkFrozen(frozen: readonly Layer[]): void {
    this.checkLayers(frozen);
    if (frozen.length === 0) return;
    const seen = new Map<Weights, Layer>();
    for (const { weights, to } of this.#network.allConnections) {
      for (const own of new Set([weights].flat())) {
        for (const layer of own.spec.fixed ? [] : layersOf(to)) {
          const other = seen.get(own) ?? layer;
          seen.set(own, other);
          if (frozen.includes(other) === frozen.includes(layer)) continue;
          throw new InputError(
            `freeze both ${other.name} and ${layer.name} or neither: ${own.name} feeds them both`,
          );
        }
      }
    }
  }

  dispose(): void {
    this.disposed = true;
    this.#engine?.dispose();
    this.#engine = undefined;
    this.#states = new Map();
  }

  #clearRemovedEdges(arraysOf: (weights: Weights) => readonly (Float32Array | undefined)[]): void {
    for (const { weights, removed } of this.#network.allConnections) {
      for (const array of arraysOf(weights as Weights)) {
        if (array) for (const edge of removed) array[edge] = 0;
      }
    }
  }

  async #current(): Promise<Engine> {
    if (this.disposed) throw new InputError("this guider has been disposed");
    if (this.#engine && this.#revision === this.#network.revision) return this.#engine;
    await this.rebuild();
    const { revision, weights: arrays, inputs, outputs } = this.#network;
    const total = arrays.reduce((sum, weights) => sum + weights.size, 0);
    if (total > MOST_WEIGHTS) {
      throw new InputError(
        `the network is too large: it has ${total} weights, and the limit is ${MOST_WEIGHTS}`,
      );
    }
    const states = new Map(arrays.map((own) => [own, this.#states.get(own) ?? own.initialState(this.#seed)]));
    // Left-over momentum would move a removed edge's weight away from 0 again.
    this.#clearRemovedEdges((weights) => {
      const state = states.get(weights);
      return [state?.values, ...Object.values(state?.moments ?? {})];
    });
    const engine = await this.#open(states);
    if (this.disposed) engine.dispose();
    this.#engine = engine;
    this.#states = new Map();
    this.#revision = revision;
    this.#arrays = new Set(arrays);
    this.widths = { inputs: inputs.size, outputs: outputs.size };
    this.engineName = engine.name;
    return this.#current();
  }
}
