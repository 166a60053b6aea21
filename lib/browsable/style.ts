/** The browsable API's stylesheet. Its colours are CSS custom properties, which an app's stylesheet can override. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --inset: #f9fafb; --line: #dfe3e8; --edge: #8a94a1;
  --text: #1b2330; --muted: #596474; --accent: #2952cc; --on-accent: #fff;
  --good: #11693a; --warn: #8a5200; --bad: #b4232c;
  --key: #2952cc; --string: #11693a; --number: #9a4a00; --literal: #8434b8;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, 'Liberation Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f131a; --card: #171d27; --inset: #121720; --line: #2a3342; --edge: #66748a;
    --text: #e5e9f0; --muted: #9ba7b8; --accent: #8fb0ff; --on-accent: #0f131a;
    --good: #6fd69c; --warn: #f0bd66; --bad: #ff9599;
    --key: #8fb0ff; --string: #86dbaa; --number: #f0bd66; --literal: #d4a5ff;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, -apple-system, 'Segoe UI', 'Liberation Sans', sans-serif; }
a { color: var(--accent); text-underline-offset: .2em; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main:focus-visible { outline: 0; }
html:not(.js) .needs-js { display: none !important; }
.unseen, .skip:not(:focus) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }
.skip:focus { position: absolute; margin: .5rem; padding: .5rem; background: var(--card); }
.muted, .help { color: var(--muted); }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem; }
.spread { justify-content: space-between; gap: .5rem 1rem; }

.top { background: var(--card); border-bottom: 1px solid var(--line); }
.top > div, main { max-width: 78rem; margin: auto; padding: .6rem 1.5rem; }
.top > div { min-height: 3.5rem; }
.brand { color: inherit; font-weight: 650; text-decoration: none; }
.brand::before { content: '{ }'; margin-right: .6rem; padding: .25rem .35rem; border-radius: 6px; background: var(--accent); color: var(--on-accent); font: 700 .75rem var(--mono); word-spacing: -.3em; vertical-align: 2px; }
main { padding-block: 1.25rem 3rem; }
.crumbs ol { display: flex; flex-wrap: wrap; margin: 0; padding: 0; list-style: none; font-size: .875rem; color: var(--muted); }
.crumbs li + li::before { content: '/'; margin: 0 .5rem; }
.crumbs a { color: inherit; }
h1 { margin: .2rem 0; font-size: 1.75rem; line-height: 1.2; letter-spacing: -.02em; overflow-wrap: anywhere; }
h2 { margin: 0; font-size: .95rem; }
.description { max-width: 46rem; margin: .2rem 0 0; color: var(--muted); white-space: pre-line; }
.columns { display: grid; gap: 1.25rem; align-items: start; margin-top: 1.25rem; grid-template-columns: minmax(0, 1fr); }
.stack { display: grid; gap: 1.25rem; grid-template-columns: minmax(0, 1fr); }
@media (min-width: 60rem) { .columns:has(> :nth-child(2)) { grid-template-columns: minmax(0, 1fr) 25rem; } }

.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.card > *, .panel { padding: .8rem 1rem; margin: 0; }
.card > * + * { border-top: 1px solid var(--line); }
.card > :last-child { border-radius: 0 0 10px 10px; }
.narrow { max-width: 24rem; margin: 8vh auto 0; }
.narrow h1 { font-size: 1.3rem; margin: 0; }
.narrow .button { width: 100%; }
pre, code, textarea, .headers { font: .8125rem/1.6 var(--mono); }
pre { margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; }
.request { overflow-wrap: anywhere; font-size: .875rem; }
.request b { margin-right: .3rem; }
.status { padding: .1rem .65rem; border: 1px solid; border-radius: 1rem; font-size: .8125rem; font-weight: 600; color: var(--good); white-space: nowrap; }
.status.s3 { color: var(--warn); }
.status.s4, .status.s5 { color: var(--bad); }
.headers { display: grid; grid-template-columns: auto 1fr; gap: 0 1rem; }
.headers dt { color: var(--muted); }
.headers dd { margin: 0; overflow-wrap: anywhere; }
.body { max-height: 70vh; overflow: auto; background: var(--inset); }
.body a { color: inherit; }
.k { color: var(--key); } .s { color: var(--string); } .n { color: var(--number); } .l { color: var(--literal); }
.curl { flex-wrap: nowrap; align-items: start; }
.curl pre { color: var(--muted); align-self: center; }

.button { display: inline-block; padding: .4rem .85rem; border: 1px solid var(--line); border-radius: 7px; background: var(--card); color: var(--text); font: inherit; font-size: .875rem; font-weight: 550; text-decoration: none; cursor: pointer; white-space: nowrap; }
.button:hover { border-color: var(--edge); }
.button.primary { border-color: var(--accent); background: var(--accent); color: var(--on-accent); }
.button.danger { border-color: var(--bad); background: var(--bad); color: var(--on-accent); }
.button.small { padding: .2rem .6rem; font-size: .8125rem; }
.button[aria-disabled] { color: var(--muted); border-style: dashed; cursor: default; }
.segments { display: inline-flex; flex-wrap: wrap; gap: 2px; padding: 2px; border: 1px solid var(--line); border-radius: 8px; background: var(--inset); font-size: .8125rem; }
.segments > * { padding: .28rem .65rem; border-radius: 6px; color: var(--muted); font-weight: 550; text-decoration: none; cursor: pointer; }
.segments > :hover, .segments > :has(:checked) { background: var(--card); color: var(--text); box-shadow: 0 0 0 1px var(--line); }
.segments > :has(:focus-visible) { outline: 2px solid var(--accent); }
.card:has(.pick-raw:checked) .as-form, .card:has(.pick-form:checked) .as-raw { display: none; }
summary { color: var(--bad); font-weight: 600; cursor: pointer; }

.field { margin: 0 0 .85rem; padding: 0; border: 0; min-width: 0; }
.field > label, legend { display: block; margin-bottom: .2rem; padding: 0; font-size: .875rem; font-weight: 600; }
.field small { color: var(--muted); font-weight: 400; margin-left: .3rem; }
.field > .tick { display: flex; align-items: center; gap: .5rem; min-height: 1.5rem; }
fieldset > .tick { font-weight: 400 !important; }
input, select, textarea { width: 100%; padding: .42rem .6rem; border: 1px solid var(--edge); border-radius: 7px; background: var(--inset); color: inherit; }
input, select { font: inherit; min-height: 2.35rem; }
textarea { display: block; resize: vertical; }
input:is([type=checkbox], [type=radio]):not(.unseen) { width: 1.05rem; min-height: 1.05rem; margin: 0; accent-color: var(--accent); }
[aria-invalid=true] { border-color: var(--bad); box-shadow: 0 0 0 1px var(--bad); }
.help, .error { margin: .25rem 0 0; font-size: .8125rem; }
.error { color: var(--bad); font-weight: 550; overflow-wrap: anywhere; }
[role=alert] > .error { margin: 0 0 .85rem; padding: .5rem .7rem; border: 1px solid; border-radius: 7px; }
.group { padding-left: .8rem; border-left: 2px solid var(--line); }
.item { display: flex; gap: .5rem; align-items: start; }
.item > .field { flex: 1; margin-bottom: .5rem; }
.single:has(> .item) > [data-add] { display: none; }
.query { display: grid; gap: .75rem; align-items: start; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); }
.query .field { margin: 0; }
.query > .button { align-self: end; justify-self: start; min-height: 2.35rem; }
.query > details { grid-column: 1 / -1; }
.query summary { color: var(--muted); font-size: .875rem; }
.query details[open] > summary { margin-bottom: .6rem; }
.range { display: flex; gap: .4rem; }
.range > .field { flex: 1; }
.picker { position: relative; }
.picker > ul { position: absolute; z-index: 1; inset: 100% 0 auto; max-height: 16rem; margin: .2rem 0 0; padding: .25rem; overflow: auto; list-style: none; background: var(--card); border: 1px solid var(--edge); border-radius: 7px; box-shadow: 0 6px 16px #0003; }
.picker li { padding: .3rem .5rem; border-radius: 5px; overflow-wrap: anywhere; cursor: pointer; }
.picker li[aria-disabled] { color: var(--muted); cursor: default; }
.picker li:hover:not([aria-disabled]), .picker [aria-selected=true] { background: var(--accent); color: var(--on-accent); }
@media (max-width: 40rem) {
  .top > div, main { padding-inline: .75rem; }
  input, select, textarea { font-size: 1rem; }
}
`;
