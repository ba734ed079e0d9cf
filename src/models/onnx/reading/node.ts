/** One node of a graph as its reader sees it: checked access to its inputs and attributes. */
import { InputError } from "../../../support/errors.ts";
import type { AttributeProto, NodeProto } from "../schema.ts";
import type { Constant } from "./constants.ts";
import { type Builder, isSignal, type Signal, type Value } from "./signals.ts";

/** What all nodes of a graph share. */
export interface Scope {
  readonly builder: Builder;
  readonly opset: number;
  /** The batch size that the file declares; NaN if it is dynamic. */
  readonly batch: number;
  /** How many nodes and outputs read each value. */
  readonly readers: ReadonlyMap<string, number>;
  find(name: string): Value;
}

/** Returns the node's result, or its several results. */
export type NodeReader = (node: GraphNode) => Value | readonly Value[];

export class GraphNode {
  readonly proto: NodeProto;
  readonly scope: Scope;

  constructor(proto: NodeProto, scope: Scope) {
    this.proto = proto;
    this.scope = scope;
  }

  get builder(): Builder {
    return this.scope.builder;
  }

  get inputs(): Value[] {
    return (this.proto.input ?? [""]).map((_, i) => this.input(i));
  }

  has(index: number): boolean {
    return Boolean(this.proto.input?.[index]);
  }

  input(index: number): Value {
    const name = this.proto.input?.[index];
    if (!name) throw new InputError(`it lacks input ${index + 1}`);
    return this.scope.find(name);
  }

  signal(index: number): Signal {
    const value = this.input(index);
    if (isSignal(value)) return value;
    throw new InputError(`its input ${index + 1} is a constant, and must depend on the model's input`);
  }

  constant(index: number): Constant {
    const value = this.input(index);
    if (!isSignal(value)) return value;
    throw new InputError(`its input ${index + 1} depends on the model's input, and must be a constant`);
  }

  attribute(name: string): AttributeProto | undefined {
    return this.proto.attribute?.find((attribute) => attribute.name === name);
  }

  /** A value of 0 may be left out of an attribute that is there. */
  number(name: string, usual: number): number {
    const attribute = this.attribute(name);
    return attribute ? (attribute.i ?? attribute.f ?? 0) : usual;
  }

  text(name: string, usual: string): string {
    return this.attribute(name)?.s || usual;
  }

  /** Many lists were attributes in early opsets, and are the input number `index` in later ones. */
  list(name: string, index?: number): readonly number[] | undefined {
    if (index !== undefined && this.has(index)) return Array.from(this.constant(index).data);
    return this.attribute(name)?.ints;
  }

  neededList(name: string, index?: number): readonly number[] {
    const list = this.list(name, index);
    if (!list) throw new InputError(`it lacks its ${name}`);
    return list;
  }
}

/** An axis of a value with `rank` axes, counted from 0. */
export function axisIn(rank: number, axis: number): number {
  if (Number.isInteger(axis) && axis >= -rank && axis < rank) return axis < 0 ? axis + rank : axis;
  throw new InputError(`a tensor of ${rank} axes has no axis ${axis}`);
}

/** Like `axisIn`, but refuses a signal's batch axis: samples must not depend on each other. */
export function innerAxis(value: Value, axis: number): number {
  const found = axisIn(isSignal(value) ? value.shape.length + 1 : value.dims.length, axis);
  if (found > 0 || !isSignal(value)) return found;
  throw new InputError("it works along the batch axis, and would mix samples");
}
