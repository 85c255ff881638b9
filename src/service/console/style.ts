export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f3f5f8, #10161d); --card: light-dark(#fff, #18212b); --line: light-dark(#e1e7ed, #2a3745);
  --ink: light-dark(#1c2733, #e3eaf1); --faint: light-dark(#5d6c7b, #93a3b4); --water: light-dark(#1673b1, #57b3ee);
  --good: light-dark(#15794a, #5ad19a); --warn: light-dark(#96600a, #efbb55); --bad: light-dark(#c02e2e, #ff8a8a);
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
header { display: flex; align-items: center; gap: 10px; padding: 12px 24px; background: var(--card); border-bottom: 1px solid var(--line); }
.brand { color: var(--water); font-size: 18px; font-weight: 700; }
h1 { margin: 0 4px; font-size: 18px; font-weight: 500; overflow-wrap: anywhere; }
h2 { margin: 0 0 12px; font-size: 15px; }
h2 small { margin-left: 6px; color: var(--faint); font-size: 12px; font-weight: 400; }
main { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); gap: 16px; max-width: 1600px; margin: auto; padding: 16px 24px 24px; }
@media (max-width: 900px) { main { grid-template-columns: minmax(0, 1fr); padding: 12px; } }
.card, #figures div { padding: 14px 18px; background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.wide, #figures, .card:has(+ #stores[hidden]) { grid-column: 1 / -1; }
#figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 16px; margin: 0; }
dt { color: var(--faint); font-size: 12px; }
dd { margin: 0; font-size: 24px; font-weight: 600; font-variant-numeric: tabular-nums; }
#trouble { margin: 16px 24px 0; padding: 10px 16px; color: var(--bad); border: 1px solid; border-radius: 10px; }
#alerts { margin: 0; color: var(--bad); border-color: currentColor; list-style: none; overflow-wrap: anywhere; }
#login { display: grid; gap: 12px; max-width: 380px; margin: 15vh auto; }
#login label { display: grid; gap: 4px; color: var(--faint); }

.pill { padding: 1px 9px; color: var(--warn); background: color-mix(in srgb, currentColor 13%, transparent); border-radius: 99px; font-size: 12px; font-weight: 600; }
.pill.running { color: var(--good); }
.pill.standby { color: var(--water); }
.pill.failed, .pill.disconnected, .pill.unreachable, .pill.unknown { color: var(--bad); }
.scroll { max-height: 300px; overflow: auto; }
table { width: 100%; border-collapse: collapse; }
th { position: sticky; top: 0; background: var(--card); color: var(--faint); font-size: 12px; font-weight: 500; text-align: left; }
th, td { padding: 6px 14px 6px 0; border-bottom: 1px solid var(--line); vertical-align: top; }
tr:last-child td { border-bottom: 0; }
.number:last-child { padding-right: 0; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.text { font: 12px/20px ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere; unicode-bidi: isolate; }
td.key { min-width: 14ch; font-weight: 600; }
.faint { color: var(--faint); }
#search { display: flex; flex-wrap: wrap; gap: 8px; margin-bottom: 8px; }
#key { flex: 1; }
input, select, button { padding: 6px 10px; color: inherit; background: var(--card); border: 1px solid var(--line); border-radius: 6px; font: inherit; }
button { color: var(--card); background: var(--water); border-color: transparent; font-weight: 600; cursor: pointer; }
button.quiet { color: var(--water); background: none; border-color: var(--line); }
button:disabled { opacity: 0.45; cursor: default; }
#restores label { display: grid; gap: 2px; margin-bottom: 10px; color: var(--faint); font-size: 12px; }
progress { width: 100%; accent-color: var(--water); }
#errors { max-height: 260px; margin: 0; padding: 0; overflow: auto; list-style: none; }
#errors li { display: flex; gap: 14px; padding: 4px 0; }
#errors time { flex: none; color: var(--faint); font-size: 12px; line-height: 20px; }

#graph { overflow-x: auto; }
#graph svg { display: block; height: auto; margin: auto; overflow: visible; }
.paper { fill: none; }
.box rect { fill: color-mix(in srgb, var(--tint) 11%, var(--card)); stroke: var(--tint); }
.box.topic { --tint: var(--water); }
.box.store { --tint: var(--warn); }
.box.internal, .box.node { --tint: color-mix(in srgb, var(--faint) 55%, var(--card)); }
.box .name { fill: var(--ink); }
.box .caption { fill: var(--faint); }
.box .loss { fill: var(--warn); font-size: 11px; font-weight: 600; }
.box.failing { --tint: var(--bad); }
.box.failing .loss { fill: var(--bad); }
.rate { fill: var(--water); stroke: var(--card); stroke-width: 4px; paint-order: stroke; font-weight: 700; }
.arrow.moving path { stroke: var(--water); stroke-width: 2px; stroke-dasharray: 9 3; animation: flow 0.6s linear infinite; }
@keyframes flow { to { stroke-dashoffset: -12; } }
@media (prefers-reduced-motion: reduce) { .arrow.moving path { animation: none; } }
`;
