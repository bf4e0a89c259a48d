// What the reader can do. While the page is being redrawn, its body is marked busy.

const MAX_MATCHES = 8;
let drawing = Promise.resolve(), waiting = 0;

function inTurn(task) {
  document.body.ariaBusy = ++waiting > 0;
  drawing = drawing.then(task).catch(console.error).then(() => (document.body.ariaBusy = --waiting > 0));
}

function change(choices) {
  Object.assign(view, choices);
  view.layers = layersOf(view.relations);
  shownMap = mapOf(view.layers);
  showTime();
  const color = scaleOf(view.color), size = scaleOf(view.size);
  drawPanels(color, size);
  inTurn(() => drawPlot(color, size));
}

function showTime() {
  element("all-times").checked = view.time === null;
  element("time-name").textContent = element("time").ariaValueText = fit.times[view.time]?.name ?? "all";
}

function select(node) {
  // The button that was pressed is about to go, and the keyboard must not lose its place.
  const leaving = document.activeElement.closest("#matches, #details");
  element("matches").replaceChildren();
  const follows = node !== null && view.group !== null;
  if (follows) element("group").value = fit.groups.of[node];
  change({ selected: node, group: follows ? fit.groups.of[node] : view.group });
  if (leaving) element(node === null ? "search" : "close").focus({ preventScroll: true });
  if (node !== null) inTurn(() => bringIntoView(node));
  element("details").scrollTop = 0;
}

// Without case or accents. Whole names come first, then those that start with the query.
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const foldedLabels = fit.labels.map(folded);

function matches(text) {
  const query = folded(text.trim());
  const rank = (node) => (fit.labels[node] === text ? 0 : foldedLabels[node] === query ? 1 : foldedLabels[node].startsWith(query) ? 2 : 3);
  const found = query ? nodes.filter((node) => foldedLabels[node].includes(query)) : [];
  return found.sort((a, b) => rank(a) - rank(b)).slice(0, MAX_MATCHES);
}

element("search").oninput = ({ target }) => {
  const found = matches(target.value).map(link);
  element("matches").replaceChildren(...(found.length || !target.value ? found : [note("No such node.")]));
};
element("search").addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && matches(target.value).length) select(matches(target.value)[0]);
});
element("finder").addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  const stops = [element("search"), ...element("matches").querySelectorAll("button")];
  stops[stops.indexOf(event.target) + step]?.focus();
  event.preventDefault();
});
// Listeners, since an onkeydown handler that returns false cancels the key.
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") select(null);
});

element("all-layers").onclick = () => change({ relations: [...fit.relations.keys()] });
element("no-layers").onclick = () => change({ relations: [] });
element("layers").append(...fit.relations.map((name, r) => {
  const toggle = ({ target }) => change({
    relations: [...fit.relations.keys()].filter((each) => (each === r ? target.checked : view.relations.includes(each))),
  });
  const { color } = fit.layers.find(({ relation }) => relation === r);
  return make("div", { className: "layer" },
    make("label", {}, make("input", { type: "checkbox", onchange: toggle }), entry(dot(color), name), make("span", { className: "note" })),
    make("button", { onclick: () => change({ relations: [r] }) }, "only"));
}));
element("all-edges").onchange = ({ target }) => change({ allEdges: target.checked });

element("timeline").hidden = fit.times.length < 2;
element("layers-title").textContent = fit.times.length > 1 ? "Relations" : "Layers";
element("time").max = fit.times.length - 1;
element("time").oninput = ({ target }) => change({ time: Number(target.value) });
element("all-times").onchange = ({ target }) => change({ time: target.checked ? null : Number(element("time").value) });

element("groups").hidden = !fit.groups;
fit.groups?.names.forEach((name, g) => element("group").add(new Option(name, g)));
element("group").onchange = ({ target }) => change({ group: target.value === "" ? null : Number(target.value) });

for (const role of ["color", "size"]) {
  variables.forEach((variable, i) => {
    const title = variable.title + (role === "color" && variable.repeats ? " (as a quantity)" : "");
    if (role === "color" || !variable.categories) element(role).add(new Option(title, i, false, i === view[role]));
  });
  element(role).onchange = ({ target }) => change({ [role]: Number(target.value) });
}

element("own-maps").hidden = !hasLayerMaps || fit.times.length > 1;
element("axes").hidden = fit.dim < 3;
const axisMenus = [element("across"), element("up")];
axisMenus.forEach((menu, place) => {
  for (let axis = 0; axis < fit.dim; axis++) menu.add(new Option(axis + 1, axis, false, axis === place));
  menu.onchange = () => {
    const other = axisMenus[1 - place];
    if (other.value === menu.value) other.value = view.axes[place];
    change({ axes: axisMenus.map((each) => Number(each.value)) });
  };
});

element("description").textContent = fit.description;
change(fit.times.length > 1 ? { time: 0 } : {});
inTurn(() => {
  element("plot").on("plotly_click", (event) => select(event.points[0].pointIndex));
  element("plot").on("plotly_relayouting", () => element("labels").replaceChildren());
  element("plot").on("plotly_relayout", () => {
    drawLabels();
    if (needsRedrawing()) inTurn(() => drawPlot(scaleOf(view.color), scaleOf(view.size)));
  });
});
