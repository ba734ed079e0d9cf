/** Finds a back end by name. Each is loaded only when it is asked for. */
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import type { Backend } from "../kernels/backend.ts";
import { InputError, messageOf } from "../support/errors.ts";

export const BACKEND_NAMES = ["auto", "wasm", "native", "webgpu", "reference"] as const;
export type BackendName = (typeof BACKEND_NAMES)[number];

/** Worker threads and child processes inherit it, so that they do not repeat the notice. */
const FALLBACK_TOLD = "AXONLAB_FALLBACK_TOLD";

let native: Promise<Backend> | undefined;

function loadNative(): Promise<Backend> {
  native ??= import("./native/backend.ts").then(({ nativeBackend }) => nativeBackend());
  return native;
}

async function loadWasm(): Promise<Backend> {
  return (await import("./wasm/backend.ts")).wasmBackend;
}

function fallBack(error: unknown): Promise<Backend> {
  if (!process.env[FALLBACK_TOLD] && !getEnvironmentData(FALLBACK_TOLD)) {
    process.stderr.write(`Using the wasm back end, because ${messageOf(error)}.\n`);
    process.env[FALLBACK_TOLD] = "1";
    setEnvironmentData(FALLBACK_TOLD, true);
  }
  return loadWasm();
}

/** A back end that is named and unavailable is an error; only `auto` falls back. */
export async function selectBackend(name: BackendName): Promise<Backend> {
  if (name === "auto") return loadNative().catch(fallBack);
  if (name === "native") return loadNative();
  if (name === "wasm") return loadWasm();
  if (name === "reference") return (await import("./reference/backend.ts")).referenceBackend;
  if (name === "webgpu") return (await import("./webgpu/backend.ts")).loadWebGpuBackend();
  throw new InputError(`unknown back end "${name}"; there are ${BACKEND_NAMES.join(", ")}`);
}
