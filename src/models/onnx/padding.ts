/** A sliding window in ONNX's terms, where every axis is spelt out. */

export interface Window {
  readonly kernel: readonly number[];
  readonly stride: readonly number[];
  readonly dilation: readonly number[];
}

export type Margins = readonly (readonly [before: number, after: number])[];

/** From a window's first cell to its last. */
export function spanOf({ kernel, dilation }: Window, axis: number): number {
  return (kernel[axis] - 1) * dilation[axis] + 1;
}

/** The padding that gives ceil(size / stride) places, with any odd cell at the end. */
export function sameMargins(window: Window, space: readonly number[]): Margins {
  return space.map((size, axis) => {
    const stride = window.stride[axis];
    const total = Math.max((Math.ceil(size / stride) - 1) * stride + spanOf(window, axis) - size, 0);
    return [Math.floor(total / 2), Math.ceil(total / 2)];
  });
}
