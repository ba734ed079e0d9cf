/** The built-in operations by name, from which model files make them again. */
import type { Operation } from "../core/operation.ts";

export const OPERATIONS: Readonly<Record<string, (options: never) => Operation>> = {};
