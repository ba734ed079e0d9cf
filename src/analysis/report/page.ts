/** The shell of a self-contained page: a heading, sections with a menu, and figures that can be saved. */
import { createHash } from "node:crypto";
import { type Plot, renderSvg } from "../plots/render.ts";
import { type Content, Html, html } from "./html.ts";
import { STYLE } from "./style.ts";

export interface Section {
  readonly title: string;
  readonly content: Content;
}

export interface Page {
  /** A few words above the title, such as "Study report". */
  readonly kind: string;
  readonly title: string;
  readonly description?: string;
  /** A few figures for the heading, by name. Those that are undefined are left out. */
  readonly facts?: Readonly<Record<string, string | undefined>>;
  readonly warnings?: readonly string[];
  readonly sections: readonly Section[];
}

/** The page's only script. Plots are drawn beforehand, so all but saving works without it. */
const SAVE_FIGURES = `
const PNG_SCALE = 3;
function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
document.addEventListener("click", async ({ target }) => {
  const format = target.dataset?.save;
  if (!format) return;
  const figure = target.closest("figure");
  const name = figure.dataset.name + "." + format;
  const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
  if (format === "svg") return download(new Blob([text], { type: "image/svg+xml" }), name);
  const image = new Image();
  image.src = "data:image/svg+xml," + encodeURIComponent(text);
  await image.decode();
  const size = { width: image.width * PNG_SCALE, height: image.height * PNG_SCALE };
  const canvas = Object.assign(document.createElement("canvas"), size);
  canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
  canvas.toBlob((blob) => download(blob, name));
});
`;

/** A name that any file system takes. */
export function fileStem(name: string): string {
  return [...name.replace(/[^\p{L}\p{N}_=+.-]+/gu, "_").replace(/^[.-]/, "_")].slice(0, 60).join("") || "_";
}

/** A plot with a caption, and buttons that save it under `name`. */
export async function figure(plot: Plot, name: string, caption: Content): Promise<Html> {
  return html`<figure data-name="${fileStem(name)}">
<div role="img" aria-label="Plot: ${name}">${new Html(await renderSvg(plot))}</div>
<figcaption><span>${caption}</span>
<button type="button" data-save="svg">Save SVG</button><button type="button" data-save="png">Save PNG</button>
</figcaption></figure>`;
}

export function renderPage({ kind, title, description, facts = {}, warnings = [], sections }: Page): string {
  const scriptHash = createHash("sha256").update(SAVE_FIGURES).digest("base64");
  const policy = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'`;
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title} · ${kind}</title>
<style>${new Html(STYLE)}</style>
</head>
<body>
<div class="page">
<header>
<p class="kind">axonlab · ${kind}</p>
<h1>${title}</h1>
${description && html`<p class="lead">${description}</p>`}
<dl class="facts">${known.map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
${warnings.length > 0 && html`<div class="notice" role="note">${warnings.map((text) => html`<p>${text}</p>`)}</div>`}
</header>
<nav>${sections.map((section, i) => html`<a href="#section-${i + 1}">${section.title}</a>`)}</nav>
<main>
${sections.map((section, i) => html`<section id="section-${i + 1}"><h2>${section.title}</h2>\n${section.content}</section>\n`)}
</main>
</div>
<script>${new Html(SAVE_FIGURES)}</script>
</body>
</html>
`.markup;
}
