/** The style sheet of our pages. It uses the reader's own fonts, so that nothing is fetched. */
export const STYLE = `
:root { --ink: #1c2430; --muted: #566171; --line: #dfe3e9; --wash: #f6f7f9; --accent: #0072b2; color-scheme: light; }
* { box-sizing: border-box; }
body { margin: 0; color: var(--ink); background: #fff; font: 15px/1.55 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; }
.page { display: grid; grid-template-columns: 170px minmax(0, 880px); gap: 0 40px; justify-content: center; padding: 48px 24px 64px; }
header, main { grid-column: 2; overflow-wrap: anywhere; }
h1, h2 { font-family: Charter, "Bitstream Charter", Cambria, Georgia, serif; line-height: 1.2; }
h1 { margin: 4px 0 10px; font-size: 36px; }
h2 { margin: 0 0 14px; font-size: 24px; }
h3 { margin: 24px 0 4px; font-size: 14px; }
.kind { margin: 0; color: var(--accent); font-size: 12px; font-weight: 600; letter-spacing: .09em; text-transform: uppercase; }
.lead { margin: 0; max-width: 46em; color: var(--muted); font-size: 17px; }
.facts { display: flex; flex-wrap: wrap; gap: 10px 40px; margin: 22px 0 0; }
.facts dt { color: var(--muted); font-size: 12px; }
.facts dd { margin: 0; font-size: 17px; font-weight: 600; }
nav { grid-row: 2; position: sticky; top: 24px; align-self: start; max-height: 92vh; margin-top: 32px; overflow: auto; font-size: 13.5px; }
nav a { display: block; padding: 4px 12px; border-left: 2px solid var(--line); color: var(--muted); text-decoration: none; overflow-wrap: anywhere; }
nav a:hover, nav a:focus { border-color: var(--accent); color: var(--accent); }
section { margin-top: 32px; padding-top: 26px; border-top: 1px solid var(--line); }
figure { margin: 0 0 18px; }
figure svg, figure img { display: block; max-width: 100%; height: auto; }
figcaption { display: flex; gap: 6px; align-items: start; margin-top: 4px; }
figcaption span { flex: 1; padding-right: 18px; }
figcaption, .aside { color: var(--muted); font-size: 13px; }
button { padding: 3px 10px; border: 1px solid var(--line); border-radius: 5px; background: #fff; color: var(--muted); font: inherit; font-size: 12px; white-space: nowrap; cursor: pointer; }
button:hover { border-color: var(--accent); color: var(--accent); }
.scroll { max-height: 640px; margin: 14px 0; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 5px 9px; text-align: left; }
th { vertical-align: bottom; position: sticky; top: 0; background: #fff; box-shadow: inset 0 -1px var(--ink); color: var(--muted); font-size: 12.5px; font-weight: 600; }
td { border-bottom: 1px solid var(--line); }
td small { display: block; color: var(--muted); font-size: 11.5px; }
tbody tr:hover { background: var(--wash); }
.number { text-align: right; }
td.number { white-space: nowrap; }
.label { white-space: nowrap; }
.label.long { display: inline-block; min-width: 9em; white-space: normal; overflow-wrap: anywhere; }
.swatch { display: inline-block; width: 9px; height: 9px; margin-right: 8px; border-radius: 50%; print-color-adjust: exact; }
.tag { padding: 1px 8px; border-radius: 9px; background: #eceff3; color: var(--muted); font-size: 12px; white-space: nowrap; }
.tag.found { background: #dcecf7; color: #00507e; font-weight: 600; }
.notice { margin: 24px 0 0; padding: 10px 16px; border-left: 3px solid #e69f00; background: #fdf6e7; font-size: 14px; }
.notice p { margin: 4px 0; }
ul { margin: 8px 0; padding-left: 20px; font-size: 14px; }
li { margin: 3px 0; }
summary { color: var(--accent); font-size: 14px; cursor: pointer; }
.record { display: grid; grid-template-columns: fit-content(45%) 1fr; margin: 10px 0; font-size: 13px; }
.record dt, .record dd { margin: 0; padding: 3px 20px 3px 0; border-bottom: 1px solid var(--line); }
.record dt { color: var(--muted); }
.record dd { font-family: ui-monospace, Menlo, Consolas, monospace; font-size: 12px; }
@media print, (max-width: 1000px) { .page { display: block; padding: 20px 16px; } nav { display: none; } }
@media print { button { display: none; } figure, tr { break-inside: avoid; } h2, h3 { break-after: avoid; } .scroll { max-height: none; } }
`;
