/** Prints a routine as a WebAssembly function with 128-bit SIMD. */
import {
  isVector,
  type Loop,
  type Op,
  type Routine,
  type Statement,
  type Value,
  ZERO_BYTES,
} from "../cpu/ir.ts";
import { type FunctionCode, I32, OP, signed, simd, unsigned, V128 } from "./encoding.ts";

export const LANES = 4;

/** A memory begins with the zeros, and then the table of `vec.setBits`. */
export const SET_BITS_ADDRESS = ZERO_BYTES;

export type Run = (table: number, iteration: number, begin: number, end: number, workspace: number) => void;
const PARAMETERS: readonly Op[] = ["int.argument", "int.iteration", "int.begin", "int.end", "int.workspace"];

export const SIMD = {
  load: simd(0x00),
  broadcast: simd(0x09),
  store: simd(0x0b),
  constant: simd(0x0c),
  shuffle: simd(0x0d),
  loadLane8: simd(0x54),
  loadLane32: simd(0x56),
  storeLane32: simd(0x5a),
  storeLane64: simd(0x5b),
  load32: simd(0x5c),
  widenBytes: [...simd(0x89), ...simd(0xa9)],
  relaxedMulAdd: simd(0x105),
} as const;

/** The operations that are one instruction after their arguments. */
const PLAIN = {
  "int.add": [OP.add],
  "int.mul": [0x6c],
  "int.div": [0x6e],
  "int.rem": [0x70],
  "int.and": [0x71],
  "int.shr": [0x76],
  "int.less": [OP.less],
  "int.popcount": [0x69],
  "int.signs": simd(0xa4),
  "int.copy": [],
  "vec.copy": [],
  "vec.splat": simd(0x11),
  "vec.eq": simd(0x41),
  "vec.ne": simd(0x42),
  "vec.lt": simd(0x43),
  "vec.le": simd(0x45),
  "vec.and": simd(0x4e),
  "vec.andNot": simd(0x4f),
  "vec.xor": simd(0x51),
  "vec.floor": simd(0x68),
  "vec.round": simd(0x6a),
  "vec.iadd": simd(0xae),
  "vec.imul": simd(0xb5),
  "vec.sqrt": simd(0xe3),
  "vec.add": simd(0xe4),
  "vec.sub": simd(0xe5),
  "vec.mul": simd(0xe6),
  "vec.div": simd(0xe7),
  "vec.min": simd(0xea),
  "vec.max": simd(0xeb),
  "vec.convert": simd(0xfa),
  "vec.fma": SIMD.relaxedMulAdd,
} satisfies Partial<Record<Op, readonly number[]>>;

const SHIFTS = { "vec.shl": simd(0xab), "vec.sar": simd(0xac), "vec.shr": simd(0xad) };

const constant = (value: number): number[] => [OP.constant, ...signed(value | 0)];

export function vectorConstant(lanes: readonly number[]): number[] {
  return [...SIMD.constant, ...new Uint8Array(Int32Array.from(lanes).buffer)];
}

class Printer {
  readonly instructions: number[] = [];
  readonly localTypes: number[] = [];
  readonly #locals = new Map<Value, number[]>();

  #local(value: Value): number[] {
    const local = this.#locals.get(value) ?? unsigned(PARAMETERS.length + this.localTypes.length);
    if (!this.#locals.has(value)) this.localTypes.push(isVector(value) ? V128 : I32);
    this.#locals.set(value, local);
    return local;
  }

  #get(...values: readonly Value[]): number[] {
    return values.flatMap((value) => [OP.get, ...this.#local(value)]);
  }

  /** A memory instruction, with what it takes after the address. Offsets in the code cannot be negative. */
  #memory(instruction: readonly number[], base: Value, offset: number, operand: number[] = []): number[] {
    const fits = offset >= 0 && offset < 2 ** 31;
    const address = fits ? this.#get(base) : [...this.#get(base), ...constant(offset), OP.add];
    return [...address, ...operand, ...instruction, 0, ...unsigned(fits ? offset : 0)];
  }

  #collect(
    instruction: readonly number[],
    laneStep: number,
    { args, data }: Value,
    start: number[],
  ): number[] {
    const insert = (vector: number[], base: Value, i: number): number[] =>
      i === 0 && laneStep === 1
        ? vector
        : [...this.#memory(instruction, base, data[i], vector), i * laneStep];
    return args.reduce(insert, start);
  }

  #store({ args: [base, vector], data: [offset, lanes] }: Value): number[] {
    const store = (instruction: readonly number[], at: number): number[] =>
      this.#memory(instruction, base, offset + at, this.#get(vector));
    if (lanes === LANES) return store(SIMD.store, 0);
    const pair = lanes >= 2 ? [...store(SIMD.storeLane64, 0), 0] : [];
    return lanes === 2 ? pair : [...pair, ...store(SIMD.storeLane32, 4 * (lanes - 1)), lanes - 1];
  }

  /** A load may read whole vectors whatever its lanes, because every allocation is padded. */
  #code(value: Value): number[] {
    const { op, args, data } = value;
    const [a, b, c] = args;
    switch (op) {
      case "int.constant":
        return constant(data[0]);
      case "int.zeros":
      case "int.counter":
        return constant(0);
      case "int.argument":
        return [OP.get, PARAMETERS.indexOf(op), OP.load, 0, ...unsigned(4 * data[0])];
      case "int.iteration":
      case "int.begin":
      case "int.end":
      case "int.workspace":
        return [OP.get, PARAMETERS.indexOf(op)];
      case "int.choose":
        return [...this.#get(b, c, a), OP.select];
      case "int.load":
        return this.#memory([OP.load], a, data[0]);
      case "int.loadByte":
        return this.#memory([OP.loadByte], a, data[0]);
      case "vec.constant":
        return vectorConstant(data);
      case "vec.setBits":
        return [
          ...this.#get(a),
          ...constant(4 * LANES),
          ...PLAIN["int.mul"],
          ...SIMD.load,
          0,
          ...unsigned(SET_BITS_ADDRESS),
        ];
      case "vec.select":
        return [...this.#get(b, c, a), ...simd(0x52)];
      case "vec.shl":
      case "vec.shr":
      case "vec.sar":
        return [...this.#get(a), ...constant(data[0]), ...SHIFTS[op]];
      case "vec.shuffle":
        return [
          ...this.#get(a, b),
          ...SIMD.shuffle,
          ...data.flatMap((lane) => [0, 1, 2, 3].map((i) => 4 * lane + i)),
        ];
      case "vec.load":
        return this.#memory(SIMD.load, a, data[0]);
      case "vec.loadBytes":
        return [...this.#memory(SIMD.load32, a, data[0]), ...SIMD.widenBytes];
      case "vec.broadcast":
        return this.#memory(SIMD.broadcast, a, data[0]);
      case "vec.collect":
        return this.#collect(SIMD.loadLane32, 1, value, this.#memory(SIMD.load32, a, data[0]));
      case "vec.collectBytes":
        return this.#collect(SIMD.loadLane8, 4, value, vectorConstant([0, 0, 0, 0]));
      case "do.store":
        return this.#store(value);
      case "do.storeLane":
        return [...this.#memory(SIMD.storeLane32, a, data[0], this.#get(b)), data[1]];
      case "do.storeInt":
        return this.#memory([OP.store], a, data[0], this.#get(b));
      case "do.prefetch":
        return [];
      case "do.assign":
        return [...this.#get(b), OP.set, ...this.#local(a)];
      default:
        return [...this.#get(...args), ...PLAIN[op]];
    }
  }

  #loop({ counter, from, to, step, body }: Loop): void {
    const goesOn = [OP.tee, ...this.#local(counter), ...this.#get(to), OP.less];
    this.instructions.push(...this.#get(from), ...goesOn, OP.if, OP.noResult, OP.loop, OP.noResult);
    this.print(body);
    this.instructions.push(...this.#get(counter), ...constant(step), OP.add, ...goesOn);
    this.instructions.push(OP.branchIf, 0, OP.end, OP.end);
  }

  print(body: readonly Statement[]): void {
    for (const statement of body) {
      if (statement.op === "loop") {
        this.#loop(statement);
      } else if (statement.op === "branch") {
        this.instructions.push(...this.#get(statement.test), OP.if, OP.noResult);
        this.print(statement.body);
        this.instructions.push(OP.end);
      } else {
        this.instructions.push(...this.#code(statement));
        if (!statement.op.startsWith("do.")) this.instructions.push(OP.set, ...this.#local(statement));
      }
    }
  }
}

export function printWasm(routine: Routine): FunctionCode {
  const printer = new Printer();
  printer.print(routine.body);
  return {
    parameters: PARAMETERS.length,
    localTypes: printer.localTypes,
    instructions: printer.instructions,
  };
}
