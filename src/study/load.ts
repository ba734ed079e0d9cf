/** Turns an experiment's bundle into the experiment, on any thread. */
import { fileURLToPath } from "node:url";
import { InputError, messageOf } from "../support/errors.ts";
import { checkExperiment, type Experiment } from "./experiment.ts";
import { CODE_FOLDER } from "./installation.ts";

/** Where an experiment comes from. */
export interface ExperimentSource {
  readonly file: string;
  /** Plain values for a module whose default export is a function that returns the experiment. */
  readonly arguments?: unknown;
}

/** All that a thread needs to make its own instance of the experiment. */
export interface ExperimentCode extends ExperimentSource {
  readonly url: string;
}

export async function instantiate(code: ExperimentCode): Promise<Experiment> {
  // So that a failure names the line of the user's file, not of the bundle.
  process.setSourceMapsEnabled(true);
  try {
    const exported = (await import(code.url)).default;
    if (exported === undefined) {
      throw new InputError("it has no default export; write `export default defineExperiment({ … })`");
    }
    const experiment = code.arguments === undefined ? exported : await exported(code.arguments);
    checkExperiment(experiment);
    return experiment;
  } catch (error) {
    if (code.file.startsWith(CODE_FOLDER)) throw error;
    const cause = describeError(error).replaceAll(code.url, code.file);
    throw new InputError(
      `cannot load ${code.file}: ${cause.replace(/'file:[^']*\/index\.[jt]s'/, "axonlab")}`,
    );
  }
}

/** An error's message, with the innermost place in the user's own code that it passed through. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return messageOf(error);
  const kind = error.name === "Error" || error instanceof InputError ? "" : `${error.name}: `;
  const frames = (error.stack ?? "").matchAll(/^ +at (?:[^(\n]*\(|async )?(.+):(\d+):\d+\)?$/gm);
  for (const [, place, line] of frames) {
    const path = place.startsWith("file:") ? fileURLToPath(place) : place;
    if (/^(node|data|wasm):|\.bundle$/.test(path) || path.startsWith(CODE_FOLDER)) continue;
    if (path.replace(/.*node_modules[\\/]axonlab/, "").includes("node_modules")) continue;
    return `${kind}${error.message} (${path.replace(/.*[\\/]/, "")}:${line})`;
  }
  return `${kind}${error.message}`;
}
