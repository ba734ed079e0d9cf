/** Writing a model in the format that a file's name asks for. */
import { access, constants, mkdir, stat } from "node:fs/promises";
import { dirname } from "node:path";
import type { Preprocessing } from "../data/preprocessing.ts";
import { saveModel, saveOnnx } from "../models/files.ts";
import type { Trained } from "../models/model.ts";
import { fileError } from "../support/files.ts";
import { printNotes } from "./data-options.ts";

export function isModelPath(path: string): boolean {
  return /\.(safetensors|onnx)$/i.test(path);
}

/** For refusing a place before the work that would be lost. */
export async function checkWritable(path: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await access(dirname(path), constants.W_OK);
  } catch (error) {
    throw fileError("write", path, error);
  }
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isDirectory()) throw fileError("write", path, { code: "EISDIR" });
}

export async function writeModel(
  path: string,
  trained: Trained,
  preprocessing?: Preprocessing,
): Promise<void> {
  if (!/\.onnx$/i.test(path)) return saveModel(path, trained, { preprocessing });
  await saveOnnx(path, trained, { preprocessing });
  if (!preprocessing) return;
  printNotes([
    `the graph in ${path} takes inputs that are already scaled; its metadata "axonlab.preprocessing" says how`,
  ]);
}
