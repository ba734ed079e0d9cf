/** Expands choices along several axes into named configurations. */
import { InputError } from "../support/errors.ts";

type Plain = number | string | boolean;

/** Values that can name themselves, or any values by name. */
type Axis = readonly (Plain | readonly Plain[])[] | Readonly<Record<string, unknown>>;

type Point<Axes> = {
  readonly [Key in keyof Axes]: Axes[Key] extends readonly (infer Value)[]
    ? Value
    : Axes[Key][keyof Axes[Key]];
};

const MOST_CONFIGURATIONS = 100_000;

/**
 * Every combination of the axes' values, as configurations.
 * `grid({ hidden: [16, 32], neuron: { relu: relu(), tanh: tanh() } })` gives four, from
 * "hidden=16 neuron=relu" to "hidden=32 neuron=tanh".
 */
export function grid<const Axes extends Readonly<Record<string, Axis>>>(
  axes: Axes,
): Record<string, Point<Axes>> {
  let points: [name: string, values: object][] = [["", {}]];
  for (const [key, axis] of Object.entries(axes)) {
    const choices = labelled(key, axis);
    if (points.length * choices.length > MOST_CONFIGURATIONS) {
      throw new InputError(`the grid has more than ${MOST_CONFIGURATIONS} combinations`);
    }
    points = points.flatMap(([name, values]) =>
      choices.map(([label, value]): [string, object] => [
        `${name} ${key}=${label}`.trim(),
        { ...values, [key]: value },
      ]),
    );
  }
  return Object.fromEntries(points) as Record<string, Point<Axes>>;
}

function labelled(key: string, axis: Axis): [label: string, value: unknown][] {
  const where = `the grid's axis "${key}"`;
  if (typeof axis !== "object" || Object.keys(axis ?? {}).length === 0) {
    throw new InputError(`${where} needs a list of values`);
  }
  if (!Array.isArray(axis)) return Object.entries(axis);
  if (axis.flat().some((value) => typeof value === "object" || typeof value === "function")) {
    throw new InputError(`the values of ${where} need names, as in { relu: relu(), tanh: tanh() }`);
  }
  const labels = axis.map((value) => [value].flat().join("-"));
  if (new Set(labels).size < labels.length) throw new InputError(`${where} has a value twice`);
  return labels.map((label, i) => [label, axis[i]]);
}
