/** Separates what shapes a routine's code from what it is handed at each call: buffers and offsets. */
import type { Buffer } from "../../kernels/program.ts";

/** A number, or with a buffer the address of its element `offset`. */
export interface Argument {
  readonly buffer?: Buffer;
  readonly offset: number;
}

export interface Signature {
  /** Equal for descriptions that need the same code. */
  readonly key: string;
  readonly args: readonly Argument[];
  /** The position in `args` of each place, and of each random operand's stream. */
  readonly slots: ReadonlyMap<object, number>;
}

const SMALLEST_DATA_SET_BYTES = 2 ** 20;

const negativeEntries = new WeakMap<Buffer, boolean>();

/** Whether an index table may hold negative entries. */
export function mayPad(table: Buffer): boolean {
  if (table.role !== "constant") return true;
  const known = negativeEntries.get(table) ?? table.data.some((entry) => entry < 0);
  negativeEntries.set(table, known);
  return known;
}

/** Whether a buffer is a constant too large to stay in a cache, or to be copied for each session. */
export function isDataSet(buffer: Buffer): boolean {
  return buffer.role === "constant" && bytesOf(buffer) >= SMALLEST_DATA_SET_BYTES;
}

/** `description` is plain data with places in it, each of which must be an object of its own. */
export function signatureOf(description: object): Signature {
  const args: Argument[] = [];
  const slots = new Map<object, number>();
  const write = (node: unknown): string => {
    if (typeof node !== "object" || node === null) return String(node);
    if (Array.isArray(node)) return `[${node.map(write)}]`;
    const { buffer, offset, stream, ...rest } = node as Partial<Argument> & { stream?: number };
    const handed = offset ?? stream;
    if (handed !== undefined) slots.set(node, args.push({ buffer, offset: handed }) - 1);
    const type = buffer?.type === "i32" && mayPad(buffer) ? "signed" : (buffer?.type ?? "");
    return `${type}{${Object.entries(rest).map(([name, value]) => `${name}:${write(value)}`)}}`;
  };
  return { key: write(description), args, slots };
}

export function bytesPerElement(buffer: Buffer): number {
  return buffer.type === "u8" ? 1 : 4;
}

export function bytesOf(buffer: Buffer): number {
  return buffer.length * bytesPerElement(buffer);
}
