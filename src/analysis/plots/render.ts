/** Draws Vega-Lite specifications as SVG, in one look. Users' text goes into data and titles, never expressions. */
import type { Config, TopLevelSpec } from "vega-lite";
import { visible } from "../../support/words.ts";

export type Plot = TopLevelSpec;

/** Okabe and Ito's colours, which colour-blind readers can tell apart. Yellow is last, as it is faint on white. */
export const PALETTE = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#444444",
  "#f0e442",
];

export function colorOf(index: number): string {
  return PALETTE[index % PALETTE.length];
}

/** A user's text as a title. Without the space, a word such as "constructor" breaks Vega's parser. */
export function titleOf(text: string): string {
  return `${visible(text)} `;
}

export const INK = "#1c2430";
const MUTED = "#566171";

const THEME: Config = {
  font: "Helvetica, Arial, sans-serif",
  background: "#ffffff",
  padding: 10,
  view: { stroke: null },
  mark: { aria: false },
  title: { color: INK, fontSize: 14, anchor: "start", offset: 12 },
  axis: {
    domainColor: "#aab2bd",
    tickColor: "#aab2bd",
    gridColor: "#ebeef2",
    labelColor: MUTED,
    labelFontSize: 12,
    labelPadding: 5,
    titleColor: INK,
    titleFontSize: 13,
    titleFontWeight: "normal",
    titlePadding: 10,
  },
  legend: { labelColor: INK, labelFontSize: 12, labelLimit: 300, titleColor: INK, titleFontWeight: "normal" },
};

/** Without a canvas, Vega takes every letter for a wide one, and leaves large margins. These are Helvetica's. */
function textWidth({ fontSize = 11 }: { fontSize?: number }, text: unknown): number {
  let ems = 0;
  for (const letter of String(text ?? "")) {
    if (/[ijlIft.,:;!|' ]/.test(letter)) ems += 0.3;
    else if (/[mwMW%@]/.test(letter) || letter > "\u2000") ems += 1;
    else ems += /[A-Z]/.test(letter) || letter > "~" ? 0.74 : 0.58;
  }
  return ems * fontSize;
}

export async function renderSvg(plot: Plot): Promise<string> {
  const [vega, { compile }] = await Promise.all([import("vega"), import("vega-lite")]);
  (vega as unknown as { textMetrics: { width: typeof textWidth } }).textMetrics.width = textWidth;
  const view = new vega.View(vega.parse(compile(plot, { config: THEME }).spec), { renderer: "none" });
  try {
    return await view.toSVG();
  } finally {
    view.finalize();
  }
}
