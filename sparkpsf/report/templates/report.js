// The fleet's table. The address's fragment says whether it is shown, or one series.
const DATA = JSON.parse(document.getElementById("data").textContent);
const FIELDS = ["name", "status", "alert", "note", "model", "k", "w", "error", "ratio", "previous", "repairs", "share", "unusual", "totals", "codes", "detail", "peak", "neighbours"];
const ROWS = DATA.rows.map((cells, index) => ({ index, ...Object.fromEntries(FIELDS.map((field, i) => [field, cells[i]])) }));
const twoPlaces = (value) => (value === null ? "" : value.toFixed(2));
const COLUMNS = CLEAN ? [
  ["name", "Series"], ["status", "Status"], ["repairs", "Repairs", number], ["unusual", "Unusual cycles", number], ["note", "Note"],
] : [
  ["name", "Series"], ["alert", "Needs a look"], ["ratio", "× naive", twoPlaces], ["error", "MAE", number],
  ...(ROWS.some((row) => row.previous !== null) ? [["previous", "Last run, × expected", twoPlaces]] : []),
  ["model", "Model"], ["k", "k", number], ["w", "w", number], ["repairs", "Repairs", number], ["note", "Note"],
];
const EVIDENCE = { "got worse": "previous", "behind naive": "ratio" }; // the figure behind an alert
const PAGE = 50, byId = (id) => document.getElementById(id), collator = new Intl.Collator("en", { numeric: true });
const view = { sort: null, up: true, shown: PAGE, scroll: 0 };

function compare(a, b) {
  const [x, y] = [a[view.sort], b[view.sort]];
  if (x === null || y === null) return (x === null) - (y === null);
  return (typeof x === "string" ? collator.compare(x, y) : x - y) * (view.up ? 1 : -1);
}

function tableCell(row, [field, , format]) {
  const bad = (field === "alert" && row.alert) || (field === "status" && row.status !== "ok") || field === EVIDENCE[row.alert];
  const text = format ? format(row[field]) : row[field] ?? "";
  const content = field === "name" && row.detail !== null ? html("a", { href: `#series-${row.index}`, title: text }, text) : text;
  return html("td", { class: `${format ? "number" : ""} ${bad ? "bad" : ""}` }, content);
}

function drawTable() {
  const words = byId("filter").value.toLowerCase(), status = byId("status").value, detailed = byId("detailed").checked;
  const rows = ROWS.filter((row) => (!status || row.status === status || (status === "alert" && row.alert)) && (!detailed || row.detail !== null)
    && (!DATA.totals || isWithin(row.totals, chosenTotal()))
    && `${row.name} ${row.model} ${row.alert} ${row.codes} ${row.note}`.toLowerCase().includes(words));
  if (view.sort) rows.sort(compare);
  const shown = rows.slice(0, view.shown);
  byId("table").tBodies[0].replaceChildren(...shown.map((row) => html("tr", {}, ...COLUMNS.map((column) => tableCell(row, column)))));
  byId("count").textContent = `${number(shown.length)} of ${number(rows.length)} shown`;
  byId("more").hidden = shown.length === rows.length;
  [...byId("table").tHead.rows[0].cells].forEach((cell, i) =>
    cell.setAttribute("aria-sort", COLUMNS[i][0] !== view.sort ? "none" : view.up ? "ascending" : "descending"));
}

function draw() {
  const row = ROWS[(location.hash.match(/^#series-(\d+)$/) || [])[1]], open = Boolean(row) && row.detail !== null;
  byId("series").hidden = !open;
  byId("fleet").hidden = document.querySelector("header").hidden = open;
  if (open) return drawSeries(row);
  const isOfGroup = Boolean(DATA.totals && chosenTotal());
  for (const part of document.querySelectorAll(".of-fleet")) part.hidden = isOfGroup;
  if (DATA.days) drawDays(byId("days"), DATA.days);
  if (DATA.hasPeaks) drawPeaks(byId("peaks"));
  if (DATA.totals) drawTotals(byId("totals"));
  drawTable();
  for (const id of ["ranking", "fleet-errors"]) byId(id).replaceChildren();
  if (DATA.ranking.length) drawRanking(panel(byId("ranking"), "The models on all series’ values together, the best first", ""), DATA.ranking);
  if (DATA.errors) drawErrors(byId("fleet-errors"), DATA.errors, "Mean over the series. 1 is seasonal naive’s mean error.");
}

for (const [field, title, format] of COLUMNS) {
  const button = html("button", { type: "button" }, title);
  button.onclick = () => {
    Object.assign(view, { up: view.sort === field ? !view.up : !format, sort: field });
    drawTable();
  };
  byId("table").tHead.rows[0].append(html("th", { class: format ? "number" : "" }, button));
}
for (const id of ["filter", "status", "detailed"]) byId(id).oninput = () => { view.shown = PAGE; drawTable(); };
byId("more").onclick = () => { view.shown += 4 * PAGE; drawTable(); };
byId("table").onclick = () => { view.scroll = scrollY; };
addEventListener("hashchange", () => {
  draw();
  if (location.hash === "#list") byId("list").scrollIntoView();
  else scrollTo(0, byId("series").hidden && !location.hash.startsWith("#total") ? view.scroll : 0);
});
addEventListener("resize", draw);
draw();
