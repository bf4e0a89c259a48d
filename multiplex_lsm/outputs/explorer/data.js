// The fit, the reader's choices, and the values that follow from both.

const ARRAYS = { f4: Float32Array, f8: Float64Array, u2: Uint16Array, u4: Uint32Array };
const element = (id) => document.getElementById(id);

function unpack(key, value) {
  if (value?.bytes === undefined) return value;
  const text = atob(value.bytes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ARRAYS[value.type](bytes.buffer);
}

const fit = JSON.parse(element("content").textContent, unpack);
const n = fit.labels.length;
const nodes = [...fit.labels.keys()];
// The layers that are shown follow from the relations and the time, which is null for all times.
const view = { relations: [...fit.relations.keys()], time: null, layers: [], allEdges: false, axes: [0, 1], color: 0, size: 0, selected: null, group: null };

const css = (rgb, opacity = 1) => `rgba(${rgb.map(Math.round)},${opacity})`;
const whole = (count) => count.toLocaleString("en");
const rounded = (x) => (Number.isInteger(x) ? String(x) : String(Number(x.toPrecision(3))));

// The positions are those of the shared map, and then of any others. One of those is shown when
// all the chosen layers have it.
const points = [...Array(fit.positions.length / fit.dim).keys()], hasLayerMaps = points.length > n;
const mapOf = ([first, ...rest]) => (rest.every((k) => fit.layers[k].map === fit.layers[first].map) && fit.layers[first]?.map) || 0;
let shownMap = 0;
const pointOf = (node) => shownMap * n + node;

// Without times, each layer is a relation.
const layersOf = (relations) => (fit.times[view.time]?.layers ?? [...fit.layers.keys()])
  .filter((k) => relations.includes(fit.layers[k].relation));

// One dimension is drawn against the nodes' rank along it, so that they do not pile up.
const ranks = [];
for (let first = 0; fit.dim === 1 && first < points.length; first += n) {
  const lines = [];
  for (const node of nodes) (lines[fit.groups?.of[node] ?? 0] ??= []).push(first + node);
  for (const line of lines) {
    const height = (rank) => (fit.groups ? fit.groups.half * (2 * (rank + 1) / (line.length + 1) - 1) : rank);
    line.sort((a, b) => fit.positions[a] - fit.positions[b]).forEach((point, rank) => (ranks[point] = height(rank)));
  }
}

// Any groups lie side by side, on whichever axes are shown.
const originOf = (point, axis) => fit.groups?.centres[fit.groups.of[point % n]][view.axes.indexOf(axis)] ?? 0;
const along = (point, axis) => originOf(point, axis) + (axis < fit.dim ? fit.positions[point * fit.dim + axis] : ranks[point]);
const coordinate = (node, axis) => along(pointOf(node), axis);

function cloudOf(node, axis) {
  const count = fit.clouds.length / fit.positions.length, point = pointOf(node);
  return Array.from({ length: count }, (_, draw) =>
    originOf(point, axis) + (axis < fit.dim ? fit.clouds[(point * count + draw) * fit.dim + axis] : ranks[point]));
}

// Where an effect's value is in its arrays. One that does not vary by layer has a single row.
const placeOf = (effect, layer, node) => (effect.means.length > n ? layer * n : 0) + node;

// With no layer shown, values are those of all.
const countedLayers = () => (view.layers.length ? view.layers : [...fit.layers.keys()]);

function meanEffect(effect) {
  const layers = countedLayers();
  return nodes.map((node) =>
    layers.reduce((sum, k) => sum + effect.means[placeOf(effect, k, node)], 0) / layers.length);
}

function degrees(ends) {
  const counts = new Array(n).fill(0);
  for (const k of countedLayers()) {
    const edges = fit.layers[k].edges;
    for (const end of ends) for (let i = end; i < edges.length; i += 2) counts[edges[i]]++;
  }
  return counts;
}

const stored = (variable) => ({ ...variable, find: () => variable.values });
const variables = [
  ...(fit.cluster ? [stored(fit.cluster)] : []),
  ...fit.effects.map((effect) => ({ title: `${effect.name} effect`, signed: true, find: () => meanEffect(effect) })),
  { title: "degree", find: () => degrees([0, 1]) },
  ...(fit.directed ? ["out", "in"] : []).map((way, end) => ({ title: `${way}-degree`, find: () => degrees([end]) })),
  ...(fit.mode ? [stored(fit.mode)] : []),
  ...fit.attributes.map(stored),
];
view.size = variables.findIndex((variable) => variable.title === "degree");

const shareOf = (x, [low, high]) => (x - low) / (high - low) || 0;

function scaleOf(index) {
  const values = variables[index].find();
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  // A signed quantity's colours diverge about 0.
  const signed = variables[index].signed || (low < 0 && high > 0), most = Math.max(-low, high) || 1;
  const [ramp, ends] = signed ? [fit.diverging, [-most, most]] : [fit.ramp, [low, high]];
  return { ...variables[index], values, low, high, ramp, ends, share: (x) => shareOf(x, [low, high]) };
}

function colorOf(scale, node) {
  const value = scale.values[node];
  if (Number.isNaN(value)) return fit.blank;
  if (scale.categories) return scale.colors[value];
  return scale.ramp[Math.round(shareOf(value, scale.ends) * (scale.ramp.length - 1))];
}

const inDoubt = (scale, node) => scale.certainty !== undefined && scale.certainty[node] < scale.sure;

// The other ends of a node's ties in a layer: those that it sends, and those that it receives,
// each with the heaviest first.
function partnersOf(node, layer) {
  const { edges, weights } = fit.layers[layer], found = [[], []];
  for (let i = 0; i < edges.length; i++) {
    if (edges[i] === node) found[fit.directed ? i % 2 : 0].push({ other: edges[i ^ 1], weight: weights?.[i >> 1] });
  }
  return found.map((partners) => partners.sort((a, b) => (b.weight || 0) - (a.weight || 0)));
}

function suggestionsFor(node) {
  const { layers, targets, chances } = fit.suggestions, count = chances.length / n;
  return Array.from({ length: count }, (_, i) => node * count + i)
    .filter((i) => chances[i] >= 0)
    .map((i) => ({ layer: layers[i], target: targets[i], chance: chances[i] }));
}
