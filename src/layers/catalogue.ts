/** The built-in operations by name, from which model files make them again. */
import type { Operation } from "../core/operation.ts";
import { convolution } from "./convolution.ts";
import { averagePool, maxPool, minPool } from "./pooling.ts";

export const OPERATIONS: Readonly<Record<string, (options: never) => Operation>> = {
  averagePool,
  convolution,
  maxPool,
  minPool,
};
