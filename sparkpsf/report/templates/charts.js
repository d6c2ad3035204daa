// Drawing. Text only ever enters the page as text nodes.
const INK = "#26323c", BLUE = "#1565c0", RED = "#c62828", MARKED = "#fbe3c4", DAY = 864e5;
const COLOURS = ["#e08214", "#1b9e77", "#b2457f", "#7b6fd0", "#8c6d31", "#17a2b8", "#d6452f", "#7f9a1d", "#6b7885", "#2f6db5"];
const colour = (index) => COLOURS[index % COLOURS.length];

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function number(value) {
  if (value === null) return "";
  if (value === 0) return "0";
  const size = Math.abs(value);
  if (size >= 1e15 || size < 1e-6) return value.toExponential(2); // an overflow, or rounding noise
  return value.toLocaleString("en", size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
}

const signed = (value) => (value > 0 ? "+" : "") + number(value);
const sumOf = (values) => values.reduce((a, b) => a + b, 0);

// The first column names the rows, and the others hold figures.
function figureTable(kind, heads, rows) {
  const cells = (tag, row) => html("tr", {}, ...row.map((cell, i) => html(tag, { class: i ? "number" : "" }, cell)));
  return html("div", { class: `scroll ${kind}` }, html("table", {}, html("thead", {}, cells("th", heads)), html("tbody", {}, ...rows.map((row) => cells("td", row)))));
}

function moment(time, dated) {
  return dated ? new Date(time).toISOString().slice(0, time % DAY ? 16 : 10).replace("T", " ") : `step ${time}`;
}

function multiples(low, high, step) {
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high && found.length < 50; n++) found.push(n * step);
  return found;
}

function roundTicks(low, high, count, least = 0) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  return multiples(low, high, Math.max(least, [1, 2, 5, 10].find((each) => each * power >= rough) * power));
}

// Such as Mon 5 Feb.
const dayName = (time) => new Date(time).toUTCString().slice(0, 11).replace(/, 0?/, " ");

function timeTicks(low, high, count) {
  const rough = (high - low) / count, iso = (time) => new Date(time).toISOString();
  const step = [1 / 1440, 1 / 96, 1 / 24, 1 / 8, 1 / 4, 1 / 2, 1, 2, 7, 14].map((days) => days * DAY).find((each) => each >= rough);
  if (step) return multiples(low, high, step).map((time) => [time, time % DAY ? iso(time).slice(11, 16) : dayName(time)]);
  const month = (time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth();
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find((each) => each * 30.5 * DAY >= rough) || 1200;
  const times = multiples(month(low), month(high), months).map((n) => Date.UTC(Math.floor(n / 12), n % 12));
  return times.filter((time) => time >= low).map((time) => [time, iso(time).slice(0, months < 12 ? 7 : 4)]);
}

function legend(entries) {
  return html("ul", { class: "legend" }, ...entries.map(([name, paint]) => html("li", {}, html("i", { style: `background:${paint}` }), name)));
}

// lines: {x, y, paint, width, name}; bands: {x, low, high}; crosses: {x, y, hint}; marked: [from, to]. A null breaks a line.
// measured: x is a quantity, and neither a time nor a step. unit: what y is.
function lineChart(box, { lines, bands = [], crosses = [], marked, dated = false, measured = false, fromZero = false, unit = "", height = 230, title }) {
  const known = (list) => list.flat().filter((value) => value !== null);
  const xs = known(lines.map((line) => line.x));
  const ys = known([...lines.map((line) => line.y), crosses.map((cross) => cross.y), ...bands.flatMap((band) => [band.low, band.high])]);
  if (!ys.length) return box.append(html("p", { class: "quiet" }, "Nothing is known to draw."));
  const range = (list) => list.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  let [x0, x1] = range(xs), [y0, y1] = range(fromZero ? [0, ...ys] : ys);
  if (x0 === x1) [x0, x1] = dated ? [x0 - DAY, x1 + DAY] : [x0 - 1, x1 + 1];
  const pad = (y1 - y0) * 0.05 || Math.abs(y0) * 0.05 || 1;
  [y0, y1] = [fromZero ? 0 : y0 - pad, y1 + pad];
  const levels = roundTicks(y0, y1, 5), width = box.clientWidth;
  const left = 12 + 6.6 * Math.max(...levels.map((level) => number(level).length));
  const X = (x) => (left + ((x - x0) / (x1 - x0)) * (width - left - 18)).toFixed(1);
  const top = unit ? 22 : 6, Y = (y) => (top + ((y1 - y) / (y1 - y0)) * (height - 22 - top)).toFixed(1);
  const chart = svg("svg", { width, height, role: "img", "aria-label": title });
  if (marked) chart.append(svg("rect", { x: X(marked[0]), width: X(marked[1]) - X(marked[0]), height: height - 20, fill: MARKED }));
  if (unit) chart.append(svg("text", { x: 0, y: 11 }, unit));
  for (const level of levels) {
    chart.append(svg("line", { x1: left, x2: width, y1: Y(level), y2: Y(level), stroke: "#e8ecef" }));
    chart.append(svg("text", { x: left - 6, y: Y(level), dy: 4, "text-anchor": "end" }, number(level)));
  }
  const marks = dated ? timeTicks(x0, x1, width / 75) : roundTicks(x0, x1, width / 75, measured ? 0 : 1).map((x) => [x, measured ? number(x) : String(x)]);
  for (const [x, text] of marks) {
    const half = 3.2 * text.length, at = Math.max(half, Math.min(X(x), width - half));
    chart.append(svg("line", { x1: X(x), x2: X(x), y1: top, y2: height - 18, stroke: "#e8ecef" }));
    chart.append(svg("text", { x: at, y: height - 5, "text-anchor": "middle" }, text));
  }
  for (const { x, low, high } of bands.filter((band) => !band.low.includes(null))) {
    const edge = (values) => values.map((y, i) => `${X(x[i])},${Y(y)}`);
    const paint = x.length > 1 ? { fill: BLUE } : { stroke: BLUE, "stroke-width": 6 };
    chart.append(svg("polygon", { points: [...edge(low), ...edge(high).reverse()].join(" "), opacity: 0.13, ...paint }));
  }
  for (const { x, y, paint, width: thickness = 1.3 } of lines) {
    const d = y.map((value, i) => (value === null ? "" : `${i && y[i - 1] !== null ? "L" : "M"}${X(x[i])} ${Y(value)}h0`)).join("");
    const stroke = { stroke: paint, "stroke-width": y.length > 1 ? thickness : 6, "stroke-linecap": "round", "stroke-linejoin": "round" };
    chart.append(svg("path", { d, fill: "none", ...stroke }));
  }
  for (const { x, y, hint } of crosses) {
    const d = `M${X(x)} ${Y(y)}m-3 -3l6 6m0 -6l-6 6`;
    chart.append(svg("path", { d, class: "suspect", stroke: RED, "stroke-width": 1.8 }, svg("title", {}, hint)));
  }
  const readout = html("p", { class: "quiet readout" });
  chart.onpointermove = (event) => {
    const at = event.clientX - chart.getBoundingClientRect().left;
    const x = xs.reduce((best, each) => (Math.abs(X(each) - at) < Math.abs(X(best) - at) ? each : best));
    const values = lines.filter((line) => line.name && (line.y[line.x.indexOf(x)] ?? null) !== null);
    readout.textContent = `${measured ? number(x) : moment(x, dated)}: ${values.map((line) => `${line.name} ${number(line.y[line.x.indexOf(x)])}`).join(", ")}`;
  };
  box.append(chart, readout);
}

// cells: {row, column, paint, hint, chosen}. columnNames may have holes.
function cellChart(box, { cells, rowNames, columnNames, tallest, title, centred = false }) {
  const width = box.clientWidth, left = 10 + 7 * Math.max(...rowNames.map((name) => name.length));
  const across = Math.min((width - left) / (1 + Math.max(...cells.map((cell) => cell.column))), 52);
  const down = Math.max(Math.min(across, tallest), 13), height = down * rowNames.length + 20;
  const chart = svg("svg", { width, height, role: "img", "aria-label": title });
  rowNames.forEach((name, row) => chart.append(svg("text", { x: left - 6, y: (row + 0.5) * down + 3, "text-anchor": "end" }, name)));
  columnNames.forEach((name, column) => {
    const place = { x: left + (column + (centred ? 0.5 : 0)) * across, y: height - 4, "text-anchor": centred ? "middle" : "start" };
    if (centred || place.x + 6.5 * name.length < width) chart.append(svg("text", place, name));
  });
  for (const { row, column, paint, hint, chosen } of cells) {
    const x = left + column * across, y = row * down;
    chart.append(svg("rect", { x, y, width: across - 1, height: down - 1, rx: 2, fill: paint }, svg("title", {}, hint)));
    if (chosen) chart.append(svg("circle", { cx: x + across / 2, cy: y + down / 2, r: 5, fill: BLUE }));
  }
  box.append(chart);
}
