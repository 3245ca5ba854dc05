// Where each community goes in the icicle. Depth is k. Widths follow size, compressed so that small ones show.

const NARROWEST = 12;
const SIBLING_ROOM = 30;
const LEAST_SHARE = 0.55;

// Links the rows of /v1/hierarchy, which come parents first, under an artificial root.
export function buildForest(communities) {
  const root = { key: "", k: 0, vertex_count: 0, peak: 0, children: [], parent: null };
  const nodes = new Map([["", root]]);
  for (const community of communities) {
    const parent = nodes.get(String(community.parent ?? ""));
    const node = { ...community, key: String(community.id), peak: community.k, children: [], parent };
    parent.children.push(node);
    nodes.set(node.key, node);
  }
  for (const node of [...nodes.values()].reverse()) {
    if (node.parent) node.parent.peak = Math.max(node.parent.peak, node.peak);
  }
  return nodes;
}

export function lineage(node) {
  const path = [];
  for (; node; node = node.parent) path.push(node);
  return path.reverse();
}

// Alternately the largest and the one that holds the highest k, since either may be what the user is after.
function byInterest(siblings) {
  const largest = siblings.toSorted((a, b) => b.vertex_count - a.vertex_count || a.id - b.id);
  const deepest = largest.toSorted((a, b) => b.peak - a.peak);
  return [...new Set(largest.flatMap((node, rank) => [node, deepest[rank]]))];
}

// The children that get a cell, and one group cell for those that do not fit.
function fit(parent, width, skip, pinned) {
  parent.ranked ??= byInterest(parent.children);
  const children = parent.ranked.slice(skip);
  const room = Math.max(1, Math.floor(width / (children.length * NARROWEST * 1.5 <= width ? NARROWEST : SIBLING_ROOM)));
  // Ordered by id, cells stay in place while their sizes change.
  const inOrder = (nodes) => nodes.sort((a, b) => a.id - b.id);
  if (children.length <= room) return inOrder(children);
  const count = Math.max(1, room - 2);
  const shown = children.filter((node, rank) => rank < count || pinned.has(node));
  const rest = children.filter((node, rank) => rank >= count && !pinned.has(node));
  if (!rest.length) return inOrder(shown);
  const group = {
    key: `more-${parent.key}`,
    parent,
    grouped: rest.length,
    page: parent === pinned.top ? skip + count : 0,
    k: rest.reduce((lowest, node) => Math.min(lowest, node.k), Infinity),
    peak: rest.reduce((highest, node) => Math.max(highest, node.peak), 0),
    vertex_count: rest.reduce((sum, node) => sum + node.vertex_count, 0),
    children: [],
  };
  return [...inOrder(shown), group];
}

// Cells for `top` and what lies below it, parents first. `selected` gets a cell however small it is.
export function layOut(top, skip, selected, fullWidth) {
  const pinned = Object.assign(new Set(lineage(selected)), { top });
  const cells = [{ node: top, x: 0, width: fullWidth, parent: null }];
  for (const cell of cells) {
    const { node } = cell;
    const children = fit(node, cell.width, node === top && skip < node.children.length ? skip : 0, pinned);
    const held = children.reduce((sum, child) => sum + child.vertex_count, 0);
    // Against the width of the branch's first cell, so that a long chain narrows without vanishing.
    const branch = node.parent && cell.parent?.children.length === 1 && cell.parent.node.parent ? cell.parent.branch : cell;
    const share = node.parent ? Math.min(1, held / branch.node.vertex_count) : 1;
    const least = children.length > 1 ? LEAST_SHARE * cell.width : 0;
    const span = Math.min(cell.width, Math.max(branch.width * share ** 0.4, least, children.length * NARROWEST));

    const floor = Math.min(NARROWEST, span / children.length);
    const weights = children.map((child) => Math.sqrt(child.vertex_count));
    if (children.at(-1)?.grouped) {
      const others = weights.slice(0, -1).reduce((sum, weight) => sum + weight);
      weights[weights.length - 1] = Math.min(weights.at(-1), others / 3);
    }
    const scale = (span - floor * children.length) / weights.reduce((sum, weight) => sum + weight, 0);
    let x = cell.x + (cell.width - span) / 2;
    cell.branch = branch;
    cell.children = children.map((child, rank) => {
      const width = floor + weights[rank] * scale;
      x += width;
      return { node: child, x: x - width, width, parent: cell };
    });
    cells.push(...cell.children);
  }
  return top.parent ? cells : cells.slice(1);
}
