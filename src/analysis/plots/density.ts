/** One row for each group: its density above, its runs below, and its mean with an interval between them. */

import { plural, visible } from "../../support/words.ts";
import type { GroupSummary } from "../comparison.ts";
import { quantile } from "../statistics/describe.ts";
import { significant } from "../words.ts";
import { INK, type Plot, titleOf } from "./render.ts";

export interface Distribution {
  readonly summary: GroupSummary;
  /** In ascending order. */
  readonly values: Float64Array;
  readonly color: string;
}

const DOTS_IN_PLOT = 2400;
const DOTS_IN_ROW = 400;
const CURVE_POINTS = 150;
const WIDTH = 700;
const ROW_HEIGHT = 66;

/** Heights within a row, which is 1 high and has its base line at 0. */
const ROW = { peak: 0.58, dotsTop: -0.12, dotsSpread: 0.16, bottom: -0.38 };

type Range = readonly [low: number, high: number];

/** Silverman's rule. The sd alone decides where the quartiles coincide, or rest on a few runs. */
function bandwidthOf({ values, summary }: Distribution): number {
  const between = values.length < 30 ? 0 : (quantile(values, 0.75) - quantile(values, 0.25)) / 1.34;
  return 0.9 * Math.min(summary.sd ?? 0, between || Infinity) * values.length ** -0.2;
}

/** Keeps a curve from spilling past the ends of a share or a percentage. */
function naturalRange(rows: readonly Distribution[]): Range {
  const least = Math.min(...rows.map(({ values }) => values[0]));
  const most = Math.max(...rows.map(({ values }) => values[values.length - 1]));
  return least < 0 ? [-Infinity, Infinity] : [0, [1, 100].find((end) => most <= end) ?? Infinity];
}

/** A Gaussian kernel estimate with a peak of 1. Runs are binned first, so its cost hardly grows with them. */
export function densityCurve(row: Distribution, limits: Range): { x: number; height: number }[] {
  const { values } = row;
  const [least, most] = [values[0], values[values.length - 1]];
  if (least === most) return [];
  const bandwidth = Math.max(bandwidthOf(row), (most - least) / CURVE_POINTS);
  const start = Math.max(limits[0], least - 2.5 * bandwidth);
  const step = (Math.min(limits[1], most + 2.5 * bandwidth) - start) / (CURVE_POINTS - 1);
  const bins = new Float64Array(CURVE_POINTS);
  for (const value of values) bins[Math.round((value - start) / step)]++;
  const kernel = bins.map((_, distance) => Math.exp(-0.5 * ((distance * step) / bandwidth) ** 2));
  const heights = bins.map((_, i) =>
    bins.reduce((sum, count, j) => sum + count * kernel[Math.abs(i - j)], 0),
  );
  const peak = Math.max(...heights);
  return Array.from(heights, (height, i) => ({ x: start + i * step, height: height / peak }));
}

export function mostDots(rows: number): number {
  return Math.min(DOTS_IN_ROW, Math.floor(DOTS_IN_PLOT / rows));
}

/** All runs, or evenly spaced ones from the lowest to the highest. Golden-ratio steps keep neighbours apart. */
function dotsOf({ values }: Distribution, most: number): { x: number; height: number }[] {
  const count = Math.min(values.length, most);
  return Array.from({ length: count }, (_, i) => ({
    x: values[Math.round((i * (values.length - 1)) / Math.max(1, count - 1))],
    height: ROW.dotsTop - ROW.dotsSpread * ((0.5 + i * 0.618034) % 1),
  }));
}

function domainOf(xs: readonly number[]): [number, number] {
  const [least, most] = [Math.min(...xs), Math.max(...xs)];
  const margin = least < most ? 0.02 * (most - least) : 0.05 * Math.abs(most) || 1;
  return [least - margin, most + margin];
}

function shorten(name: string): string {
  const letters = [...visible(name)];
  return letters.length > 40
    ? `${letters.slice(0, 22).join("")}…${letters.slice(-17).join("")}`
    : letters.join("");
}

export function densityPlot(metric: string, distributions: readonly Distribution[]): Plot {
  const limits = naturalRange(distributions);
  const rows = distributions.map((row, i) => ({ ...row, base: -i }));
  const place = (points: (row: Distribution) => { x: number; height: number }[], scale = 1) =>
    rows.flatMap((row) =>
      points(row).map(({ x, height }) => ({
        x,
        y: row.base + scale * height,
        base: row.base,
        color: row.color,
      })),
    );
  const curves = place((row) => densityCurve(row, limits), ROW.peak);
  const dots = place((row) => dotsOf(row, mostDots(rows.length)));
  const means = rows.map(({ summary: { mean, interval }, base }) => ({
    ...{ x: mean, y: base },
    ...{ low: interval?.[0] ?? mean, high: interval?.[1] ?? mean },
  }));
  const published = rows.flatMap(({ summary, base }) =>
    summary.published ? { x: summary.published.mean, base } : [],
  );
  const domain = domainOf([...curves, ...dots, ...published].map((point) => point.x));
  const spikes = rows
    .filter(({ values }) => values[0] === values.at(-1))
    .map(({ values, base, color }) => ({
      ...{ x: values[0], y: base + ROW.peak, base, color },
      text: `${values.length > 1 ? "all " : ""}${plural(values.length, "run")}: ${significant(values[0], 6)}`,
      side: values[0] > (domain[0] + domain[1]) / 2 ? "right" : "left",
    }));

  const heights = [1 - rows.length + ROW.bottom, 1 + ROW.bottom];
  const x = {
    field: "x",
    type: "quantitative",
    scale: { domain, nice: false, zero: false },
    axis: { title: titleOf(metric), tickCount: 8, labelFlush: false },
  } as const;
  const y = {
    field: "y",
    type: "quantitative",
    scale: { domain: heights, nice: false, zero: false },
    axis: {
      ...{ title: null, domain: false, ticks: false, labelColor: INK, labelFontSize: 13, labelLimit: 400 },
      ...{ labelPadding: 12, labelOverlap: false, gridColor: "#cfd5dd" },
      values: rows.map((row) => row.base),
      labelExpr: "names[0 - datum.value]",
    },
  } as const;
  const color = { field: "color", type: "nominal", scale: null } as const;
  const detail = { field: "base", type: "nominal" } as const;
  const y2 = { field: "base" };
  const crowded = rows.some(({ values }) => values.length > 60);
  return {
    width: WIDTH - 6 * Math.max(0, ...rows.map(({ summary }) => shorten(summary.name).length - 14)),
    height: ROW_HEIGHT * rows.length,
    params: [{ name: "names", value: rows.map(({ summary }) => shorten(summary.name)) }],
    encoding: { x, y },
    layer: [
      {
        data: { values: curves },
        mark: { type: "area", opacity: 0.22, orient: "vertical" },
        encoding: { color, detail, y2 },
      },
      { data: { values: curves }, mark: { type: "line", strokeWidth: 1.6 }, encoding: { color, detail } },
      { data: { values: spikes }, mark: { type: "rule", strokeWidth: 2.5 }, encoding: { color, y2 } },
      ...(["left", "right"] as const).map((align) => ({
        data: { values: spikes.filter((spike) => spike.side === align) },
        mark: {
          type: "text",
          align,
          dx: align === "left" ? 7 : -7,
          dy: 6,
          fontSize: 12,
          color: INK,
        } as const,
        encoding: { text: { field: "text" } },
      })),
      {
        data: { values: dots },
        mark: { type: "circle", size: crowded ? 11 : 34, opacity: crowded ? 0.5 : 0.85 },
        encoding: { color },
      },
      {
        data: { values: published.map(({ x, base }) => ({ x, y: base })) },
        mark: {
          type: "point",
          shape: "triangle-down",
          size: 70,
          yOffset: -11,
          fill: "white",
          color: INK,
          strokeWidth: 1.3,
          opacity: 1,
        },
      },
      {
        data: { values: means },
        mark: { type: "rule", strokeWidth: 2.5, strokeCap: "round", color: INK },
        encoding: { x: { ...x, field: "low" }, x2: { field: "high" } },
      },
      {
        data: { values: means },
        mark: { type: "circle", size: 62, color: INK, stroke: "white", strokeWidth: 1.2, opacity: 1 },
      },
    ],
  };
}
