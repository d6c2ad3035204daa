// The peaks of the totals and the series, ranked by their chance of passing the limit.
const PEAK_FIELDS = ["time", "peak", "low", "high", "timeChance", "limit", "chance", "actual"];
const PEAKS_PER_PAGE = 10, peaksView = { shown: PEAKS_PER_PAGE };
const peakOf = (cells) => cells && Object.fromEntries(PEAK_FIELDS.map((field, i) => [field, cells[i]]));
// Paths cannot tell a small chance from none.
const perCent = (chance) => (chance === null ? "" : chance < 0.01 ? "<1%" : chance > 0.99 ? ">99%" : `${Math.round(100 * chance)}%`);
const likelyTime = (peak) => `${moment(peak.time, DATA.dated)} (${perCent(peak.timeChance)})`;
const peakRange = (peak) => (peak.low === null ? "" : `${number(peak.low)} to ${number(peak.high)}`);

function peakSentence(peak) {
  const range = peak.low === null ? "" : ` (${PEAK_LEVEL}% interval ${peakRange(peak)})`;
  const limit = peak.chance === null ? "" : ` Its chance of passing ${number(peak.limit)} is ${perCent(peak.chance)}.`;
  return `The peak is about ${number(peak.peak)}${range}, most likely at ${likelyTime(peak)}.${limit}`;
}

function byChance(a, b) {
  const share = ({ peak }) => (peak.limit > 0 ? peak.peak / peak.limit : 0);
  return (b.peak.chance ?? -1) - (a.peak.chance ?? -1) || share(b) - share(a) || b.peak.peak - a.peak.peak;
}

function drawPeaks(box) {
  const isShown = (places) => !DATA.totals || isWithin(places, chosenTotal());
  const totals = (DATA.totals ?? []).map((each, index) => ({
    name: totalName(each), totals: [index, ...each.above], href: `#total-${index}`, peak: peakOf(each.peak),
  }));
  const series = ROWS.map((row) => ({ ...row, href: row.detail !== null && `#series-${row.index}`, peak: peakOf(row.peak) }));
  const rows = [...totals, ...series].filter((each) => each.peak && isShown(each.totals)).sort(byChance);
  const hasLimits = rows.some((each) => each.peak.chance !== null);
  const columns = [
    ...(hasLimits ? [["Chance of passing", (peak) => perCent(peak.chance)], ["Limit", (peak) => number(peak.limit)]] : []),
    ["Peak", (peak) => number(peak.peak)],
    ...(PEAK_LEVEL ? [[`${PEAK_LEVEL}% interval`, peakRange]] : []),
    ...(BACKTEST ? [["Actual", (peak) => number(peak.actual)]] : []),
    ["Likeliest time", likelyTime],
  ];
  const row = ({ name, href, peak, alert }) => html("tr", {},
    html("td", {}, href ? html("a", { href, title: name }, name) : name),
    ...columns.map(([, text], i) => html("td", { class: `number ${hasLimits && !i && peak.chance >= 0.5 ? "bad" : ""}` }, text(peak))),
    html("td", {}, alert ?? ""));
  const more = html("button", { type: "button", class: "more" }, "Show more");
  more.onclick = () => { peaksView.shown += 10 * PEAKS_PER_PAGE; drawPeaks(box); };
  box.replaceChildren(
    html("h2", {}, hasLimits ? "Peaks, the likeliest to pass its limit first" : "Peaks, the highest first"),
    html("p", { class: "quiet" }, `Of the ${BACKTEST ? "last " : ""}forecast’s cycles, each row has the one with the ${hasLimits ? "largest chance" : "highest peak"}.`),
    html("div", { class: "scroll" }, html("table", {},
      html("thead", {}, html("tr", {}, html("th", {}, DATA.totals ? "Total or series" : "Series"),
        ...columns.map(([head]) => html("th", { class: "number" }, head)), html("th", {}, "Needs a look"))),
      html("tbody", {}, ...rows.slice(0, peaksView.shown).map(row)))),
    ...(rows.length > peaksView.shown ? [more] : []));
}
