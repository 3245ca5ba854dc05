// The hierarchy as a zoomable icicle.

import { byId, compact, counted, densityShare, html, percent, rampColour, reconcile, whole } from "./dom.js";
import { buildForest, layOut, lineage } from "./layout.js";
import { go, view, watch } from "./view.js";

const LABEL_HEIGHT = 18;
const THINNEST_ROW = 3;
const THICKEST_ROW = 90;

const icicle = byId("icicle");
let nodes = buildForest([]);
let cells = new Map();
let selectedKey = "";

export const communityOf = (key) => (key ? nodes.get(key) : undefined);
export const title = ({ kind, k, id }) => `${k}-${kind} #${id}`;
export const zoomTo = (key, page = "") => go({ zoom: key, page });

export function densestKey() {
  const ratio = (node) => (node.parent ? node.edge_count / node.vertex_count : 0);
  return [...nodes.values()].reduce((best, node) => (ratio(node) > ratio(best) ? node : best)).key;
}

export function showHierarchy(communities) {
  nodes = buildForest(communities);
  byId("no-communities").hidden = communities.length > 0;
  draw();
}

export function highlight(key) {
  if (key === selectedKey) return;
  selectedKey = key;
  draw();
}

function describe(node) {
  if (node.grouped) return `${counted(node.grouped, "more community", "more communities")}, k up to ${node.peak}\nClick to open`;
  const size = `${whole(node.vertex_count)} vertices, ${counted(node.edge_count, "edge", "edges")}`;
  return `${title(node)}\n${size}\ndensity ${percent(node.density)}`;
}

function label({ node, width }) {
  const choices = node.grouped
    ? [`${whole(node.grouped)} more`, `+${compact(node.grouped)}`, "…"]
    : [`${node.k}-${node.kind} · ${whole(node.vertex_count)} vertices`, `k ${node.k} · ${compact(node.vertex_count)}`, compact(node.vertex_count)];
  return choices.find((text) => text.length * 6.2 + 6 <= width) ?? "";
}

function draw() {
  const top = nodes.get(view.zoom) ?? nodes.get("");
  const placed = layOut(top, Number(view.page) || 0, communityOf(selectedKey), icicle.clientWidth);
  cells = new Map(placed.map((cell) => [cell.node.key, cell]));

  // One row for each k that occurs, so that a single deep clique does not flatten the rest.
  const levels = [...new Set(placed.map(({ node }) => node.k))].sort((a, b) => a - b);
  const rowsThrough = new Map(levels.map((k, row) => [k, row + 1]));
  const room = byId("icicle-frame").clientHeight;
  const rowHeight = Math.max(THINNEST_ROW, Math.min(THICKEST_ROW, room / levels.length));
  for (const cell of placed) {
    cell.y = cell.parent?.bottom ?? 0;
    cell.bottom = Math.floor(rowsThrough.get(cell.node.k) * rowHeight);
  }
  // A label may run over the thin cells of a chain, and the next one waits until it is clear.
  for (const cell of placed) {
    let end = cell;
    while (end.bottom - cell.y < LABEL_HEIGHT - 3 && end.children.length === 1) [end] = end.children;
    const clear = cell.y >= (cell.parent?.clearFrom ?? 0) && end.bottom - cell.y >= LABEL_HEIGHT - 3;
    cell.label = clear ? label({ node: cell.node, width: end.width }) : "";
    cell.clearFrom = cell.label && end !== cell ? cell.y + 2 * LABEL_HEIGHT : (cell.parent?.clearFrom ?? 0);
  }

  const hadFocus = icicle.contains(document.activeElement);
  const tabStop = cells.get(selectedKey) ?? placed[0];
  reconcile(icicle, placed, ({ node }) => node.key, (element, cell) => paint(element, cell, cell === tabStop), "div");
  if (hadFocus && !icicle.contains(document.activeElement)) icicle.querySelector('[tabindex="0"]')?.focus();
  drawLevels(levels, rowHeight);
  drawTrail(top);
}

function paint(element, { node, x, y, width, bottom, label }, isTabStop) {
  const share = densityShare(node.density);
  element.className = node.grouped ? "cell group" : "cell";
  element.classList.toggle("thin", bottom - y < 8);
  element.role = "treeitem";
  element.tabIndex = isTabStop ? 0 : -1;
  element.ariaLevel = node.k;
  element.ariaSelected = node.key === selectedKey;
  element.ariaLabel = element.dataset.tip = describe(node);
  element.replaceChildren(html("span", "", label));
  Object.assign(element.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${bottom - y}px` });
  if (node.grouped) return;
  element.style.backgroundColor = rampColour(share);
  element.style.color = share > 0.6 ? "#21101a" : "#ffffff";
}

function drawLevels(levels, rowHeight) {
  const every = Math.ceil(LABEL_HEIGHT / rowHeight);
  const marks = levels.flatMap((k, row) => {
    if ((levels.length - 1 - row) % every) return [];
    const mark = html("span", "", `k ${k}`);
    mark.style.top = `${Math.max(7, Math.min((row + 0.5) * rowHeight, levels.length * rowHeight - 9))}px`;
    return [mark];
  });
  byId("levels").replaceChildren(...marks);
}

function drawTrail(top) {
  const path = lineage(top);
  const steps = path.length > 4 ? [path[0], ...path.slice(-3)] : path;
  if (view.page) steps.push({ key: "page" });
  reconcile(byId("trail"), steps.length > 1 ? steps : [], ({ key }) => key, (button, node) => {
    button.textContent = node.parent ? title(node) : node.key ? "more" : "All";
    button.onclick = () => node.key !== "page" && zoomTo(node.key);
  });
}

function open({ node }) {
  if (node.grouped) zoomTo(node.parent.key, node.page ? String(node.page) : "");
  else zoomTo(node.key);
}

function zoomOut() {
  zoomTo(view.page ? view.zoom : (nodes.get(view.zoom)?.parent?.key ?? ""));
}

function neighbour(cell, key) {
  const siblings = cell.parent?.children ?? [cell];
  return {
    ArrowUp: cell.parent,
    ArrowDown: cell.children.toSorted((a, b) => b.node.peak - a.node.peak)[0],
    ArrowLeft: siblings[siblings.indexOf(cell) - 1],
    ArrowRight: siblings[siblings.indexOf(cell) + 1],
  }[key];
}

const cellAt = (event) => cells.get(event.target.dataset.key);

icicle.onclick = (event) => {
  const cell = cellAt(event);
  if (cell?.node.grouped) open(cell);
  else if (cell) go({ community: cell.node.key });
};

icicle.ondblclick = (event) => {
  const cell = cellAt(event);
  if (cell?.node.key === view.zoom) zoomOut();
  else if (cell) open(cell);
};

icicle.onkeydown = (event) => {
  const cell = cellAt(event);
  if (event.key === "Enter") open(cell);
  else if (event.key === "Escape") zoomOut();
  else if (event.key === " ") event.target.click();
  else if (event.key.startsWith("Arrow") && !event.altKey) {
    const target = neighbour(cell, event.key)?.node;
    if (target && !target.grouped && target.parent) go({ community: target.key }, { replace: true });
    if (target) icicle.querySelector(`[data-key="${target.key}"]`)?.focus();
  } else return;
  event.preventDefault();
};

watch(["zoom", "page"], draw);
new ResizeObserver(() => requestAnimationFrame(draw)).observe(byId("icicle-frame"));
