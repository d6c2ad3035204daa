// One series' page, and the charts that the fleet's page shares with it.
function panel(parent, title, hint) {
  return parent.appendChild(html("div", {}, html("h2", {}, title), html("p", { class: "quiet" }, hint)));
}

function drawErrors(parent, errors, unit) {
  const boxes = [panel(parent, "Error by step", unit), panel(parent, "Error by origin", unit)];
  [errors.step, errors.origin].forEach(([x, y], i) => lineChart(boxes[i], {
    lines: [{ x, y, paint: BLUE, width: 2, name: "error" }], dated: i === 1 && DATA.dated, fromZero: true, height: 170, title: "Error",
  }));
}

function drawRanking(box, ranking) {
  const rows = ranking.map((each) => [each.model, number(each.mae), twoPlaces(each.madmean), signed(each.bias), twoPlaces(each.relative_mae)]);
  const heads = ["Model", "MAE", "WAPE %", "Bias", "× naive"], isKnown = (value) => typeof value === "number";
  if (ranking.some((each) => isKnown(each.difference))) {
    heads.push("MAE less this run’s", "Its 95% interval");
    ranking.forEach(({ difference, difference_lo_95: low, difference_hi_95: high }, i) => rows[i].push(
      isKnown(difference) ? signed(difference) : "", isKnown(low) ? `${signed(low)} to ${signed(high)}` : ""));
  }
  box.append(figureTable("ranking", heads, rows));
}

function drawDays(parent, { times, error, naive, coverage }) {
  parent.replaceChildren();
  const errors = panel(parent, "Error by day", "The mean absolute error over all series’ values of that day.");
  const held = panel(parent, "Coverage by day", "The per cent of that day’s values that fell in each interval.");
  const common = { dated: DATA.dated, fromZero: true, height: 200 }, levels = Object.entries(coverage);
  errors.append(legend([["forecast", BLUE], ["seasonal naive", "#9aa5ae"]]));
  held.append(legend(levels.map(([level], i) => [`${level}% interval`, colour(i)])));
  const lines = [{ x: times, y: naive, paint: "#9aa5ae", width: 2, name: "naive" }, { x: times, y: error, paint: BLUE, width: 2.4, name: "forecast" }];
  lineChart(errors, { lines, ...common, unit: DATA.quantity, title: "Error by day" });
  if (!levels.length) return held.remove();
  lineChart(held, { lines: levels.map(([level, y], i) => ({ x: times, y, paint: colour(i), width: 2, name: `${level}%` })), ...common, title: "Coverage by day" });
}

const crossesOf = ([times, given, drawn]) => times.map((x, i) => ({ x, y: drawn[i], hint: `${moment(x, DATA.dated)}: ${number(given[i])}` }));
const zeroLine = (x) => ({ x, y: x.map(() => 0), paint: "#9aa5ae" });
const isRising = (values) => values.filter((value) => value !== null).every((value, i, known) => !i || value >= known[i - 1]);
const bandsOf = (part) => Object.values(part.bands).map(([low, high]) => ({ x: part.times, low, high }));
const linesOf = (part) => [
  ...(part.actual ? [{ x: part.times, y: part.actual, paint: INK, name: "actual" }] : []),
  { x: part.times, y: part.forecast, paint: BLUE, width: BACKTEST ? 1.8 : 2.4, name: "forecast" },
];

function drawForecast(parent, detail, title, note, peakCells) {
  const peak = peakCells && peakOf(peakCells);
  const [times, values] = detail.history, before = times.filter((time) => time < detail.windows[0].times[0]).length;
  const [, given, drawn] = detail.suspects, crosses = crossesOf(detail.suspects);
  const hint = [
    note,
    peak && peakSentence(peak),
    detail.omitted && `${number(detail.omitted)} further steps are left out here.`,
    crosses.length && "Suspect readings were treated as gaps.",
    given.some((value, i) => value !== drawn[i]) && "Those far off the chart are drawn at its edge.",
  ].filter(Boolean).join(" ");
  const box = panel(parent, title ?? (BACKTEST ? "Forecasts against actual values" : "Recent history and the forecast"), hint);
  // A limit that is far away would flatten the chart, and a register's is not one of its readings.
  const hasLimit = peak && peak.limit !== null && Math.abs(peak.limit - peak.peak) <= Math.abs(peak.peak) && !isRising(values);
  box.append(legend([["actual", INK], ["forecast", BLUE], [`${Object.keys(detail.windows[0].bands).join("% and ")}% intervals`, "#bcd2ec"],
    ...(crosses.length ? [["suspect", RED]] : []), ...(hasLimit ? [["limit", colour(0)]] : [])]));
  const lines = [{ x: times.slice(0, before), y: values.slice(0, before), paint: INK, name: "actual" }, ...detail.windows.flatMap(linesOf)];
  const span = lines.flatMap((line) => line.x);
  if (hasLimit) lines.unshift({ x: [span[0], span.at(-1)], y: [peak.limit, peak.limit], paint: colour(0) });
  lineChart(box, { lines, crosses, bands: detail.windows.flatMap(bandsOf), dated: DATA.dated, unit: DATA.quantity, height: 280, title: "Forecast" });
}

function drawPrevious(page, row, previous) {
  const missed = row.previous === null ? "" : `Its error was ${twoPlaces(row.previous)} times what was expected. Above 2, it got worse.`;
  const box = panel(page, "The last run’s forecast, and what happened", missed);
  box.append(legend([["actual", INK], ["forecast", BLUE], ...Object.keys(previous.bands).map((level) => [`${level}% interval`, "#bcd2ec"])]));
  lineChart(box, { lines: linesOf(previous), bands: bandsOf(previous), dated: DATA.dated, unit: DATA.quantity, height: 200, title: "Last run" });
}

const PART_PAINTS = { matches: "#6b7885", correction: "#7b6fd0", "special days": "#1b9e77", covariates: "#e08214" };

function drawParts(page, detail) {
  const { times, forecast } = detail.windows.at(-1), { matches, ...added } = detail.parts;
  const mean = (values) => sumOf(values) / values.length;
  // All terms get the forecast's number of decimals, and the correction takes up their rounding.
  const places = Math.min(Math.max(3 - Math.floor(Math.log10(Math.abs(mean(forecast)) || 1)), 0), 12);
  const rounded = (value) => value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
  const shown = (values) => Number(mean(values).toFixed(places));
  const means = Object.fromEntries(Object.entries(added).map(([name, values]) => [name, shown(values)]));
  if (added.correction) means.correction += shown(forecast) - shown(matches) - Object.values(means).reduce((a, b) => a + b);
  const terms = Object.entries(means).map(([name, value]) => `${value < 0 ? "−" : "+"} ${name} ${rounded(Math.abs(value))}`);
  const pair = page.appendChild(html("div", { class: "pair" }));
  const whole = panel(pair, `How the ${BACKTEST ? "last " : ""}forecast adds up`,
    `On average: matches ${rounded(mean(matches))} ${terms.join(" ")} = forecast ${rounded(mean(forecast))}.`);
  const steps = panel(pair, "What is added to the matches", "The correction is the regressions’, with any limits and totals.");
  const line = ([name, y]) => ({ x: times, y, paint: PART_PAINTS[name], width: 2, name });
  const common = { dated: DATA.dated, unit: DATA.quantity, height: 200 };
  whole.append(legend([["matches alone", PART_PAINTS.matches], ["forecast", BLUE]]));
  steps.append(legend(Object.keys(added).map((name) => [name, PART_PAINTS[name]])));
  lineChart(whole, { lines: [line(["matches", matches]), ...linesOf({ times, forecast })], ...common, title: "Sum" });
  lineChart(steps, { lines: [zeroLine(times), ...Object.entries(added).map(line)], ...common, title: "Parts" });
}

function drawSpecialDays(page, days) {
  const share = ({ added, ordinary }) => (ordinary > 0 ? `${added > 0 ? "+" : ""}${Math.round((100 * added) / ordinary)}%` : "");
  const rows = days.map((each) => [`${each.day}: ${each.name}`, number(each.ordinary), signed(each.added), share(each), each.seen || "never"]);
  panel(page, "Special days", "Means over each day’s steps. The less often a kind of day has been seen, the wider its interval.")
    .append(figureTable("ranking", ["Day", "As an ordinary day", "Effect", "Effect in %", "Seen before"], rows));
}

function drawEffects(box, times, effects) {
  box.append(legend(effects.map(([name], i) => [name, colour(i)])));
  const lines = effects.map(([name, y], i) => ({ x: times, y: y.slice(0, times.length), paint: colour(i), width: 2, name }));
  lineChart(box, { lines: [zeroLine(times), ...lines], dated: DATA.dated, unit: DATA.quantity, height: 170, title: "Effects" });
}

function drawCovariates(page, detail) {
  const { times } = detail.windows.at(-1), helps = ([, added]) => added.some((value) => value);
  const used = Object.entries(detail.effects).filter(helps), unused = Object.entries(detail.effects).filter((each) => !helps(each));
  const box = panel(page, `What the covariates add to the ${BACKTEST ? "last " : ""}forecast`,
    `Against their last seven cycles.${unused.length ? ` Of no help on held-out cycles: ${unused.map(([name]) => name).join(", ")}.` : ""}`);
  if (!used.length) return;
  if (used.length > 1 || !detail.parts.covariates) drawEffects(box, times, used);
  else if (!unused.length) box.remove(); // the parts have shown it
  for (const { name, history, horizon, curve } of detail.covariates) {
    const pair = page.appendChild(html("div", { class: "pair" })), paint = colour(used.findIndex(([each]) => each === name));
    const course = panel(pair, name, "The recent history, and in colour the horizon.");
    const response = panel(pair, `Response to ${name}`, "What a whole cycle at each value would add, on average.");
    lineChart(course, { lines: [{ x: detail.history[0], y: history, paint: INK, name }, { x: times, y: horizon, paint, width: 2.2, name }],
      dated: DATA.dated, height: 190, title: name });
    lineChart(response, { lines: [{ x: curve[0], y: curve[1], paint, width: 2.2, name: "adds" }], measured: true, unit: DATA.quantity, height: 190, title: "Response" });
  }
}

function drawMatches(box, detail) {
  const last = detail.windows.at(-1), first = (list) => list && list.slice(0, detail.cycle);
  const part = { times: first(last.times), forecast: first(last.forecast), actual: first(last.actual) };
  const curves = detail.curves.map((y, i) => ({ x: part.times, y: y.slice(0, part.times.length), paint: colour(i) }));
  const weighted = ([name, weight]) => `${name} (${(100 * weight).toFixed(weight < 0.01 ? 1 : 0)}%)`;
  const names = curves.map((_, i) => [weighted(detail.matches[i]), colour(i)]);
  box.append(legend([["forecast", BLUE], ...(part.actual ? [["actual", INK]] : []), ...names]));
  lineChart(box, { lines: [...curves, ...linesOf(part)], dated: DATA.dated, unit: DATA.quantity, title: "Matches" });
  const rest = detail.matches.slice(curves.length).map(weighted);
  if (rest.length) box.append(html("p", { class: "quiet" }, `Then: ${rest.join(", ")}.`));
}

function drawCentres(box, detail) {
  const labels = detail.calendar[3], count = (label) => labels.filter((each) => each === label).length;
  if (detail.centres.length <= COLOURS.length) box.append(legend(detail.centres.map((_, i) => [`${i}: ${count(i)} cycles`, colour(i)])));
  const lines = detail.centres.map((y, i) => ({ x: detail.axis[0], y, paint: colour(i), width: 1.8 }));
  lineChart(box, { lines, title: "Cluster shapes" });
}

function drawCalendar(box, [rowNames, rows, columns, labels, times]) {
  const cells = labels.map((label, i) => ({
    row: rows[i], column: columns[i], paint: colour(label), hint: `${moment(times[i], DATA.dated)}: label ${label}`,
  }));
  const columnNames = [], total = Math.max(...columns) + 1, every = Math.ceil(90 / Math.min((box.clientWidth - 40) / total, 52));
  for (let column = 0; column < total; column += every) columnNames[column] = moment(times[columns.indexOf(column)], DATA.dated).slice(0, 10);
  cellChart(box, { cells, rowNames, columnNames, tallest: 24, title: "Calendar of labels" });
}

function drawGrid(box, grid, row) {
  const axis = (i) => [...new Set(grid.map((cell) => cell[i]))].sort((a, b) => a - b), [ks, ws] = [axis(0), axis(1)];
  const errors = grid.map((cell) => cell[2]).filter((error) => error !== null), [low, high] = [Math.min(...errors), Math.max(...errors)];
  const cells = grid.map(([k, w, error]) => ({
    row: ks.indexOf(k), column: ws.indexOf(w), chosen: k === row.k && w === row.w, hint: `k ${k}, w ${w}: ${number(error)}`,
    paint: error === null ? "#eee" : `hsl(30 80% ${93 - (48 * (error - low)) / (high - low || 1)}%)`,
  }));
  cellChart(box, { cells, rowNames: ks.map((k) => `k ${k}`), columnNames: ws.map(String), tallest: 20, centred: true, title: "Error over k and w" });
  if (errors.length) box.append(html("p", { class: "quiet" }, `Columns are w. Lightest: ${number(low)}. Darkest: ${number(high)}.`));
}

function drawSeries(row) {
  const page = byId("series"), detail = DATA.details[row.detail];
  const facts = [`${row.status}, by ${row.model}${row.k === null ? "" : ` with k ${row.k} and w ${row.w}`}`];
  if (row.error !== null) facts.push(`MAE ${number(row.error)} ${DATA.days ? "so far" : BACKTEST ? "in the backtest" : "on held-out cycles"}`);
  if (row.ratio !== null) facts.push(`${twoPlaces(row.ratio)} times seasonal naive’s`);
  const totals = row.totals.map((place) => DATA.totals[place]).filter((each) => each !== rootTotal()).flatMap((each) => [" · ", totalLink(each)]);
  page.replaceChildren(html("p", {}, html("a", { href: "#" }, "← All series"), ...totals), html("h1", {}, row.name),
    html("p", {}, `${facts.join("; ")}.`), ...(row.alert ? [html("p", { class: "bad" }, `Needs a look: ${row.alert}${row.codes.includes(" ") ? ` (${row.codes.replaceAll(" ", ", ")})` : ""}.`)] : []), html("p", {}, row.note));
  if (CLEAN) return drawCleaned(page, row, detail);
  if (row.alert === "got worse" && detail.previous) drawPrevious(page, row, detail.previous);
  drawForecast(page, detail, null, null, row.peak);
  if (row.alert !== "got worse" && detail.previous) drawPrevious(page, row, detail.previous);
  if (detail.errors) drawErrors(page.appendChild(html("div", { class: "pair" })), detail.errors, "Mean absolute error.");
  if (detail.special.length) drawSpecialDays(page, detail.special);
  if (Object.keys(detail.parts).length > 1) drawParts(page, detail);
  if (detail.effects) drawCovariates(page, detail);
  if (!detail.centres) return;
  const pair = page.appendChild(html("div", { class: "pair" }));
  const percent = (part) => `${Math.round(100 * part)}%`;
  // A run that was stored without the neighbours' share has it within the matches'.
  const whose = row.neighbours === null ? `Past cycles have ${percent(row.share)}` : `Label matches have ${percent(row.share)}, and nearest neighbours ${percent(row.neighbours)},`;
  const share = row.share !== null && row.share < 1 ? ` ${whose} of the weight in the forecast.` : "";
  const matches = panel(pair, `Past cycles behind the ${BACKTEST ? "last " : ""}forecast`,
    detail.curves.length ? `Each with its weight among all such cycles.${share}` : "Nothing matched.");
  const centres = panel(pair, "Cluster shapes", `Each label’s shape, scaled, by ${detail.axis[1]}.`);
  const calendar = panel(pair, "Calendar of labels", "One cell per cycle, in the colour of its shape.");
  const grid = panel(pair, "Error over k and w", "Of the matches alone, on held-out cycles. The dot was chosen.");
  if (detail.curves.length) drawMatches(matches, detail);
  drawCentres(centres, detail);
  drawCalendar(calendar, detail.calendar);
  drawGrid(grid, detail.grid, row);
}
