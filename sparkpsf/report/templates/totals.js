// The totals. The address's fragment names the one that is shown, whose groups and members follow below it.
const isWithin = (path, total) => !total || !total.path || path === total.path || path.startsWith(`${total.path} / `);

function shownTotal() {
  const index = (location.hash.match(/^#total-(\d+)$/) || [])[1], top = DATA.totals[0];
  return DATA.totals[index] ?? (top && top.depth === 0 ? top : null);
}

function drawTotals(box) {
  const total = shownTotal(), depth = total ? total.depth : 0;
  const link = (each) => html("a", { href: `#total-${DATA.totals.indexOf(each)}` }, each.depth ? each.name : "all series");
  const above = DATA.totals.filter((each) => total && each.depth < depth && isWithin(total.path, each));
  box.replaceChildren();
  if (depth) box.append(html("p", {}, ...(above[0]?.depth === 0 ? [] : [html("a", { href: "#" }, "all groups"), " › "]),
    ...above.flatMap((each) => [link(each), " › "]), total.name));
  if (total) drawForecast(box, total, total.depth ? `Total of ${total.level} ${total.name}` : "Total of all series", total.note, total.peak);
  const below = DATA.totals.filter((each) => each.depth === depth + 1 && isWithin(each.path, total));
  if (!below.length) return;
  const sum = (values) => values.reduce((a, b) => a + b, 0), cell = (value) => html("td", { class: "number" }, value);
  const heads = [[below[0].level, ""], ["Forecast, summed", "number"], ["Highest step", "number"], ["× naive", "number"]];
  box.append(html("div", { class: "scroll" }, html("table", {},
    html("thead", {}, html("tr", {}, ...heads.map(([head, kind]) => html("th", { class: kind }, head)))),
    html("tbody", {}, ...below.map((each) => html("tr", {}, html("td", {}, link(each)), cell(number(sum(each.windows[0].forecast))),
      cell(number(Math.max(...each.windows[0].forecast))), cell(twoPlaces(each.ratio))))))));
  if (!total) drawForecast(box, below[0], `Total of ${below[0].level} ${below[0].name}`, below[0].note, below[0].peak);
}
