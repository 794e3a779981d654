"use strict";
/**
 * @typedef {{name: string, kind: string, cause: boolean, digital: boolean, cells: string[]}} Row
 * @typedef {{node: string, owner: string, name: string, kind: string, verdict: string, how: string, place: string, detail: string,
 *   assumes: string[], conflict: string[], core: ?Requirement[], must: ?Requirement[], steps: ?number, rows: ?Row[]}} Property
 * @typedef {{node: string, kind: string, name: string, file: string, line: number, column: number}} Requirement
 * @typedef {{id: string, name: string, place: string, callees: number[], redone: boolean, seconds: ?number, invariant: string[]}} Part
 * @typedef {{file: ?string, line: ?number, message: string}} Message
 */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {{nodes: Part[], properties: Property[], unused: ?Requirement[], errors: Message[], warnings: Message[], stats: {seconds: number, solver_calls: number}}} */
const report = JSON.parse(byId("data").textContent ?? "");
const LETTER = 7.3;
const PAGE = 200;
const TONES = ["bad", "open", "good", ""];

/**
 * Strings become text nodes, so users' text stays text.
 * @param {string} tag with `svg:` before it for a drawing's element
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function make(tag, attributes, ...children) {
  const element = tag.startsWith("svg:") ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4)) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @param {Property} property */
const tone = ({ verdict }) => (["valid", "reachable"].includes(verdict) ? "good" : verdict === "unknown" ? "open" : "bad");

/** @param {string} kind @param {string} text */
const chip = (kind, text) => make("span", { class: `chip ${kind}` }, text);

/** @type {Map<string, Property[]>} */
const propertiesOf = new Map(report.nodes.map((node) => [node.id, []]));
for (const property of report.properties) propertiesOf.get(property.owner)?.push(property);

/** @param {Part} node */
const nodeTone = (node) => TONES.find((kind) => propertiesOf.get(node.id)?.some((property) => tone(property) === kind)) ?? "";

/**
 * A box that is drawn when it is first opened, which keeps large reports quick.
 * @param {(Node | string)[]} title @param {boolean} open @param {() => Node} draw
 */
function fold(title, open, draw) {
  const box = make("details", open ? { open: "" } : {}, make("summary", {}, ...title));
  const fill = () => box.append(make("div", {}, draw()));
  if (open) fill();
  else box.addEventListener("toggle", fill, { once: true });
  return box;
}

/** @param {Row} row @param {(step: number) => number} x @param {number} y */
function wave({ cells, digital }, x, y) {
  if (digital) {
    const level = (/** @type {string} */ cell) => (cell === "true" ? y - 7 : cell === "false" ? y + 7 : y);
    const path = cells.map((cell, step) => `${step ? "V" : `M${x(0)} `}${level(cell)}H${x(step + 1)}`).join("");
    return [make("svg:path", { class: "wave", d: path })];
  }
  const starts = cells.map((_, step) => step).filter((step) => step === 0 || cells[step] !== cells[step - 1]);
  return starts.flatMap((start, at) => {
    const [left, right] = [x(start), x(starts[at + 1] ?? cells.length)];
    const outline = `M${left} ${y}l4 -9H${right - 4}l4 9l-4 9H${left + 4}z`;
    return [make("svg:path", { class: "wave", d: outline }), make("svg:text", { x: left + 9, y }, cells[start])];
  });
}

/** @param {Property} property */
function timingDiagram(property) {
  const [rows, steps] = [property.rows ?? [], property.steps ?? 0];
  const margin = rows.reduce((widest, row) => Math.max(widest, row.name.length), 4) * LETTER + 16;
  const longest = rows.reduce((widest, row) => (row.digital ? widest : row.cells.reduce((most, cell) => Math.max(most, cell.length), widest)), 5);
  const x = (/** @type {number} */ step) => margin + step * (longest * LETTER + 18);
  const height = 26 * (rows.length + 1);
  const drawing = make("svg:svg", { width: x(steps) + 2, height, class: `timing ${tone(property)}` });
  drawing.append(make("svg:rect", { class: "failing", x: x(steps - 1), width: x(1) - x(0), height }), make("svg:text", { class: "minor", y: 12 }, "step"));
  for (let step = 0; step < steps; step++) {
    const label = step === steps - 1 ? `${step} ${tone(property) === "bad" ? "✗" : "✓"}` : String(step);
    drawing.append(make("svg:line", { class: "grid", x1: x(step), x2: x(step), y2: height }), make("svg:text", { x: x(step) + 9, y: 12 }, label));
  }
  rows.forEach((row, at) => {
    const y = 26 * at + 39;
    drawing.append(make("svg:g", { class: row.cause ? "" : "minor" }, make("svg:text", { y }, row.name), ...wave(row, x, y)));
  });
  return drawing;
}

/** @param {Part} node */
function showNode(node) {
  const proven = (propertiesOf.get(node.id) ?? []).filter((property) => property.verdict === "valid" && property.kind !== "assumption");
  const lines = (/** @type {string} */ title, /** @type {string[]} */ texts) =>
    texts.length ? [make("p", { class: "faint" }, title), ...texts.map((text) => make("code", {}, text))] : [];
  const facts = [...lines("Inferred invariant, for any inputs", node.invariant), ...lines("Proven", proven.map((property) => property.name))];
  byId("node").replaceChildren(
    make("p", {}, make("b", {}, node.name), " ", chip(nodeTone(node), node.redone ? "redone" : "reused")),
    make("p", { class: "faint" }, node.place),
    ...(facts.length ? facts : [make("p", { class: "faint" }, "No bound on its outputs holds for all inputs.")]),
  );
}

/** Callers on the left, and each callee one column after its furthest caller. @param {number} root */
function callGraph(root) {
  /** @type {Map<number, number>} */
  const depths = new Map([[root, 0]]);
  for (let index = root; index >= 0; index--) {
    const depth = depths.get(index);
    if (depth !== undefined) for (const callee of report.nodes[index].callees) depths.set(callee, Math.max(depths.get(callee) ?? 0, depth + 1));
  }
  /** @type {number[][]} */
  const columns = [];
  for (const [index, depth] of [...depths].sort(([a], [b]) => a - b)) (columns[depth] ??= []).push(index);
  const height = 26 * columns.reduce((tallest, column) => Math.max(tallest, column.length), 1);
  /** @type {Map<number, {x: number, y: number, width: number}>} */
  const boxes = new Map();
  let x = 1;
  for (const column of columns) {
    const width = column.reduce((widest, index) => Math.max(widest, report.nodes[index].name.length), 1) * LETTER + 16;
    column.forEach((index, at) => boxes.set(index, { x, y: (height * (at + 0.5)) / column.length, width }));
    x += width + 60;
  }
  const drawing = make("svg:svg", { width: x - 58, height });
  for (const [index, from] of boxes) {
    const node = report.nodes[index];
    for (const to of node.callees.flatMap((callee) => boxes.get(callee) ?? [])) {
      drawing.prepend(make("svg:path", { class: "edge", d: `M${from.x + from.width} ${from.y}c30 0 ${to.x - from.x - from.width - 30} ${to.y - from.y} ${to.x - from.x - from.width} ${to.y - from.y}` }));
    }
    const outline = make("svg:rect", { x: from.x, y: from.y - 10, width: from.width, height: 20, rx: 4 });
    const box = make("svg:g", { class: `box ${nodeTone(node)} ${node.redone ? "redone" : ""}` }, outline, make("svg:text", { x: from.x + 8, y: from.y }, node.name));
    box.addEventListener("click", () => showNode(node));
    drawing.append(box);
  }
  return drawing;
}

function showGraphs() {
  const called = new Set(report.nodes.flatMap((node) => node.callees));
  const rank = (/** @type {number} */ index) => TONES.indexOf(nodeTone(report.nodes[index]));
  const roots = report.nodes.map((_, index) => index).filter((index) => !called.has(index)).sort((a, b) => rank(a) - rank(b));
  roots.forEach((index, at) => {
    const node = report.nodes[index];
    byId("graphs").append(fold([chip(nodeTone(node), node.name), make("span", { class: "faint" }, ` ${node.place}`)], at < 2, () => callGraph(index)));
  });
  if (roots.length) showNode(report.nodes[roots[0]]);
}

function showTime() {
  const timed = report.nodes.filter((node) => node.seconds).sort((a, b) => (b.seconds ?? 0) - (a.seconds ?? 0)).slice(0, 12);
  const bar = (/** @type {Part} */ { name, seconds }) =>
    make("div", { class: "bar" }, make("span", {}, name), make("i", { style: `width: ${(100 * (seconds ?? 0)) / (timed[0].seconds ?? 1)}%` }), make("span", {}, `${(1000 * (seconds ?? 0)).toFixed(0)} ms`));
  byId("time").append(...(timed.length ? timed.map(bar) : ["No solver ran."]));
}

/** @param {number} most */
function showTable(most) {
  const words = /** @type {HTMLInputElement} */ (byId("filter")).value.toLowerCase().split(/\s+/);
  const text = (/** @type {Property} */ { verdict, node, name, kind, place, how }) => [verdict, node, name, kind, place, how].join(" ").toLowerCase();
  const found = report.properties.filter((property) => words.every((word) => text(property).includes(word)));
  found.sort((a, b) => TONES.indexOf(tone(a)) - TONES.indexOf(tone(b)));
  const row = (/** @type {Property} */ property) => {
    const how = [property.how, ...property.conflict, ...property.assumes.map((trusted) => `trusts ${trusted}`)].join("; ");
    const cells = [chip(tone(property), property.detail), property.node, property.name, property.kind, property.place, how];
    return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
  };
  byId("rows").replaceChildren(...found.slice(0, most).map(row));
  byId("shown").textContent = `${Math.min(most, found.length)} of ${found.length}`;
  byId("more").hidden = found.length <= most;
  byId("more").onclick = () => showTable(most + 5 * PAGE);
}

function showSummary() {
  for (const verdict of ["falsified", "unreachable", "unknown", "valid", "reachable"]) {
    const found = report.properties.filter((property) => property.verdict === verdict);
    if (found.length) byId("summary").append(chip(tone(found[0]), `${found.length} ${verdict}`));
  }
  const reused = report.properties.filter(({ how }) => how === "cached" || how === "rechecked").length;
  const { seconds, solver_calls } = report.stats;
  byId("summary").append(make("span", { class: "faint" }, ` ${reused} of ${report.properties.length} reused, ${solver_calls} solver calls, ${seconds.toFixed(2)} s`));
  const line = (/** @type {string} */ kind, /** @type {string} */ word) => (/** @type {Message} */ { file, line, message }) =>
    byId("messages").append(make("p", {}, chip(kind, word), ` ${file ? `${file}:${line}: ` : ""}${message}`));
  report.errors.forEach(line("bad", "error"));
  report.warnings.forEach(line("open", "warning"));
}

function showCounterexamples() {
  const traced = report.properties.filter((property) => property.rows).sort((a, b) => TONES.indexOf(tone(a)) - TONES.indexOf(tone(b)));
  if (traced.length) byId("failures").append(make("h2", {}, "Counterexamples and witnesses"));
  traced.forEach((property, at) => {
    const title = [chip(tone(property), property.detail), ` ${property.node}: `, make("b", {}, property.name), make("span", { class: "faint" }, ` ${property.place}`)];
    byId("failures").append(fold(title, at < 3 && tone(property) === "bad", () => timingDiagram(property)));
  });
}

/** A row for each element and a column for each property, with a mark where a core of the one has the other. */
function showMatrix() {
  const explained = report.properties.filter((property) => property.core);
  if (!explained.length) return;
  const id = (/** @type {Requirement} */ { node, kind, file, line, column }) => [file, line, column, kind, node].join(":");
  const all = new Map([...explained.flatMap((property) => property.core ?? []), ...(report.unused ?? [])].map((own) => [id(own), own]));
  const requirements = [...all.values()].sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column);
  const columns = explained.map((property) => ({ core: new Set(property.core?.map(id)), must: new Set(property.must?.map(id)) }));
  const row = (/** @type {Requirement} */ own) => {
    const marks = columns.map(({ core, must }) => (must.has(id(own)) ? "■" : core.has(id(own)) ? "●" : ""));
    const title = make("th", { scope: "row" }, `${own.kind} `, make("b", {}, own.name), make("span", { class: "faint" }, ` ${own.node}, ${own.file}:${own.line}`));
    return make("tr", { class: marks.some(Boolean) ? "needed" : "unused" }, title, ...marks.map((mark) => make("td", {}, mark)));
  };
  const heads = explained.map((property) => make("th", { scope: "col", title: property.place }, `${property.node}: ${property.name}`));
  const draw = () => make("table", { class: "matrix" }, make("thead", {}, make("tr", {}, make("th", {}), ...heads)), make("tbody", {}, ...requirements.map(row)));
  const legend = make("span", { class: "faint" }, "● is in a core, and ■ is known to be in every core. A pale row is in none.");
  byId("matrix").append(make("h2", {}, "What each property needs"), fold([legend], requirements.length * heads.length < 100 * PAGE, draw));
}

showSummary();
showMatrix();
showCounterexamples();
showGraphs();
showTime();
showTable(PAGE);
byId("filter").addEventListener("input", () => showTable(PAGE));
