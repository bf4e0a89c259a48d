// The ties, as Plotly's traces. Lines are opaque, so that layers never blend into a new colour.

const MAX_EDGES = 20000; // more are only a smudge
const FEW_EDGES = Math.min(Math.max(400, 5 * n), MAX_EDGES); // These leave the nodes in sight.
const mostEdges = () => (view.allEdges ? MAX_EDGES : FEW_EDGES);
const MAX_ARROWS = 3000;
const WIDTHS = [1, 2, 3.5]; // for the lighter half of a layer's ties, the next third, and the rest
const SEVERAL = [90, 90, 90]; // the colour of a pair that is tied in several of the chosen layers

const nEdges = (layers) => layers.reduce((sum, k) => sum + fit.layers[k].edges.length / 2, 0);
// SVG is sharper and works everywhere, but is too slow for this much.
const type = n > 1000 || nEdges([...fit.layers.keys()]) > 10000 ? "scattergl" : "scatter";
const tint = (rgb, strength) => css(rgb.map((c) => 255 - strength * (255 - c)));
const pairKey = (a, b) => Math.min(a, b) * n + Math.max(a, b);

const weightCuts = fit.layers.map(({ weights }) => {
  const sorted = (weights ?? []).filter(Number.isFinite).sort();
  return [1 / 2, 5 / 6].map((share) => sorted[Math.floor(share * (sorted.length - 1))]);
});
const gradeOf = (k, weight) => weightCuts[k].filter((cut) => weight > cut).length;

// Each pair that is tied in several of the chosen layers, with those layers. Negative ties keep
// their own colour and dashes even there.
let overlaps = { layers: null, pairs: null };

function sharedPairs() {
  if (overlaps.layers === view.layers) return overlaps.pairs;
  const first = new Map(), pairs = new Map();
  for (const k of view.layers.length > 1 ? view.layers : []) {
    const edges = fit.layers[k].edges;
    for (let i = 0; i < edges.length; i += 2) {
      const key = pairKey(edges[i], edges[i + 1]);
      if (!first.has(key)) first.set(key, k);
      else if (first.get(key) !== k) pairs.set(key, (pairs.get(key) ?? new Set([first.get(key)])).add(k));
    }
  }
  overlaps = { layers: view.layers, pairs };
  return pairs;
}

// Lines of one colour: a trace for each width, and one for the arrowheads. A pixel's size along
// each axis is given, since heads and shifts keep their size on the screen.
class Pen {
  constructor(meta, color, pixel, head, thickness = 1) {
    const trace = (width, name) => ({ type, mode: "lines", x: [], y: [], line: { color, width: thickness * width }, hoverinfo: "skip", meta: name });
    Object.assign(this, { pixel, head: fit.directed && head, heads: trace(1.2, `heads of ${meta}`) });
    this.lines = WIDTHS.map((width, grade) => trace(width, grade ? `heavier ${meta}` : meta));
  }

  draw(source, target, grade = 0, shift = 0) {
    const [x, y, toX, toY] = [source, target].flatMap((node) => view.axes.map((axis, i) => coordinate(node, axis) / this.pixel[i]));
    const length = Math.hypot(toX - x, toY - y), [dx, dy] = [(toX - x) / length || 0, (toY - y) / length || 0];
    const aside = source < target ? shift : -shift; // the same side, whichever way the tie runs
    const path = (trace, points) => {
      trace.x.push(...points.map(([on, off]) => (x + on * dx - (off + aside) * dy) * this.pixel[0]), null);
      trace.y.push(...points.map(([on, off]) => (y + on * dy + (off + aside) * dx) * this.pixel[1]), null);
    };
    path(this.lines[grade], [[0, 0], [length, 0]]);
    const tip = 0.7 * length, size = this.head + 1.5 * grade; // short of the end, which a node hides
    if (this.head && length > 2 * size) path(this.heads, [[tip - size, size / 2], [tip, 0], [tip - size, -size / 2]]);
  }

  dashed(dash) {
    if (dash) for (const trace of this.lines) trace.line.dash = dash;
    return this;
  }

  get traces() {
    return [...this.lines, this.heads].filter((trace, i) => !i || trace.x.length);
  }
}

function edgeTraces(pixel) {
  const total = nEdges(view.layers), every = Math.max(total / mostEdges(), 1), shared = sharedPairs();
  const strength = view.selected === null ? Math.min(0.7, Math.max(0.35, 12 / Math.sqrt(total / every))) : 0.13;
  const pen = (meta, rgb) => new Pen(meta, tint(rgb, strength), pixel, total / every <= MAX_ARROWS && 5, total > 500 ? 0.7 : 1);
  const several = pen("shared edges", SEVERAL);
  let shown = 0;
  const densestFirst = [...view.layers].sort((a, b) => nEdges([b]) - nEdges([a])); // or it hides the rest
  const traces = densestFirst.flatMap((k) => {
    const { edges, weights, color, negative } = fit.layers[k], own = pen("edges", color).dashed(negative && "dash");
    for (let place = 0; place < edges.length / 2; place += every, shown++) {
      const i = 2 * Math.floor(place);
      (!negative && shared.has(pairKey(edges[i], edges[i + 1])) ? several : own).draw(edges[i], edges[i + 1], gradeOf(k, weights?.[i / 2]));
    }
    return own.traces;
  });
  element("status").textContent = shown < total
    ? `Showing a sample of ${whole(shown)} of the ${whole(total)} edges. A selected node shows all of its own.`
    : `Showing all ${whole(total)} edges of the chosen layers. Drag to pan, scroll to zoom, and click a node.`;
  return [...(shared.size ? several.traces : []), ...traces];
}

// The selected node's ties lie side by side, a line for each layer. Its missing ties are dotted.
function tieTraces(node, pixel) {
  const ties = view.layers.flatMap((k) => {
    const pen = new Pen("ties", css(fit.layers[k].color), pixel, 7, 1.2).dashed(fit.layers[k].negative && "dash");
    partnersOf(node, k).forEach((partners, way) => partners.forEach(({ other, weight }) => {
      const layers = [...(sharedPairs().get(pairKey(node, other)) ?? [k])];
      const shift = (layers.indexOf(k) - (layers.length - 1) / 2) * Math.min(3.5, 18 / layers.length);
      pen.draw(...(way ? [other, node] : [node, other]), gradeOf(k, weight), shift);
    }));
    return pen.traces;
  });
  const dotted = new Pen("missing", "#222", pixel, false, 1.5).dashed("dot");
  for (const { layer, target } of suggestionsFor(node)) if (view.layers.includes(layer)) dotted.draw(node, target);
  return [...ties, ...dotted.traces];
}
