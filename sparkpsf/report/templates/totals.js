// The totals. The address's fragment names the one that is shown, whose members and groups follow below it.
const placeOf = (total) => DATA.totals.indexOf(total);
const isOfAll = (total) => total.level === "total";
const totalName = (total) => (!isOfAll(total) ? `${total.level} ${total.name}` : total.name.replace(/^total/, "all series"));
const totalLink = (total, text = totalName(total)) => html("a", { href: `#total-${placeOf(total)}` }, text);
// The first page shows the total of all series, if the run has just one.
const rootTotal = () => (DATA.totals.filter(isOfAll).length === 1 ? DATA.totals[0] : null);
const shownTotal = () => DATA.totals[(location.hash.match(/^#total-(\d+)$/) || [])[1]] ?? rootTotal();
// The total whose members alone are listed. The first page lists every series.
const chosenTotal = () => (DATA.totals && shownTotal() !== rootTotal() ? shownTotal() : null);
const isWithin = (places, total) => !total || places.includes(placeOf(total));

function drawTotals(box) {
  const total = shownTotal();
  box.replaceChildren();
  if (chosenTotal()) {
    const above = total.above.map((place) => DATA.totals[place]), first = rootTotal() ? [] : [html("a", { href: "#" }, "all totals")];
    box.append(html("p", { class: "trail" }, ...[...first, ...above.map((each) => totalLink(each))].flatMap((link) => [link, " › "]), total.name));
  }
  if (total) drawTotal(box, total);
  const below = DATA.totals.filter((each) => isWithin(each.above, total));
  if (!total && below.length) drawTotal(box, below[0]);
  for (const level of new Set(below.map((each) => each.level))) drawLevel(box, level, below.filter((each) => each.level === level));
}

function drawTotal(box, total) {
  const { scores } = total, sentences = [`It adds up ${number(total.members)} series.`];
  if (scores && scores.mae !== null) sentences.push(`${scoreWords(scores)}.`);
  if (total.estimated) sentences.push(`At ${number(total.estimated)} steps a few members have no value, and stand in with their forecast.`);
  if (total.note && !total.alerts.length) sentences.push(`Note: ${total.note}.`);
  drawForecast(box, total, `Total of ${totalName(total)}${DATA.period && `, ${DATA.period}`}`, sentences.join(" "), total.peak);
  for (const { code, message } of total.alerts) box.append(html("p", {}, html("span", { class: "bad" }, code), ` ${message}`));
  if (total.ranking.length) drawRanking(panel(box, "The models on this total, the best first", ""), total.ranking);
  if (total.course) drawPrevious(box, total, total.course);
  drawMembers(box.appendChild(html("div", { class: "pair" })), total);
  if (Object.keys(total.effects).length) drawTotalEffects(box, total);
  if (total.errors) drawErrors(box.appendChild(html("div", { class: "pair" })), total.errors, "The total’s mean absolute error.");
}

function scoreWords({ mae, madmean, bias, relative_mae: ratio }) {
  const words = [`MAE ${number(mae)}`, madmean !== null && `WAPE ${twoPlaces(madmean)}%`, bias !== null && `bias ${signed(bias)}`];
  return [...words, ratio !== null && `${twoPlaces(ratio)} times seasonal naive’s error`].filter(Boolean).join(", ");
}

function drawMembers(pair, { moved, missed, change }) {
  const link = (name) => {
    const row = ROWS.find((each) => each.name === name);
    return row && row.detail !== null ? html("a", { href: `#series-${row.index}`, title: name }, name) : name;
  };
  if (missed.length) {
    const hint = `${BACKTEST ? "Over all windows" : "On the values that have come since the last run"}. A positive bias is a forecast that was too high.`;
    panel(pair, "The members that missed most", hint)
      .append(figureTable("missed", ["Series", "MAE", "Bias"], missed.map(([name, error, bias]) => [link(name), number(error), signed(bias)])));
  }
  if (moved.length) {
    const hint = `The ${BACKTEST ? "last " : ""}forecast less the cycle before it, on average over its steps. For the total that is ${signed(change)}.`;
    panel(pair, "The members that moved it most", hint)
      .append(figureTable("moved", ["Series", "Change"], moved.map(([name, by]) => [link(name), signed(by)])));
  }
}

function drawTotalEffects(box, { effects, windows }) {
  const means = Object.entries(effects).map(([name, values]) => `${name} ${signed(sumOf(values) / values.length)}`);
  const chart = panel(box, `What the covariates add to the ${BACKTEST ? "last " : ""}forecast`,
    `The sum over the members, against the covariates’ last seven cycles. On average: ${means.join(", ")}.`);
  drawEffects(chart, windows.at(-1).times, Object.entries(effects));
}

function drawLevel(box, level, totals) {
  const columns = BACKTEST
    ? [["MAE", (x) => number(x.scores?.mae ?? null)], ["WAPE %", (x) => twoPlaces(x.scores?.madmean ?? null)], ["Bias", (x) => signed(x.scores?.bias ?? null)],
      ["× naive", (x) => twoPlaces(x.scores?.relative_mae ?? null)]]
    : [["Forecast, summed", (x) => number(sumOf(x.windows[0].forecast))], ["Highest step", (x) => number(Math.max(...x.windows[0].forecast))],
      ["Change", (x) => signed(x.change)], ["× naive", (x) => twoPlaces(x.ratio)]];
  const alerts = (total) => html("span", { class: "bad" }, total.alerts.map((each) => each.code).join(", "));
  const rows = totals.map((each) => [totalLink(each, each.name), number(each.members), ...columns.map(([, text]) => text(each)), alerts(each)]);
  panel(box, level === "total" ? "Totals of all series" : `Totals by ${level}`, "")
    .append(figureTable("level", [level, "Series", ...columns.map(([head]) => head), "Needs a look"], rows));
}
