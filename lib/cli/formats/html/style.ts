// The style is hashed for the content security policy, and has to be ASCII.

/** With more columns than this, the headings are written vertically so that more fit. */
const MOST_WIDE_COLUMNS = 7

const THEME = `
:root {
  color-scheme: light dark;
  --page: light-dark(#fff, #11151c);
  --panel: light-dark(#f5f6f8, #1a2029);
  --text: light-dark(#1a212c, #e4e8ee);
  --muted: light-dark(#5a6575, #98a3b3);
  --line: light-dark(#e0e4ea, #2a323e);
  --accent: light-dark(#1f56d2, #86b0ff);
  --yes: light-dark(#0d5c33, #8fe3b0);
  --yes-fill: light-dark(#d5f2df, #173a28);
  --if: light-dark(#1c479f, #aac8ff);
  --if-fill: light-dark(#dde8fd, #1c2f52);
  --public: light-dark(#b3201c, #ff9b94);
  --public-fill: light-dark(#fff1f0, #2c191b);
  --anonymous: light-dark(#855000, #f2c261);
  --anonymous-fill: light-dark(#fff7e3, #292212);
  --target-fill: light-dark(#eef3fe, #17223a);
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
[data-theme=light] { color-scheme: light }
[data-theme=dark] { color-scheme: dark }
.public { --flag: var(--public); --fill: var(--public-fill) }
.anonymous { --flag: var(--anonymous); --fill: var(--anonymous-fill) }
`

const PAGE = `
* { box-sizing: border-box }
[hidden] { display: none !important }
html { --edge: 1.5rem; --toolbar: 3.5rem }
body { margin: 0; background: var(--page); color: var(--text); font: 0.875rem/1.25rem system-ui, sans-serif }
h1, h2, p, ul, pre { margin: 0 }
code, pre, kbd { font: 0.8125rem/1.25rem var(--mono) }
b { font-weight: 600 }
i { font-style: normal }
:focus-visible, .groups label:has(:focus-visible) { outline: 2px solid var(--accent); outline-offset: 2px }
header, nav, footer, .view, .groups, .legend, .toolbar, .warning, .findings, .glossary, #nothing {
  position: sticky; left: 0; max-width: 100vw; padding-inline: var(--edge); overflow-wrap: anywhere;
}
header { display: flex; justify-content: space-between; align-items: start; gap: 1rem; padding-block: 1.5rem 1rem }
h1 { font-size: 1.5rem; line-height: 2.125rem; letter-spacing: -0.01em }
header p, footer, .legend, output, #nothing, small { color: var(--muted) }
button, select, #search {
  height: 2.25rem; padding: 0 0.75rem; border: 1px solid var(--muted); border-radius: 6px;
  background: var(--page); color: inherit; font: inherit;
}
button { flex: none; cursor: pointer }
button[aria-pressed=true] { background: var(--text); color: var(--page) }
.warning { margin-bottom: 1rem; padding-block: 0.75rem; background: var(--public-fill); box-shadow: inset 4px 0 var(--public) }
.findings { margin-bottom: 1rem; padding-block: 0.75rem; background: var(--anonymous-fill); box-shadow: inset 4px 0 var(--anonymous) }
.findings strong, .note.hole, .note.hole i { color: var(--anonymous) }
.findings ul { padding-left: 1.25rem }
.findings li { margin-top: 0.375rem }
.findings small { display: block; font-size: 0.8125rem }
.warning strong { color: var(--public) }
.warning ul { padding: 0.25rem 0 0 1.25rem; columns: 24rem }
.groups { display: flex; flex-wrap: wrap; gap: 0.625rem }
.groups label {
  flex: 1 1 6rem; position: relative; padding: 0.5rem 0.75rem; border: 1px solid var(--line); border-radius: 8px;
  background: var(--fill, var(--panel)); color: var(--flag, inherit); cursor: pointer;
}
.groups label:has(:checked) { border-color: currentColor; box-shadow: inset 0 0 0 1px }
.groups input { position: absolute; inset: 0; width: 100%; height: 100%; margin: 0; opacity: 0; cursor: inherit }
.groups strong { display: block; font-size: 1.375rem; line-height: 1.75rem }
.legend { display: flex; flex-wrap: wrap; gap: 0.25rem 1.25rem; padding-block: 1rem 0.25rem; list-style: none }
.legend i, .conditions i { padding: 0 0.4rem; border-radius: 4px; white-space: nowrap }
.keys { color: var(--muted); white-space: nowrap }
@media (width < 76rem) { .keys { display: none } }
kbd { margin-left: 0.4rem; padding: 0 0.35rem; border: 1px solid var(--line); border-radius: 4px; background: var(--panel) }
.toolbar { top: 0; z-index: 4; display: flex; align-items: center; gap: 0.5rem 1rem; min-height: var(--toolbar); background: var(--page) }
#search { flex: 0 1 24rem }
select { max-width: 13rem; margin-left: 0.25rem }
output { margin-left: auto }
#nothing { padding-block: 2rem; text-align: center }
.glossary { padding-top: 2rem; overflow-x: auto }
.glossary h2 { font-size: 1.0625rem }
.glossary table { width: 100%; max-width: 64rem; border-spacing: 0 }
.glossary :is(th, td) { padding: 0.4rem 1rem 0.4rem 0; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top }
.glossary th { min-width: 4.5rem; font-weight: 600 }
.glossary thead th { color: var(--muted); font-size: 0.8125rem; overflow-wrap: normal }
footer { padding-block: 2rem; font-size: 0.8125rem }
`

const ROWS = `
#matrix, #matrix thead, #matrix tbody { display: block }
#matrix tbody tr { background: var(--fill, var(--page)) }
.route, .sign-in, .conditions { text-align: left; overflow-wrap: anywhere }
tbody .route { font-weight: 400; box-shadow: inset 4px 0 var(--flag, transparent) }
summary { display: flex; align-items: baseline; border-radius: 3px; cursor: pointer; scroll-margin: 15rem 0 3rem }
summary::-webkit-details-marker { display: none }
summary::before {
  content: ''; flex: none; margin-right: 0.3rem; border: 4px solid transparent; border-left: 5px solid var(--muted);
}
[open] summary::before { transform: translate(-2px, 2px) rotate(90deg) }
summary:hover code { text-decoration: underline }
.method { flex: none; min-width: 4.25rem; padding-right: 0.25rem; font-size: 0.75rem; font-weight: 700 }
.method small { font-size: 0.625rem; font-weight: 400 }
details :is(p, pre) { margin: 0.4rem 0 0.25rem 0.875rem }
details pre { padding: 0.3rem 0.5rem; border-radius: 4px; background: var(--panel); font-size: 0.75rem; white-space: pre-wrap }
td.sign-in { color: var(--muted); font-size: 0.8125rem }
.sign-in strong {
  display: inline-block; padding: 0 0.4rem; border-radius: 4px; background: var(--flag, var(--muted)); color: var(--page);
  font-size: 0.6875rem; line-height: 1.125rem; letter-spacing: 0.03em; text-transform: uppercase;
}
.yes { background: var(--yes-fill); color: var(--yes); font-weight: 600 }
.if, .conditions i { background: var(--if-fill); color: var(--if); font-weight: 600 }
.no { color: var(--muted) }
.legend .no { background: var(--panel) }
.conditions p { display: flex; align-items: baseline; gap: 0.5rem }
.conditions .caveat { display: block }
.caveat em { color: var(--anonymous); font-style: normal; font-weight: 600 }
.note i { background: none; color: var(--muted); box-shadow: inset 0 0 0 1px }
.nested { display: block; margin: 0.125rem 0; padding-left: 0.625rem; border-left: 2px solid var(--if-fill) }
.conditions p + p { margin-top: 0.25rem }
`

const VIEWS = `
a { color: var(--accent); text-decoration-color: color-mix(in srgb, currentColor 40%, transparent); text-underline-offset: 0.15em }
a:hover { text-decoration-color: currentColor }
nav { display: flex; gap: 1.5rem; margin-bottom: 1rem; box-shadow: inset 0 -1px var(--line) }
nav a { padding-block: 0.5rem; border-bottom: 2px solid var(--tab, transparent); color: var(--tab, var(--muted)); font-weight: 600; text-decoration: none }
main:not(:has(.view:target, .view :target)) [href='#by-route'],
main:has(#by-table:target, #by-table :target) [href='#by-table'],
main:has(#by-name:target, #by-name :target) [href='#by-name'] { --tab: var(--text) }
#by-route, .view { scroll-margin-top: 200vh }
#matrix tr { scroll-margin-top: 40vh }
.card { scroll-margin-top: 1rem }
.card article { scroll-margin-top: 2.5rem }
#matrix tr:target, .card article:target { --fill: var(--target-fill) }
.index { display: flex; flex-wrap: wrap; gap: 0.5rem; padding: 0; list-style: none }
.index a { display: block; padding: 0.25rem 0.75rem; border: 1px solid var(--line); border-radius: 1rem; text-decoration: none }
.card { max-width: 90rem; margin-top: 1rem; border: 1px solid var(--line); border-radius: 8px; overflow: clip }
.card h2 { position: sticky; top: 0; padding: 0.625rem 1rem; background: var(--panel); font-size: 1.0625rem }
.card h2 small { margin-left: 0.5rem; font-size: 0.8125rem; font-weight: 400 }
.card article { display: grid; gap: 0.5rem 1.5rem; padding: 0.75rem 1rem; border-top: 1px solid var(--line); background: var(--fill) }
.card h3 { margin: 0; font: 600 0.8125rem/1.25rem var(--mono) }
.card h3 small { font: 0.75rem/1.25rem system-ui, sans-serif }
.card ul { padding: 0; list-style: none }
.card article > ul li + li, .card article > ul ul { margin-top: 0.25rem }
.card article > ul ul { padding-left: 1.125rem; list-style: disc }
.card article > ul > li + li { margin-top: 0.625rem }
.card li::marker, .users :is(p, summary) { color: var(--muted) }
.users { font-size: 0.8125rem }
.users li { display: flex }
.users .method { min-width: 3.75rem }
@media (width >= 64rem) {
  .card article { grid-template-columns: 13rem minmax(0, 3fr) minmax(0, 2fr) }
  .card h3 small { display: block }
}
`

const ONE_VIEW = `
.view:not(:target, :has(:target)), main:has(.view:target, .view :target) #by-route { display: none }
body:has(.view:target, .view :target) { min-width: 0 }
`

// The page itself scrolls both ways, so that the headings, the route and its condition stay in view.
const GRID = `
.glossary tbody th { min-width: 10rem }
body { min-width: calc(var(--route) + var(--sign-in) + var(--columns) * var(--cell) + var(--conditions)) }
html { --route: clamp(17rem, 28vw, 30rem); --sign-in: 9rem; --conditions: clamp(14rem, 26vw, 30rem) }
#matrix tr {
  display: grid; border-bottom: 1px solid var(--line);
  grid-template-columns: var(--route) var(--sign-in) repeat(var(--columns), var(--cell)) minmax(0, 1fr);
}
#matrix :is(th, td) { padding: 0.375rem 0.625rem; line-height: 1.25rem }
#matrix thead { position: sticky; top: var(--toolbar); z-index: 2 }
#matrix thead th {
  display: grid; align-content: end; border-top: 1px solid var(--line); background: var(--panel);
  font-size: 0.8125rem; font-weight: 600;
}
#more { color: var(--accent); font-size: inherit }
#more:not(:empty)::after { content: ' \\2192' }
#matrix .route { position: sticky; left: 0; padding-left: var(--edge) }
#matrix .conditions { position: sticky; right: 0; padding-right: var(--edge); border-left: 1px solid var(--line) }
tbody :is(.route, .conditions) { z-index: 1; background: inherit }
#matrix thead :is(.route, .conditions) { z-index: 3 }
#matrix .caller { justify-items: center; padding-inline: 0.125rem; overflow-wrap: anywhere }
.roleless { color: var(--muted); font-style: italic }
#matrix .caller.chosen { background: var(--accent); color: var(--page) }
#matrix :is(.caller, .yes, .if, .no) { border-left: 1px solid var(--line); text-align: center }
#matrix :is(.yes, .if, .no) { padding-inline: 0; font-size: 0.8125rem; white-space: nowrap }
.by-role .if:is(:nth-child(4), :not([data-who])) { background: none; font-weight: 400 }
#matrix tbody tr:is(:hover, :focus-within) { background: var(--fill, var(--panel)) }
`

const UPRIGHT = `
.caller span { display: inline-block; max-height: 10rem; writing-mode: vertical-rl; rotate: 180deg; line-height: 1.15; text-align: left }
`

// On a narrow screen, each route is a card that names who may get in.
const CARDS = `
html { --edge: 1rem }
.toolbar { position: static; flex-wrap: wrap; padding-block: 0.75rem }
#search { flex: 1 1 100% }
#matrix thead, .conditions:empty, td:is(.yes, .if, .no):not([data-who]) { display: none }
#matrix tr {
  display: flex; flex-wrap: wrap; gap: 0.3rem; padding: 0.625rem var(--edge); border-top: 1px solid var(--line);
  box-shadow: inset 4px 0 var(--flag, transparent);
}
#matrix :is(.route, .sign-in, .conditions) { flex: 1 1 100%; min-width: 0; padding: 0; box-shadow: none }
#matrix td:nth-child(4), #matrix .conditions { order: 1 }
#matrix .no { background: var(--panel) }
#matrix :is(.yes, .if, .no) { padding: 0 0.4rem; border-radius: 4px; font-size: 0.8125rem; overflow-wrap: anywhere }
.glossary :is(th, td) { min-width: 0; padding-right: 0.5rem }
.glossary :is(th:first-child, thead th) { min-width: 3.5rem }
[data-who]::before { content: attr(data-who) ': '; font-weight: 400 }
.sign-in:not(:has(strong))::before { content: 'Sign-in: ' }
`

// Rows are grids and not table rows, so that a browser lays out only those in view.
const LAZY = '#matrix tbody tr { content-visibility: auto; contain-intrinsic-height: auto 3rem }'

const PRINT = `
html[lang] { color-scheme: light; print-color-adjust: exact }
button, nav, #search, .keys, .index { display: none }
tr, article { break-inside: avoid }
`

export function styleFor(columns: number): string {
  const isCrowded = columns > MOST_WIDE_COLUMNS
  const sizes = `html { --columns: ${columns}; --cell: ${isCrowded ? 2.375 : 5}rem }`
  return `${THEME}${PAGE}${ROWS}${VIEWS}
@media screen {${LAZY}${ONE_VIEW}}
@media screen and (min-width: 64rem) {${sizes}${GRID}${isCrowded ? UPRIGHT : ''}}
@media print, (width < 64rem) {${CARDS}}
@media print {${PRINT}}
`
}
