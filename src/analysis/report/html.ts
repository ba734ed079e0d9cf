/** HTML in which every inserted string is text, unless it is `Html` already. */

import { visible } from "../../support/words.ts";
import type { Table } from "../tables/table.ts";

/** Markup that is known to be safe. */
export class Html {
  readonly markup: string;

  constructor(markup: string) {
    this.markup = markup;
  }
}

export type Content = Html | string | number | false | null | undefined | readonly Content[];

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(markupOf).join("");
  if (content === false || content === null || content === undefined) return "";
  return visible(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A tag for templates. Lists are joined; `false`, `null` and `undefined` leave nothing. */
export function html(parts: TemplateStringsArray, ...contents: readonly Content[]): Html {
  return new Html(parts.map((part, i) => part + markupOf(contents[i])).join(""));
}

/** `decorate` may dress up a cell, given its row and column. */
export function htmlTable(
  { columns, rows }: Table,
  decorate: (cell: string, row: number, column: number) => Content = String,
): Html {
  const kind = (column: number): Content => columns[column].numeric && html` class="number"`;
  const breakable = (title: string): Content =>
    title.split(/(?<=_)/).map((part, i) => [i > 0 && html`<wbr>`, part]);
  const head = columns.map(
    ({ title }, column) => html`<th scope="col"${kind(column)}>${breakable(title)}</th>`,
  );
  const body = rows.map(
    (cells, row) =>
      html`<tr>${cells.map((cell, column) => html`<td${kind(column)}>${decorate(cell, row, column)}</td>`)}</tr>\n`,
  );
  return html`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

function flatten(name: string, value: unknown): [string, string][] {
  const isList = Array.isArray(value) && value.every((item) => typeof item !== "object");
  if (typeof value !== "object" || value === null || isList || Object.keys(value).length === 0) {
    return [[name, typeof value === "string" && value !== "" ? value : JSON.stringify(value)]];
  }
  return Object.entries(value).flatMap(([key, inner]) => flatten(name ? `${name} › ${key}` : key, inner));
}

/** Any JSON object as a list of names and values. */
export function htmlRecord(record: object): Html {
  const entries = flatten("", record).map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`);
  return html`<dl class="record">${entries}</dl>`;
}
