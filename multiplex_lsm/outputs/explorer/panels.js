// The keys, and the selected node's details. Users' text goes in as text nodes only.

const MAX_KEY_ENTRIES = 20, MAX_PARTNERS = 300;

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const dot = (rgb, more = "") => make("span", { className: "dot", style: `background: ${css(rgb)}; ${more}` });
const entry = (...children) => make("span", {}, ...children);
const note = (text) => make("p", { className: "note" }, text);
const link = (node) => make("button", { onclick: () => select(node) }, fit.labels[node]);
const layerName = (k) => entry(dot(fit.layers[k].color), fit.layers[k].name);
const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
const table = (head, rows) => make("table", {}, row("th", head), ...rows.map((cells) => row("td", cells)));

function colorKey(scale) {
  const key = [];
  if (scale.categories) {
    const shown = scale.categories.slice(0, MAX_KEY_ENTRIES), more = scale.categories.length - shown.length;
    key.push(...shown.map((name, i) => entry(dot(scale.colors[i]), name)));
    if (more) key.push(entry(`and ${whole(more)} more`));
  } else {
    const style = `background: linear-gradient(to right, ${scale.ramp.map((rgb) => css(rgb))})`;
    key.push(entry(rounded(scale.ends[0])), make("span", { className: "ramp", style }), entry(rounded(scale.ends[1])));
  }
  if (nodes.some((node) => inDoubt(scale, node))) {
    key.push(entry(dot([221, 221, 221], "border: 1.5px solid #555"), `under ${100 * scale.sure}% sure`));
  }
  if (scale.values.some(Number.isNaN)) key.push(entry(dot(fit.blank), "no value"));
  return key;
}

const sizeKey = (scale) => [scale.low, scale.high].map((value) => {
  const pixels = diameter(scale.share(value));
  return entry(dot([150, 150, 150], `width: ${pixels}px; height: ${pixels}px`), rounded(value));
});

const isWeighted = () => view.layers.some((k) => fit.layers[k].weights);

function edgeKey() {
  const arrows = Math.min(nEdges(view.layers), mostEdges()) <= MAX_ARROWS ? "Arrows point" : "A selected node's arrows point";
  return [
    sharedPairs().size > 0 && entry(dot(SEVERAL), "tied in several layers"),
    view.layers.some((k) => fit.layers[k].negative) && entry("Red, dashed ties are negative."),
    ...(fit.mode?.categories ?? []).map((name, i) => entry(dot([150, 150, 150], i ? "border-radius: 0" : ""), `mode ${name}`)),
    fit.directed && entry(`${arrows} to the receiver.`),
    isWeighted() && entry("Wider ties are heavier, for their layer."),
  ].filter(Boolean);
}

function facts(node) {
  const shown = (variable, value = variable.values[node]) => variable.categories?.[value] ?? String(value);
  const found = fit.attributes.filter((x) => !x.repeats && !Number.isNaN(x.values[node])).map((x) => `${x.title}: ${shown(x)}`);
  if (fit.groups) found.unshift(`group ${fit.groups.names[fit.groups.of[node]]}`);
  if (fit.mode) found.unshift(`mode ${shown(fit.mode)}`);
  if (fit.cluster) found.unshift(`cluster ${shown(fit.cluster)}, ${Math.round(100 * fit.cluster.certainty[node])}% sure`);
  return found.map(note);
}

function effectTable(node) {
  if (!fit.effects.length) return [];
  const varies = fit.effects.some((effect) => effect.means.length > n), sampled = fit.clouds.length > 0;
  const cell = (effect, k) => {
    const [mean, low, high] = [effect.means, effect.lows, effect.highs].map((x) => x[placeOf(effect, k, node)]?.toFixed(2));
    return entry(mean, sampled ? make("span", { className: "note", style: "white-space: nowrap" }, ` (${low}, ${high})`) : "");
  };
  const rows = (varies ? [...fit.layers.keys()] : [0]).map((k) =>
    [varies ? layerName(k) : "all layers", ...fit.effects.map((effect) => cell(effect, k))]);
  return [make("h3", {}, sampled ? "Effects, with 95% intervals" : "Effects"), table(["", ...fit.effects.map((x) => x.name)], rows)];
}

function tieLists(node) {
  const partner = (way) => ({ other, weight }) => make("span", { className: "partner" },
    fit.directed ? ["→\u00a0", "←\u00a0"][way] : "", link(other), Number.isFinite(weight) ? `\u00a0(${rounded(weight)})` : "");
  const lists = view.layers.flatMap((k) => partnersOf(node, k).flatMap((others, way) => {
    const words = fit.directed ? ["sent", "received"][way] : others.length === 1 ? "tie" : "ties";
    const summary = make("summary", {}, layerName(k), `: ${whole(others.length)} ${words}`);
    const rest = others.length > MAX_PARTNERS ? "…" : "";
    return others.length ? [make("details", {}, summary, ...others.slice(0, MAX_PARTNERS).map(partner(way)), rest)] : [];
  }));
  return [make("h3", {}, isWeighted() ? "Ties (weight)" : "Ties"), ...(lists.length ? lists : [note("None in the chosen layers.")])];
}

function details(node) {
  const missing = suggestionsFor(node).map(({ layer, target, chance }) => [link(target), layerName(layer), chance.toFixed(2)]);
  return [
    make("h2", {}, make("button", { id: "close", onclick: () => select(null) }, "close"), make("span", { id: "name" }, fit.labels[node])),
    ...facts(node),
    ...(fit.clouds.length ? [note("The small dark dots are its likely positions.")] : []),
    ...(pathTraces(node).length ? [note("The black line is its path in time.")] : []),
    ...effectTable(node),
    make("h3", {}, "Likeliest missing ties (dotted)"),
    missing.length ? Object.assign(table([fit.directed ? "to" : "with", "layer", "chance"], missing), { id: "missing" }) : note("None."),
    ...tieLists(node),
  ];
}

function drawPanels(color, size) {
  element("color-key").replaceChildren(...colorKey(color));
  element("edge-key").replaceChildren(...edgeKey());
  element("size-key").replaceChildren(...sizeKey(size));
  element("details").hidden = view.selected === null;
  element("details").replaceChildren(...(view.selected === null ? [] : details(view.selected)));
  element("layers").querySelectorAll("input").forEach((box, r) => (box.checked = view.relations.includes(r)));
  element("layers").querySelectorAll(".note").forEach((count, r) => (count.textContent = whole(nEdges(layersOf([r])))));
  element("more-edges").hidden = nEdges(view.layers) <= FEW_EDGES || FEW_EDGES === MAX_EDGES;
}
