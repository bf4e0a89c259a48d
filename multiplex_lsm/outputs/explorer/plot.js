// The picture, as Plotly's traces.

const MOST_TITLED = 64;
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

// Through the times, on the maps of the first chosen relation.
function pathTraces(node) {
  const relation = fit.layers[view.layers[0]]?.relation;
  const layers = fit.times.flatMap((time) => time.layers.filter((k) => fit.layers[k].relation === relation));
  const [x, y] = view.axes.map((axis) => layers.map((k) => along(fit.layers[k].map * n + node, axis)));
  const look = { line: { color: "#000", width: 1.5 }, marker: { size: 5, color: "#000" } };
  return hasLayerMaps && layers.length > 1 ? [{ type, mode: "lines+markers", x, y, ...look, hoverinfo: "skip", meta: "path" }] : [];
}

function selectionTraces(node, size, pixel) {
  const ring = { size: 10 + diameter(size.share(size.values[node])), color: "rgba(0,0,0,0)", line: { color: "#000", width: 2 } };
  const [x, y] = view.axes.map((axis) => cloudOf(node, axis));
  return [
    ...tieTraces(node, pixel),
    ...pathTraces(node),
    { type, mode: "markers", x, y, marker: { size: 4, color: "rgba(0,0,0,0.3)" }, hoverinfo: "skip", meta: "cloud" },
    { type, mode: "markers", ...placed([node]), marker: ring, hoverinfo: "skip" },
  ];
}

function nodeTrace(color, size) {
  const fill = (node) => colorOf(color, node).map((c) => (inDoubt(color, node) ? 255 - color.pale * (255 - c) : c));
  // The middle of a diverging scale is so pale that it needs a dark rim.
  const diverges = color.ramp === fit.diverging && !color.categories, usual = diverges ? [90, 90, 90] : [255, 255, 255];
  const rim = (node) => css(inDoubt(color, node) ? colorOf(color, node) : usual);
  const width = (node) => (inDoubt(color, node) ? 1.5 : 0.7);
  return {
    type, mode: "markers", ...placed(nodes), text: hoverTexts, hoverinfo: "text", meta: "nodes",
    marker: {
      opacity: 1,
      symbol: fit.mode ? nodes.map((node) => ["circle", "square"][fit.mode.values[node]]) : "circle",
      size: nodes.map((node) => diameter(size.share(size.values[node]))),
      color: nodes.map((node) => css(fill(node))),
      line: n > 1000 ? { color: css(usual), width: diverges ? 0.3 : 0 } : { color: nodes.map(rim), width: nodes.map(width) },
    },
  };
}

// The largest nodes in view are named, as long as their names keep clear of each other. The names
// lie over the plot, since any change within it draws all of it again.
let named = { size: null, ranked: [] };

function drawLabels() {
  const plot = element("plot"), pixels = [plot.clientWidth, plot.clientHeight], shown = [];
  const ranges = rangesInView(), crowded = n > 300;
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

// A frame and a title for each group. If one is chosen, the others' are left out.
function groupPanels() {
  const { names = [], centres, half } = fit.groups ?? {};
  const shown = [...names.keys()].filter((g) => view.group === null || g === view.group);
  const corners = shown.map((g) => ({ x0: centres[g][0] - half, x1: centres[g][0] + half, y0: centres[g][1] - half, y1: centres[g][1] + half }));
  const title = { xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: "#666" } };
  return {
    shapes: corners.map((corner) => ({ type: "rect", ...corner, layer: "below", line: { color: "#ddd", width: 1 } })),
    annotations: shown.length > MOST_TITLED ? [] : shown.map((g, i) => ({ x: corners[i].x0, y: corners[i].y1, text: literal(names[g]), ...title })),
  };
}

function paddedRange(axis) {
  if (fit.groups) {
    const shown = view.group === null ? fit.groups.centres : [fit.groups.centres[view.group]];
    const centres = shown.map((centre) => centre[view.axes.indexOf(axis)]);
    const low = Math.min(...centres), high = Math.max(...centres), reach = 1.2 * fit.groups.half + 0.04 * (high - low);
    return [low - reach, high + reach];
  }
  const values = points.map((point) => along(point, axis)).sort((a, b) => a - b);
  const margin = 0.07 * (values.at(-1) - values[0]) || 1;
  return [values[0] - margin, values.at(-1) + margin];
}

// The size of a pixel along each axis. On a map, the two are the same.
function pixelOf(ranges) {
  const plot = element("plot");
  const sizes = [plot.clientWidth, plot.clientHeight].map((count, i) => (ranges[i][1] - ranges[i][0]) / (count || 500));
  return fit.dim > 1 ? sizes.map(() => Math.max(...sizes)) : sizes;
}

const rangesInView = () => ["xaxis", "yaxis"].map((name) => [...element("plot").layout[name].range]);
let pixel = null;

// Arrowheads, and lines that lie side by side, are drawn for one zoom.
const needsRedrawing = () => (view.selected !== null || (fit.directed && nEdges(view.layers) <= MAX_ARROWS))
  && pixelOf(rangesInView()).some((size, i) => Math.abs(Math.log(size / pixel[i])) > 0.2);

// Ranges stay as the reader left them until the axes or the group change, so that the nodes stay put.
async function drawPlot(color, size) {
  const plot = element("plot");
  const framing = [...view.axes, view.group].join();
  const ranges = plot.layout?.meta === framing ? rangesInView() : view.axes.map(paddedRange);
  pixel = pixelOf(ranges);
  const traces = [...edgeTraces(pixel), nodeTrace(color, size)];
  if (view.selected !== null) { // among many nodes, it would be lost underneath them
    traces.splice(n > 1000 ? traces.length : -1, 0, ...selectionTraces(view.selected, size, pixel));
  }
  await Plotly.react(plot, traces, {
    meta: framing,
    ...groupPanels(),
    xaxis: { visible: false, range: ranges[0] },
    yaxis: { visible: false, range: ranges[1], ...(fit.dim > 1 && { scaleanchor: "x" }) },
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
