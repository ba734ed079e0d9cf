/** Finds a back end by name. Each is loaded only when it is asked for. */
import type { Backend } from "../kernels/backend.ts";
import { InputError } from "../support/errors.ts";
import { referenceBackend } from "./reference/backend.ts";

export const BACKEND_NAMES = ["auto", "wasm", "native", "webgpu", "reference"] as const;
export type BackendName = (typeof BACKEND_NAMES)[number];

/** A back end that is named and unavailable is an error; only `auto` falls back. */
export async function selectBackend(name: BackendName): Promise<Backend> {
  if (name === "auto" || name === "reference") return referenceBackend;
  if (name === "webgpu") return (await import("./webgpu/backend.ts")).loadWebGpuBackend();
  throw new InputError(`unknown back end "${name}"; there are ${BACKEND_NAMES.join(", ")}`);
}
