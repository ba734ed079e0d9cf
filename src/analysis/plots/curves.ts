/** Learning curves: each group's median by epoch, in a band that holds the middle 80% of its runs. */

import { visible } from "../../support/words.ts";
import type { Curves, ValuesByEpoch } from "../logs/curves.ts";
import { quantile, sorted } from "../statistics/describe.ts";
import { PALETTE, type Plot, titleOf } from "./render.ts";

export interface CurveGroup extends Curves {
  readonly color: string;
}

interface Band {
  readonly epoch: number;
  readonly low: number;
  readonly median: number;
  readonly high: number;
}

const MOST_EPOCHS = 200;
/** Lines differ in more than colour, for print and for groups beyond the palette. */
const DASHES = [
  [1, 0],
  [7, 3],
  [2, 2.5],
  [9, 3, 2, 3],
  [13, 4],
];
/** Values that span more than this factor are drawn on a logarithmic axis. */
const WIDE_SPAN = 30;

export function bandsOf(byEpoch: ValuesByEpoch = new Map()): Band[] {
  const epochs = [...byEpoch].sort(([a], [b]) => a - b);
  const stride = Math.ceil(epochs.length / MOST_EPOCHS);
  return epochs
    .filter((_, i) => i % stride === 0 || i === epochs.length - 1)
    .map(([epoch, unsorted]) => {
      const values = sorted(unsorted);
      const [low, median, high] = [0.1, 0.5, 0.9].map((share) => quantile(values, share));
      return { epoch, low, median, high };
    });
}

export function curvePlot(metric: string, groups: readonly CurveGroup[]): Plot {
  const drawn = groups
    .map((group) => ({ ...group, bands: bandsOf(group.metrics.get(metric)) }))
    .filter(({ bands }) => bands.length > 0);
  // Series go by number, since Vega loses a key such as "constructor".
  const values = drawn.flatMap(({ bands, color }, series) =>
    bands.map((band) => ({ ...band, color, series })),
  );
  const least = Math.min(...values.map((band) => band.low));
  const logarithmic = least > 0 && Math.max(...values.map((band) => band.high)) > WIDE_SPAN * least;
  const epochs = new Set(values.map((band) => band.epoch)).size;
  const domain = [...drawn.keys()];
  const legend = {
    title: null,
    symbolType: "stroke",
    symbolSize: 700,
    symbolStrokeWidth: 2.2,
    symbolOpacity: 1,
    symbolLimit: 0,
    labelExpr: "names[datum.value]",
  } as const;
  const colors = { domain, range: drawn.map((group) => group.color) };
  const dashes = { domain, range: drawn.map((_, i) => DASHES[i % DASHES.length]) };
  const y = {
    field: "median",
    type: "quantitative",
    scale: logarithmic ? ({ type: "log", nice: false } as const) : { zero: false },
    axis: { title: titleOf(logarithmic ? `${metric} (logarithmic)` : metric), tickCount: 6 },
  } as const;
  const color = { field: "series", type: "nominal", scale: colors, legend } as const;
  const plain = { field: "color", type: "nominal", scale: null } as const;
  return {
    width: 620,
    height: 280,
    params: [{ name: "names", value: drawn.map((group) => visible(group.name)) }],
    data: { values },
    encoding: {
      x: {
        field: "epoch",
        type: "quantitative",
        scale: { zero: false, nice: false },
        axis: { title: "epoch", format: "d", tickMinStep: 1, tickCount: Math.min(epochs, 10), grid: false },
      },
      y,
    },
    layer: [
      {
        mark: { type: "area", opacity: drawn.length > PALETTE.length ? 0.07 : 0.18, orient: "vertical" },
        encoding: {
          y: { ...y, field: "low" },
          y2: { field: "high" },
          fill: plain,
          detail: { field: "series" },
        },
      },
      {
        mark: { type: "line", strokeWidth: 2 },
        encoding: { stroke: color, strokeDash: { field: "series", type: "nominal", scale: dashes, legend } },
      },
      // A curve of one epoch has no length, so it needs a dot.
      { mark: { type: "circle", size: epochs > 30 ? 0 : 26, opacity: 1 }, encoding: { fill: plain } },
    ],
  };
}
