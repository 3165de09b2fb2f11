// The page's look, light and dark. Every rule is under .ttflow, so it can sit in another page.

export const STYLES = `
.ttflow { --ground: #f5f6f8; --card: #fff; --ink: #1c2330; --faint: #5b6577; --line: #d3d8e0; --edge: #9aa4b5;
  --accent: #2563c9; --good: #157a46; --warn: #9a5b00; --bad: #c02b2b; --calm: #0d7686;
  color-scheme: light dark; color: var(--ink); background: var(--ground); font: 13px/1.4 system-ui, sans-serif; }
@media (prefers-color-scheme: dark) { .ttflow { --ground: #14171d; --card: #1e232c; --ink: #e4e8ef; --faint: #9ba6b8;
  --line: #363e4c; --edge: #5f6b80; --accent: #74a7ff; --good: #56c98c; --warn: #e9b04e; --bad: #ff8080; --calm: #55c2d2; } }
div.ttflow { display: flex; flex-direction: column; height: 100%; min-height: 480px; box-sizing: border-box; outline: none; }
.ttflow main {
  flex: 1; min-height: 0; display: grid;
  grid-template: minmax(0, 1fr) auto / clamp(250px, 19%, 340px) minmax(0, 1fr) clamp(350px, 27%, 500px);
}
.ttflow [hidden] { display: none; }
.ttflow * { box-sizing: border-box; }
.ttflow header { display: flex; flex-wrap: wrap; gap: 6px; align-items: center; padding: 8px 14px;
  background: var(--card); border-bottom: 1px solid var(--line); }
.ttflow h1 { font-size: 15px; margin: 0 8px 0 0; }
.ttflow h2 { font-size: 15px; margin: 12px 0 2px; overflow-wrap: anywhere; }
.ttflow h3 { font-size: 11px; letter-spacing: 0.05em; text-transform: uppercase; color: var(--faint); margin: 16px 0 6px; }
.ttflow p { margin: 4px 0; overflow-wrap: anywhere; }
.ttflow .status { margin-right: auto; font-weight: 600; }
.ttflow aside { grid-row: 1 / 3; overflow: auto; padding: 0 14px 14px; background: var(--card); }
.ttflow .controls { border-right: 1px solid var(--line); }
.ttflow .panel { grid-column: 3; border-left: 1px solid var(--line); }
.ttflow .canvas { grid-area: 1 / 2; display: flex; flex-direction: column; min-height: 0; }
.ttflow .dag { flex: 1; min-height: 0; position: relative; overflow: clip; cursor: grab; }
.ttflow .dag svg { position: absolute; width: 100%; height: 100%; overflow: visible; transform-origin: 0 0; will-change: transform; }
.ttflow .timeline { grid-area: 2 / 2; height: 138px; overflow: hidden; padding: 0 14px; background: var(--card); border-top: 1px solid var(--line); }
.ttflow .timeline h3 { margin: 4px auto 0 0; }
.ttflow .timeline.empty .exports { visibility: hidden; }
.ttflow.narrow main { grid-template: minmax(170px, 2fr) auto minmax(0, 3fr) / minmax(0, 2fr) minmax(0, 3fr); }
.ttflow.narrow .canvas { grid-area: 1 / 1 / 2 / 3; }
.ttflow.narrow .timeline { grid-area: 2 / 1 / 3 / 3; height: auto; max-height: 90px; overflow: auto; }
.ttflow.narrow .controls { grid-area: 3 / 1; border-top: 1px solid var(--line); }
.ttflow.narrow .panel { grid-area: 3 / 2; border-top: 1px solid var(--line); }
.ttflow.narrow .legend { display: none; }
.ttflow header input { width: 120px; }
.ttflow .banner:not(:empty) { padding: 4px 14px; background: var(--card); border-bottom: 2px solid var(--warn); }
.ttflow dialog {
  width: min(640px, 92vw); margin-top: 8vh; padding: 6px 16px 16px; color: inherit;
  background: var(--card); border: 1px solid var(--line); border-radius: 9px;
}
.ttflow dialog h2, .ttflow dialog .row p { margin: 6px auto 6px 0; }
.ttflow dialog input, .ttflow dialog textarea { width: 100%; }
.ttflow .options { max-height: 60vh; margin-top: 6px; overflow: auto; }
.ttflow button.option { display: block; width: 100%; border-color: transparent; text-align: left; }
.ttflow .option b { margin-right: 10px; }
.ttflow .numbers td, .ttflow .numbers th { width: auto; white-space: nowrap; }
.ttflow .legend { display: flex; flex-wrap: wrap; gap: 2px 12px; padding: 6px 14px; font-size: 12px; color: var(--faint); }
.ttflow button, .ttflow input, .ttflow select, .ttflow textarea { font: inherit; color: inherit; min-width: 0; }
.ttflow button, .ttflow input:not([type=range]), .ttflow select, .ttflow textarea { background: var(--card); border: 1px solid var(--line); border-radius: 5px; padding: 3px 7px; }
.ttflow textarea { font: 11px/1.4 ui-monospace, monospace; resize: vertical; }
.ttflow button { cursor: pointer; } .ttflow button:enabled:hover { border-color: var(--accent); }
.ttflow :disabled { opacity: 0.5; cursor: default; }
.ttflow fieldset { min-width: 0; margin: 6px 0; padding: 0 8px 4px; border: 1px solid var(--line); border-radius: 7px; }
.ttflow .removable { display: flex; align-items: center; }
.ttflow .removable label { flex: 1; min-width: 0; }
.ttflow .removable button, .ttflow legend button, .ttflow .exports button { border-color: transparent; padding: 0 5px; color: var(--faint); }
.ttflow .exports { text-align: right; font-size: 11px; }
.ttflow .lift { margin: 2px 4px 2px 0; }
.ttflow .row.marks label { display: flex; gap: 2px; margin: 0; }
.ttflow input[type=range] { accent-color: var(--accent); width: 100%; margin: 0 0 6px; }
.ttflow :focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
.ttflow label { display: grid; grid-template-columns: 118px minmax(0, 1fr); gap: 6px; align-items: center; margin: 3px 0; overflow-wrap: anywhere; }
.ttflow .row { display: flex; flex-wrap: wrap; align-items: center; gap: 6px; margin: 4px 0; }
.ttflow table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
.ttflow td, .ttflow th { padding: 2px 6px 2px 0; text-align: left; vertical-align: top; overflow-wrap: anywhere; }
.ttflow th { font-weight: 400; color: var(--faint); width: 118px; }
.ttflow .output { border: 1px solid var(--line); border-radius: 7px; padding: 7px 9px; margin-bottom: 8px; }
.ttflow .output.stale :is(.value, .share, p.state), .ttflow .outdated .values { opacity: 0.45; }
.ttflow .output button.title { border: 0; padding: 0; font-weight: 600; text-align: left; overflow-wrap: anywhere; }
.ttflow .value { font-variant-numeric: tabular-nums; }
.ttflow .value .error { display: inline-block; margin-left: 5px; }
.ttflow .share { display: grid; grid-template-columns: 35% 1fr 36px; gap: 6px; align-items: center; font-size: 11px; color: var(--faint); }
.ttflow .share span:first-child { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.ttflow .share i { height: 6px; border-radius: 3px; background: var(--accent); }
.ttflow .faint { color: var(--faint); fill: var(--faint); }
.ttflow .problem { color: var(--bad); white-space: pre-wrap; font: 12px/1.4 ui-monospace, monospace; }
.ttflow [data-state] { --state: var(--faint); }
.ttflow [data-state=done], .ttflow [data-state=met] { --state: var(--good); }
.ttflow [data-state=running] { --state: var(--accent); } .ttflow [data-state=cached] { --state: var(--calm); }
.ttflow [data-state=limited] { --state: var(--warn); } .ttflow [data-state=failed] { --state: var(--bad); }
.ttflow .state { color: var(--state); }
.ttflow text { fill: currentColor; font-size: 11px; }
.ttflow .node { cursor: pointer; } .ttflow .node:focus { outline: none; }
.ttflow .node .box { fill: var(--card); stroke: var(--state); stroke-width: 1.5; }
.ttflow .node.inner .box { fill: var(--ground); }
.ttflow .node[data-state=skipped] .box, .ttflow .node[data-state=queued] .box { stroke-dasharray: 4 3; }
.ttflow .node[data-state=failed] .box, .ttflow .node[data-state=limited] .box { stroke-width: 3; }
.ttflow .node .halo { fill: none; stroke: none; stroke-width: 2.5; }
.ttflow .node.selected .halo, .ttflow .node:focus-visible .halo { stroke: var(--accent); }
.ttflow .node:focus-visible .halo { stroke-dasharray: 2 2; }
.ttflow .node.dimmed, .ttflow .node.unfit { opacity: 0.25; }
.ttflow .node.fits .halo { stroke: var(--good); }
.ttflow .node .handle { fill: var(--card); stroke: var(--accent); stroke-width: 1.5; cursor: crosshair; }
.ttflow .node .handle:hover { fill: var(--accent); }
.ttflow .wire { fill: none; stroke: var(--accent); stroke-width: 2; pointer-events: none; }
.ttflow .paper { fill: var(--card); }
.ttflow .node .name { font-size: 14px; font-weight: 600; }
.ttflow .node .profile { fill: var(--state); opacity: 0.5; }
.ttflow .edge path { fill: none; stroke: var(--edge); } .ttflow .arrow { fill: var(--edge); }
.ttflow .edge text { text-anchor: middle; paint-order: stroke; stroke: var(--ground); stroke-width: 4px; fill: var(--faint); }
.ttflow .far text:not(.name), .ttflow .far .profile, .ttflow .farthest :is(text, .handle) { display: none; }
.ttflow .farthest .edge path { marker-end: none; }
.ttflow .chart { display: block; } .ttflow .chart .domain, .ttflow .chart .tick line { stroke: var(--edge); }
.ttflow .chart .tick text { fill: var(--faint); font-size: 10px; }
.ttflow .key span { margin-left: 1em; color: var(--accent); }
.ttflow .further { --accent: #d9730d; stroke-dasharray: 5 3; }
.ttflow .chart .curve { fill: none; stroke: var(--accent); stroke-width: 1.5; }
.ttflow .chart .mark { fill: var(--accent); }
.ttflow .chart .limit { stroke: var(--warn); stroke-dasharray: 4 3; }
.ttflow .chart .caption { text-anchor: middle; }
.ttflow .chart .surface { fill: transparent; cursor: zoom-in; }
`;
