/** Takes one experiment's jobs from the queue, and does them on this machine. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Job as QueuedJob } from "bullmq";
import { InputError } from "../../support/errors.ts";
import type { LoadedExperiment } from "../catalog.ts";
import { digestOf } from "../digest.ts";
import type { Job, Outcome, Runner } from "../runner.ts";
import type { QueueAddress } from "./address.ts";
import { connect } from "./connection.ts";
import { encodeOutcome, jobMessage, presenceKey, queueName, type Terms } from "./messages.ts";
import { acceptTerms, type WorkerChoices } from "./terms.ts";

export interface WorkerOptions extends WorkerChoices {
  readonly queue: QueueAddress;
  /** End after this many seconds without a job. */
  readonly idleExit?: number;
  readonly signal: AbortSignal;
}

export interface WorkerListener {
  outcome(job: Job, outcome: Outcome): void;
  note(text: string): void;
}

/** A job whose worker has been silent for `lockDuration` goes to another; one that kills worker after worker fails. */
const STALLING = { lockDuration: 10_000, stalledInterval: 2000, maxStalledCount: 4 };
const FAREWELL_MS = 2000;
const IDLE_CHECK_MS = 100;

/** Ends on the signal or when idle, and rejects on a job that it must refuse. Unfinished jobs go back. */
export async function serveQueue(
  loaded: LoadedExperiment,
  options: WorkerOptions,
  listener: WorkerListener,
): Promise<void> {
  const { bullmq, redis, complain } = await connect(options.queue, listener.note);
  const runners = new Runners((terms) => acceptTerms(loaded, terms, options));
  const stopping = new AbortController();
  const stopped = AbortSignal.any([stopping.signal, options.signal]);
  const active = new Set<() => void>();
  let lastActive = performance.now();
  let refusal: unknown;

  async function attempt(queued: QueuedJob): Promise<Outcome> {
    const { data: job } = jobMessage.safeParse(queued.data);
    if (!job) throw new InputError("they are from another version of axonlab");
    const outcome = await runners.use(job.terms, (runner) => {
      worker.concurrency = runner.slots;
      if (Object.hasOwn(loaded.experiment.configurations, job.configuration)) return runner.run(job);
      throw new InputError(`the experiment has no configuration "${job.configuration}" here`);
    });
    if (!stopped.aborted) listener.outcome(job, outcome);
    return outcome;
  }

  async function handle(queued: QueuedJob, token?: string): Promise<unknown> {
    let abandon = (): void => undefined;
    const abandoned = new Promise<undefined>((resolve) => {
      abandon = (): void => resolve(undefined);
    });
    active.add(abandon);
    try {
      const outcome = stopped.aborted ? undefined : await Promise.race([attempt(queued), abandoned]);
      if (outcome) return encodeOutcome(outcome);
    } catch (error) {
      if (!(await redis.exists(presenceKey(queued.data?.study)))) {
        // Left by a coordinator that is gone, perhaps from before an edit. If it returns, it adds the job again.
        queued.opts.removeOnFail = true;
        throw error;
      }
      refusal ??= error;
      stopping.abort();
    } finally {
      active.delete(abandon);
      lastActive = performance.now();
    }
    await worker.pause(true);
    await queued.moveToWait(token);
    throw new bullmq.WaitingError();
  }

  const worker = new bullmq.Worker(queueName(loaded.name), handle, {
    connection: redis,
    runRetryDelay: 500,
    ...STALLING,
  });
  worker.on("error", complain);
  listener.note(`${loaded.name}: waiting for jobs at ${options.queue.shown}`);
  const idleMs = (options.idleExit ?? Infinity) * 1000;
  while (!stopped.aborted && (active.size > 0 || performance.now() - lastActive < idleMs)) {
    await sleep(IDLE_CHECK_MS);
  }

  stopping.abort();
  for (const abandon of active) abandon();
  // Redis may be away, and then commands wait for ever.
  await Promise.race([worker.close().catch(complain), sleep(FAREWELL_MS, undefined, { ref: false })]);
  redis.disconnect();
  await runners.close();
  if (refusal instanceof InputError) throw new InputError(`refused the study's jobs: ${refusal.message}`);
  if (refusal) throw refusal;
}

/** A runner, with its data, for each set of terms that is in use, and for the latest. */
class Runners {
  readonly #open: (terms: Terms) => Promise<Runner>;
  readonly #entries = new Map<string, { runner: Promise<Runner>; users: number }>();

  constructor(open: (terms: Terms) => Promise<Runner>) {
    this.#open = open;
  }

  async use<T>(terms: Terms, work: (runner: Runner) => Promise<T>): Promise<T> {
    const key = digestOf(terms);
    const entry = this.#entries.get(key) ?? { runner: this.#open(terms), users: 0 };
    this.#entries.set(key, entry);
    entry.users++;
    try {
      const runner = await entry.runner;
      for (const [other, { users }] of this.#entries) if (users === 0) await this.#close(other);
      return await work(runner);
    } finally {
      entry.users--;
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#entries.keys()].map((key) => this.#close(key)));
  }

  async #close(key: string): Promise<void> {
    const runner = this.#entries.get(key)?.runner.catch(() => undefined);
    this.#entries.delete(key);
    await (await runner)?.close();
  }
}
