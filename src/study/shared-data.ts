/** Loads a study's data, checksums it, and moves its arrays into memory that all threads share. */
import { createHash } from "node:crypto";
import { bytesOf } from "../support/bytes.ts";
import { InputError } from "../support/errors.ts";
import { isPlainObject } from "../support/json.ts";
import { describeError } from "./describe-error.ts";
import type { Experiment } from "./experiment.ts";
import type { Settings } from "./settings.ts";

export interface SharedData {
  readonly value: unknown;
  /** Null for an experiment without data. */
  readonly checksum: string | null;
}

/** Node hashes less than 2 GiB a call. */
const HASH_CHUNK = 2 ** 30;
const DEEPEST = 64;

export async function loadSharedData(experiment: Experiment, settings: Settings): Promise<SharedData> {
  if (!experiment.data) return { value: undefined, checksum: null };
  try {
    return shareData(await experiment.data(settings));
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`cannot load the experiment's data: ${describeError(error)}`);
  }
}

export function shareData(data: unknown): SharedData {
  const hash = createHash("sha256");
  const copies = new Map<ArrayBufferView, ArrayBufferView>();

  function visit(value: unknown, path: readonly (string | number)[]): unknown {
    if (path.length > DEEPEST) throw new InputError("the experiment's data contains itself");
    if (ArrayBuffer.isView(value)) {
      hash.update(`${tagOf(value)} ${value.byteLength};`);
      for (let at = 0; at < value.byteLength; at += HASH_CHUNK) {
        hash.update(bytesOf(value).subarray(at, at + HASH_CHUNK));
      }
      if (!copies.has(value)) copies.set(value, inSharedMemory(value));
      return copies.get(value);
    }
    if (value === null || !["object", "function", "symbol"].includes(typeof value)) {
      hash.update(`${typeof value} ${JSON.stringify(String(value))};`);
      return value;
    }
    if (Array.isArray(value)) {
      hash.update(`list ${value.length};`);
      return value.map((item, i) => visit(item, [...path, i]));
    }
    if (value instanceof Map || value instanceof Set) {
      hash.update(tagOf(value));
      const items = visit([...value], path) as [unknown, unknown][];
      return value instanceof Map ? new Map(items) : new Set(items);
    }
    if (!isPlainObject(value)) {
      throw new InputError(
        `${["data", ...path].join(".")} is a ${Object(value).constructor?.name}, which threads cannot share; ` +
          "`data` may return data sets, typed arrays, lists and plain values",
      );
    }
    // The checksum depends neither on the order of keys nor on keys without a value.
    const copy = { ...value };
    const keys = Object.keys(value).filter((key) => value[key] !== undefined);
    hash.update(`object ${JSON.stringify(keys.sort())};`);
    for (const key of keys) copy[key] = visit(value[key], [...path, key]);
    return copy;
  }

  return { value: visit(data, []), checksum: hash.digest("hex") };
}

/** "Uint8Array" for a Buffer too. */
function tagOf(value: object): string {
  return Reflect.get(value, Symbol.toStringTag);
}

function inSharedMemory(view: ArrayBufferView): ArrayBufferView {
  if (view.buffer instanceof SharedArrayBuffer) return view;
  const shared = new SharedArrayBuffer(view.byteLength);
  new Uint8Array(shared).set(bytesOf(view));
  return new (Reflect.get(globalThis, tagOf(view)))(shared);
}
