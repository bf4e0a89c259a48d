// The picture, as Plotly's traces.

const MAX_EDGES = 20000; // more are only a smudge
const nEdges = (layers) => layers.reduce((sum, k) => sum + fit.layers[k].edges.length / 2, 0);
// SVG is sharper and works everywhere, but is too slow for this much.
const type = n > 1000 || nEdges([...fit.layers.keys()]) > 10000 ? "scattergl" : "scatter";
const CONFIG = {
  responsive: true,
  scrollZoom: true,
  displayModeBar: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};

// Plotly reads tags and entities in any text.
const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const hoverTexts = fit.labels.map(literal);
const placed = (some) => ({
  x: some.map((node) => coordinate(node, view.axes[0])),
  y: some.map((node) => coordinate(node, view.axes[1])),
});

function diameter(share) {
  const room = Math.min(1, element("plot").clientWidth / 700) * Math.min(1, (80 / n) ** 0.3);
  return Math.max(2.5, room * Math.sqrt(70 + 500 * share));
}

function lines(ends, line, every = 1) {
  const x = [], y = [];
  for (let i = 0; i < ends.length; i += 2 * every) {
    x.push(coordinate(ends[i], view.axes[0]), coordinate(ends[i + 1], view.axes[0]), null);
    y.push(coordinate(ends[i], view.axes[1]), coordinate(ends[i + 1], view.axes[1]), null);
  }
  return { type, mode: "lines", x, y, line, hoverinfo: "skip" };
}

function edgeTraces() {
  const total = nEdges(view.layers), every = Math.ceil(total / MAX_EDGES) || 1;
  const faded = view.selected === null ? 1 : 0.25;
  const opacity = faded * Math.min(0.5, Math.max(0.08, 5 / Math.sqrt(total / every)));
  const traces = view.layers.map((k) => ({
    ...lines(fit.layers[k].edges, { color: css(fit.layers[k].color, opacity), width: 1 }, every),
    meta: "edges",
  }));
  const shown = traces.reduce((sum, trace) => sum + trace.x.length / 3, 0);
  element("status").textContent = shown < total
    ? `Showing a sample of ${whole(shown)} of the ${whole(total)} edges. A selected node shows all of its own.`
    : `Showing all ${whole(total)} edges of the chosen layers. Drag to pan, scroll to zoom, and click a node.`;
  return traces;
}

function selectionTraces(node, size) {
  const star = (others) => others.flatMap((other) => [node, other]);
  const missing = suggestionsFor(node).filter(({ layer }) => view.layers.includes(layer));
  const ring = { size: 10 + diameter(size.share(size.values[node])), color: "rgba(0,0,0,0)", line: { color: "#000", width: 2 } };
  const [x, y] = view.axes.map((axis) => cloudOf(node, axis));
  return [
    ...view.layers.map((k) => ({
      ...lines(star(partnersOf(node, k).flat()), { color: css(fit.layers[k].color, 0.6), width: 1.3 }),
      meta: "ties",
    })),
    lines(star(missing.map(({ target }) => target)), { color: "#222", width: 1.5, dash: "dot" }),
    { type, mode: "markers", x, y, marker: { size: 4, color: "rgba(0,0,0,0.3)" }, hoverinfo: "skip", meta: "cloud" },
    { type, mode: "markers", ...placed([node]), marker: ring, hoverinfo: "skip" },
  ];
}

function nodeTrace(color, size) {
  const fill = (node) => colorOf(color, node).map((c) => (inDoubt(color, node) ? 255 - color.pale * (255 - c) : c));
  const rim = (node) => css(inDoubt(color, node) ? colorOf(color, node) : [255, 255, 255]);
  const width = (node) => (inDoubt(color, node) ? 1.5 : 0.7);
  return {
    type, mode: "markers", ...placed(nodes), text: hoverTexts, hoverinfo: "text", meta: "nodes",
    marker: {
      opacity: 1,
      size: nodes.map((node) => diameter(size.share(size.values[node]))),
      color: nodes.map((node) => css(fill(node))),
      line: n > 1000 ? { width: 0 } : { color: nodes.map(rim), width: nodes.map(width) },
    },
  };
}

// The largest nodes in view are named, as long as their names keep clear of each other. The names
// lie over the plot, since any change within it draws all of it again.
let named = { size: null, ranked: [] };

function drawLabels() {
  const plot = element("plot"), pixels = [plot.clientWidth, plot.clientHeight], shown = [];
  const ranges = [plot.layout.xaxis.range, plot.layout.yaxis.range], crowded = n > 300;
  for (const node of named.ranked) {
    const [x, y] = ranges.map(([low, high], i) => pixels[i] * (coordinate(node, view.axes[i]) - low) / (high - low));
    const half = 3.6 * Math.min(fit.labels[node].length, 20) + (crowded ? 25 : 1), height = crowded ? 40 : 13;
    if (x < 0 || y < 0 || x > pixels[0] || y > pixels[1]) continue;
    if (shown.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < height)) continue;
    if (shown.push({ node, x, y, half }) >= (crowded ? 30 : 100)) break;
  }
  element("labels").replaceChildren(...shown.map(({ node, x, y }) => {
    const lift = diameter(named.size.share(named.size.values[node])) / 2;
    return make("span", { style: `left: ${x}px; top: ${pixels[1] - y - lift}px` }, fit.labels[node]);
  }));
}

function paddedRange(axis) {
  const values = nodes.map((node) => coordinate(node, axis)).sort((a, b) => a - b);
  const margin = 0.07 * (values[n - 1] - values[0]) || 1;
  return [values[0] - margin, values[n - 1] + margin];
}

// Ranges stay as the reader left them until the axes change, so that the nodes stay put.
async function drawPlot(color, size) {
  const plot = element("plot"), kept = plot.layout?.meta === view.axes.join();
  const axis = (name, i) => ({ visible: false, range: kept ? [...plot.layout[name].range] : paddedRange(view.axes[i]) });
  const traces = [...edgeTraces(), nodeTrace(color, size)];
  if (view.selected !== null) { // among many nodes, it would be lost underneath them
    traces.splice(n > 1000 ? traces.length : -1, 0, ...selectionTraces(view.selected, size));
  }
  await Plotly.react(plot, traces, {
    meta: view.axes.join(),
    xaxis: axis("xaxis", 0),
    yaxis: { ...axis("yaxis", 1), ...(fit.dim > 1 && { scaleanchor: "x" }) },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    showlegend: false, dragmode: "pan", hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#111" } },
  }, CONFIG);
  const ranked = [...nodes].sort((a, b) => (size.values[b] || 0) - (size.values[a] || 0));
  named = { size, ranked: [view.selected ?? ranked[0], ...ranked] };
  drawLabels();
}

function bringIntoView(node) {
  const plot = element("plot"), change = {};
  ["xaxis", "yaxis"].forEach((name, i) => {
    const [low, high] = plot.layout[name].range, at = coordinate(node, view.axes[i]);
    if (at < low || at > high) change[`${name}.range`] = [at - (high - low) / 2, at + (high - low) / 2];
  });
  if (Object.keys(change).length) return Plotly.relayout(plot, change);
}
