const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const map = byId("map");
const zones = data.ids.map((_, at) => at);
const SHADES = data.isScenario ? ["#eb9a66", "#f8d9c3", "#f1f3f5", "#c9e2f3", "#7db9e0"] : ["#f1f3f5", "#e1e8e0", "#cddcc8", "#b4cdad", "#98ba90"];

/** Users' text only ever becomes text nodes. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function path(d, look = {}) {
  const made = document.createElementNS(map.namespaceURI, "path");
  made.setAttribute("d", d);
  Object.assign(made.style, look);
  return made;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
const round = (value) => Number(value.toPrecision(1));
const count = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1 ? 2 : Math.abs(value) < 100 ? 1 : 0 });
const signed = (value) => (Math.abs(value) < 0.005 ? "0" : (value > 0 ? "+" : "−") + count(Math.abs(value)));
const amount = data.isScenario ? signed : count;
const label = (at) => (data.names[at] === data.ids[at] ? data.ids[at] : `${data.names[at]} (${data.ids[at]})`);

// A zone's shade: the trips that end there, or the change in those that start or end there.
const values = data.isScenario ? zones.map((at) => data.leavingChange[at] + data.arrivingChange[at]) : data.arriving;
const ranked = values.map(Math.abs).sort((a, b) => a - b);
const quantile = (share) => round(Math.max(ranked[Math.floor(share * (ranked.length - 1))], 0.01));
const [small, large] = [Math.max(quantile(0.5), round(largest(values) / 500)), Math.max(quantile(0.9), round(largest(values) / 50))];
const breaks = data.isScenario ? [-large, -small, small, large] : [0.2, 0.4, 0.6, 0.8].map(quantile);
const shade = (at) => SHADES[breaks.filter((edge) => values[at] >= edge).length];

const shapes = zones.map((at) => {
  const dot = `M${data.points[at]}h0.01`;
  const size = Math.max(4, Math.min(16, 220 / Math.sqrt(zones.length)));
  const parts = data.outlines[at] ? [path(data.outlines[at], { fill: shade(at) })] : [path(dot, { stroke: "#56606a", strokeWidth: size + 1.5 }), path(dot, { stroke: shade(at), strokeWidth: size })];
  for (const part of parts) {
    part.dataset.zone = at;
    part.appendChild(document.createElementNS(map.namespaceURI, "title")).textContent = label(at);
  }
  byId(data.outlines[at] ? "areas" : "dots").append(...parts);
  return parts[0];
});

function key(title, entries) {
  const items = entries.map(([text, look]) => {
    const sample = element("i");
    Object.assign(sample.style, look);
    return element("span", sample, text);
  });
  const row = element("div", ...items);
  row.className = "key";
  return [element("p", element("small", title)), row];
}

/** Each line is from, to, value and colour. A bend keeps a zone's trips out and in apart. */
function drawLines(lines, bend, title, colours) {
  const most = largest(lines.map(([, , value]) => value));
  const width = (value) => 0.4 + (9 * Math.abs(value)) / most;
  const drawn = lines.map(([from, to, value, colour]) => {
    const [[x, y], [u, v]] = [data.points[from], data.points[to]];
    const middle = [(x + u) / 2 + bend * (v - y), (y + v) / 2 - bend * (u - x)];
    return path(`M${x},${y}Q${middle} ${u},${v}`, { stroke: colour, strokeWidth: width(value), opacity: 0.25 + 0.5 * Math.sqrt(Math.abs(value) / most) });
  });
  byId("lines").replaceChildren(...drawn);
  const samples = [1, 0.3, 0.1].map((share) => round(most * share));
  const edges = breaks.map(amount);
  const bands = SHADES.map((background, at) => [at === 0 ? `under ${edges[0]}` : at === 4 ? `${edges[3]} or more` : `${edges[at - 1]} to ${edges[at]}`, { background, outline: "1px solid #a9b1b9" }]);
  byId("legend").replaceChildren(
    ...(lines.length ? key(title, [...colours.map(([text, background]) => [text, { background, height: "4px" }]), ...samples.map((size) => [count(size), { background: "#56606a", height: `${width(size)}px` }])]) : []),
    ...key(data.isScenario ? "Zones: change in trips that start or end there" : "Zones: trips that end there", bands.filter((_, at) => !at || breaks[at - 1] !== breaks[at])),
  );
}

const bySign = (value) => (value < 0 ? "var(--loss)" : "var(--gain)");
const SIGNS = [["gain", bySign(1)], ["loss", bySign(-1)]];
const rows = (entries) => element("table", ...entries.map(([text, value]) => element("tr", element("td", text), element("td", value))));
const withChange = (now, change) => count(now) + (data.isScenario ? ` (${signed(change)})` : "");

function showAll() {
  const lines = data.lines.map((line) => [...line, data.isScenario ? bySign(line[2]) : "var(--flow)"]);
  drawLines(lines, 0, data.isScenario ? "Lines: change in trips, both ways" : "Lines: trips, both ways", data.isScenario ? SIGNS : []);
  const top = (way) => zones.filter((at) => way * values[at] >= 0.05).sort((a, b) => way * (values[b] - values[a])).slice(0, 5);
  const lists = data.isScenario ? [["Zones that gain most", top(1)], ["Zones that lose most", top(-1)]] : [["Zones that draw most", top(1)]];
  byId("details").replaceChildren(
    rows([["Trips in all", withChange(sum(data.leaving), sum(data.leavingChange ?? []))]]),
    ...lists.filter(([, own]) => own.length).flatMap(([title, own]) => [element("h2", title), rows(own.map((at) => [data.names[at], amount(values[at])]))]),
  );
  const what = data.isScenario ? "change" : "trips";
  byId("left-out").textContent = `The ${count(lines.length)} largest links are drawn, with ${Math.round(100 * data.drawnShare)}% of the ${what} between zones. Smaller links, and trips within a zone, have no line.`;
}

function showZone(at) {
  const colour = (value, usual) => (data.isScenario ? bySign(value) : usual);
  const lines = [...data.out[at].map(([to, value]) => [at, to, value, colour(value, "var(--flow)")]), ...data.into[at].map(([from, value]) => [from, at, value, colour(value, "var(--loss)")])];
  drawLines(lines.filter(([from, to]) => from !== to), 0.12, data.isScenario ? "Lines: change in trips" : "Lines: trips", data.isScenario ? SIGNS : [["out", "var(--flow)"], ["in", "var(--loss)"]]);
  const partners = (own) => rows(own.map(([other, value]) => [other === at ? "within the zone" : data.names[other], amount(value)]));
  byId("details").replaceChildren(
    element("h2", label(at)),
    rows([["Trips out", withChange(data.leaving[at], data.leavingChange?.[at])], ["Trips in", withChange(data.arriving[at], data.arrivingChange?.[at])]]),
    element("h2", data.isScenario ? "Largest changes out, to" : "Main trips out, to"), partners(data.out[at]),
    element("h2", data.isScenario ? "Largest changes in, from" : "Main trips in, from"), partners(data.into[at]),
  );
  byId("left-out").textContent = "Only the ten largest each way are listed and drawn. The totals count all, those within the zone too.";
}

function choose(at) {
  byId("zone").value = at;
  document.querySelector(".chosen")?.classList.remove("chosen");
  if (at === "") return showAll();
  shapes[at].classList.add("chosen");
  if (data.outlines[at]) byId("areas").append(shapes[at]);
  return showZone(Number(at));
}

byId("zone").append(new Option("All zones", ""), ...[...zones].sort((a, b) => label(a).localeCompare(label(b), "en", { numeric: true })).map((at) => new Option(label(at), at)));
byId("zone").addEventListener("input", () => choose(byId("zone").value));
choose("");

// Panning and zooming move the view box.
const bounds = map.getBBox();
const extent = Math.max(bounds.width, bounds.height, 1);
const WHOLE = { x: bounds.x + bounds.width / 2, y: bounds.y + bounds.height / 2, zoom: 1 };
let view = { ...WHOLE };
const perPixel = () => (Math.max(bounds.width / map.clientWidth, bounds.height / map.clientHeight, extent / 1e4) * 1.1) / view.zoom;

function redraw() {
  const [width, height] = [map.clientWidth * perPixel(), map.clientHeight * perPixel()];
  map.setAttribute("viewBox", `${view.x - width / 2} ${view.y - height / 2} ${width} ${height}`);
  const km = round(90 * perPixel() * data.kmPerUnit);
  byId("scale").textContent = `${km} km`;
  byId("scale").style.width = `${km / data.kmPerUnit / perPixel()}px`;
}

/** The point that lies `right` and `down` of the middle stays where it is. */
function zoom(factor, right = 0, down = 0) {
  const before = perPixel();
  view.zoom = Math.min(Math.max(view.zoom * factor, 0.8), 200);
  view.x += right * (before - perPixel());
  view.y += down * (before - perPixel());
  redraw();
}

const [closer, further, home] = byId("zoom").children;
closer.addEventListener("click", () => zoom(1.6));
further.addEventListener("click", () => zoom(1 / 1.6));
home.addEventListener("click", () => {
  view = { ...WHOLE };
  redraw();
});
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - map.clientWidth / 2, event.clientY - map.clientHeight / 2);
}, { passive: false });

const fingers = new Map();
let travelled = 0;
map.addEventListener("pointerdown", (event) => {
  if (!fingers.size) travelled = 0;
  fingers.set(event.pointerId, event);
});
for (const type of ["pointerup", "pointercancel"]) window.addEventListener(type, (event) => fingers.delete(event.pointerId));
window.addEventListener("pointermove", (event) => {
  const last = fingers.get(event.pointerId);
  if (!last) return;
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const other = [...fingers.values()].find((finger) => finger !== last);
  travelled += apart(event, last);
  view.x -= ((event.clientX - last.clientX) * perPixel()) / fingers.size;
  view.y -= ((event.clientY - last.clientY) * perPixel()) / fingers.size;
  fingers.set(event.pointerId, event);
  zoom(other ? apart(event, other) / Math.max(apart(last, other), 1) : 1);
});
map.addEventListener("click", (event) => travelled < 8 && choose(event.target.dataset.zone ?? ""));
window.addEventListener("resize", redraw);
redraw();
