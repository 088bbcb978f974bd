"use strict";
// Everything from the input goes into the page as a text node or an attribute, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const MARKS = ["added", "removed", "moved", "changed"];
const SHAPES = ["svg", "rect", "text", "path", "marker"];
const MOST_LINES_OPEN = 4000;
const NODE_HEIGHT = 34;

// What is shown is kept in the address, so that a view can be linked to.
const state = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const chosen = new Map();
let nextHue = 50;

function make(tag, attributes, ...children) {
  const node = SHAPES.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) node.append(child);
  return node;
}

function change(settings) {
  Object.assign(state, settings);
  history.replaceState(null, "", "#" + new URLSearchParams(state));
  render();
}

function menu(key, label, options, initial = 0) {
  const index = options[state[key]] === undefined ? initial : Number(state[key]);
  const select = make("select", { id: key, change: () => change({ [key]: select.selectedIndex }) },
    options.map((text) => make("option", {}, text)));
  select.selectedIndex = index;
  byId("controls").append(make("label", {}, label + " ", select));
  return index;
}

const note = (text) => make("p", { class: "note" }, text);
const colour = (number) => `hsl(${(number * 137.5 + 200) % 360} 70% var(--lightness))`;

function named(text) {
  return text.split(/("[^"]*"|[%@][\p{L}\p{N}_.$]+)/u).map((part) =>
    /^[%@]/.test(part) ? make("span", { "data-name": part }, part) : part);
}

function highlight() {
  for (const node of document.querySelectorAll("[data-name]")) {
    const hue = chosen.get(node.dataset.name);
    node.classList.toggle("chosen", hue !== undefined);
    if (hue !== undefined) node.style.setProperty("--hue", hue);
  }
}

function listing(subject, column) {
  const runs = subject.graphs[column.graph].runs;
  return make("div", {}, column.blocks.flatMap(([name, mark, lines]) => [
    make("div", { class: `label ${mark}` }, make("span", { "data-name": name }, name), ":",
      Object.hasOwn(runs, name) ? make("span", { class: "runs" }, `× ${runs[name].toLocaleString("en")}`) : ""),
    ...lines.map(([text, own]) => make("div", { class: `line ${own}` }, named(subject.texts[text]))),
  ]));
}

function showPasses(subject) {
  byId("controls").append(...MARKS.map((mark) => make("span", { class: `key ${mark}` }, mark)),
    "Click a value to follow it, or a heading to fold its column.");
  const closed = new Set((state.closed ?? "").split(","));
  const large = subject.columns.reduce((sum, c) => sum + c.blocks.flatMap((b) => b[2]).length, 0) > MOST_LINES_OPEN;
  return subject.columns.map((column, index) => {
    const marks = column.blocks.flatMap((block) => block[2].map((line) => line[1]));
    const count = (mark) => marks.filter((own) => own === mark).length;
    const summary = index ? `+${count("added")} −${count("removed")}` : "";
    const node = make("section", { class: "column closed" },
      make("button", { click: toggle }, column.title, make("small", {}, summary)));
    function toggle() {
      if (node.classList.toggle("closed")) node.lastChild.remove();
      else node.append(listing(subject, column));
      highlight();
    }
    if (!closed.has(String(index)) && (!large || index === subject.columns.length - 1)) toggle();
    return node;
  });
}

function drawing(graph, { regions = {}, shortcuts = [], inserted = [] }) {
  if (!graph.nodes) return note(`With ${graph.blocks} blocks this graph is too large to draw. Try -p dot-cfg.`);
  const at = new Map(graph.nodes.map(([name, x, y, width]) => [name, { x, y, right: x + width / 2 }]));
  const arrow = (d, kind) => make("path", { d, class: kind, "marker-end": "url(#tip)" });
  const edges = graph.edges.map(([from, to, points]) => arrow(
    `M${points[0]} C${points.slice(1, -1).join(" ")} L${points.at(-1)}`,
    inserted.some(([a, b]) => a === from && b === to) ? "insert" : "edge"));
  const leaps = shortcuts.map(([from, to]) => {
    const [a, b] = [at.get(from), at.get(to)];
    const bulge = Math.max(a.right, b.right) + Math.min(30 + (a.y - b.y) / 6, 130);
    return arrow(`M${a.right},${a.y} C${bulge},${a.y} ${bulge},${b.y} ${b.right},${b.y}`, "shortcut");
  });
  const nodes = graph.nodes.flatMap(([name, x, y, width]) => {
    const [number, caption] = Object.hasOwn(regions, name) ? regions[name] : [];
    const box = make("rect", { x: x - width / 2, y: y - NODE_HEIGHT / 2, width, height: NODE_HEIGHT, rx: 4 });
    if (number !== undefined) box.style.fill = typeof number === "string" ? number : colour(number);
    return [box, make("text", { x, y: y + (caption ? -2 : 4) }, name),
      make("text", { x, y: y + 11, class: "caption" }, caption ?? "")];
  });
  const tip = make("marker", { id: "tip", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 8, markerHeight: 8,
    markerUnits: "userSpaceOnUse", orient: "auto" }, make("path", { d: "M0,0 L8,4 L0,8z" }));
  const [width, height] = [graph.size[0] + (leaps.length ? 110 : 4), graph.size[1] + 4];
  return make("svg", { width, height, viewBox: `-2 -2 ${width} ${height}` }, tip, edges, leaps, nodes);
}

function showGraph(subject) {
  const column = subject.columns[menu("after", "After", subject.columns.map((own) => own.title))];
  const graph = subject.graphs[column.graph];
  const regions = graph.overlays?.regions ?? {};
  const overlays = Object.fromEntries(Object.entries(regions).map(([name, own]) => [name, { regions: own }]));
  overlays["shortcut edges"] = { regions: regions.ranks, shortcuts: graph.overlays?.shortcuts };
  const runs = Object.entries(graph.runs);
  if (runs.length) {
    const most = Math.max(1, ...runs.map(([, count]) => count));
    const heat = (count) => `color-mix(in srgb, #f2683c ${Math.round(80 * Math.sqrt(count / most))}%, var(--panel))`;
    overlays["execution counts"] = { regions: Object.fromEntries(
      runs.map(([name, count]) => [name, [heat(count), `× ${count.toLocaleString("en")}`]])) };
  }
  const names = Object.keys(overlays);
  return [make("section", { class: "column" }, listing(subject, column)),
    drawing(graph, overlays[names[menu("overlay", "Overlay", names)]])];
}

function showRedundancy({ pre }) {
  if (!pre?.expressions.length) return [note("No expression of this function can be redundant, or it is too large to show.")];
  const { sets, insert } = pre.expressions[menu("expression", "Expression", pre.expressions.map((own) => own.text))];
  byId("controls").append(`Lazy code motion's sets ${pre.when}. Green edges get an insertion.`);
  const regions = Object.create(null);
  for (const [set, fill] of [["kills", "changed"], ["computes", "moved"], ["delete", "removed"]])
    for (const name of sets[set]) regions[name] = [`var(--${fill})`, set];
  const rows = (pre.graph.nodes ?? []).map(([name]) => make("tr", {}, make("td", {}, name),
    Object.values(sets).map((blocks) => make("td", {}, blocks.includes(name) ? "●" : ""))));
  const heading = make("tr", {}, ["block", ...Object.keys(sets)].map((name) => make("th", {}, name.replace(" ", "\n"))));
  return [drawing(pre.graph, { regions, inserted: insert }), make("table", { class: "sets" }, heading, rows)];
}

function showAssembly({ assembly }) {
  if (!assembly) return [note(data.machine ? "The pipeline removed this function." : "Give --target to see the assembly.")];
  byId("controls").append(`${data.machine}. Each column shows the variable in a register after the line.`);
  const numbers = new Map();
  let above = new Map();
  const rows = assembly.rows.map((row) => {
    const held = new Map(typeof row === "string" ? [] : row[1]);
    const cells = assembly.registers.map((_, index) => {
      const name = held.get(index);
      if (!name) return make("td", {});
      if (!numbers.has(name)) numbers.set(name, numbers.size);
      return make("td", { "data-name": name, title: name, style: `background: ${colour(numbers.get(name))}` },
        above.get(index) === name ? "" : name);
    });
    above = held;
    return make("tr", {}, typeof row === "string" ? make("td", { class: "label" }, row) : make("td", {}, row[0]), cells);
  });
  return [make("table", { class: "chart" }, make("tr", {}, ["", ...assembly.registers].map((name) => make("th", {}, name))), rows)];
}

const TABS = { Passes: showPasses, Graph: showGraph, PRE: showRedundancy, Assembly: showAssembly };

function render() {
  const subject = data.functions.find((own) => own.name === state.function) ?? data.functions.find((own) => !own.gone);
  const tab = Object.hasOwn(TABS, state.tab) ? state.tab : "Passes";
  for (const button of byId("functions").children) button.classList.toggle("current", button.textContent === subject?.name);
  byId("tabs").replaceChildren(...Object.keys(TABS).map((name) => make("button",
    { role: "tab", class: name === tab ? "current" : "", click: () => change({ tab: name }) }, name)));
  byId("controls").replaceChildren();
  byId("content").replaceChildren(...(subject ? TABS[tab](subject) : [note("The module defines no function.")]));
  highlight();
}

document.title = `${data.title} – Kokan`;
byId("title").append(data.title);
for (const { name, gone } of data.functions)
  byId("functions").append(make("button", { class: gone ? "gone" : "", title: name, click: () => change({ function: name }) }, name));
byId("filter").addEventListener("input", ({ target }) => {
  for (const button of byId("functions").children) button.hidden = !button.textContent.includes(target.value);
});
byId("content").addEventListener("click", ({ target }) => {
  const name = target.dataset.name;
  if (name === undefined) return;
  if (!chosen.delete(name)) chosen.set(name, (nextHue += 137.5) - 137.5);
  highlight();
});
if (state.value) chosen.set(state.value, (nextHue += 137.5) - 137.5);
render();
