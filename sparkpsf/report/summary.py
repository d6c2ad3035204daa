"""A run in a few lines, from its manifest."""

from sparkpsf.findings import Code
from sparkpsf.store.manifest import AboveLimit, Manifest, PreviousRun, Reuse, Scores, run_findings
from sparkpsf.utils.numbers import for_people
from sparkpsf.utils.secrets import without_secrets

_REPAIRS = {
    "suspect": "suspect readings treated as gaps",
    "filled": "values filled",
    "covariates_filled": "values of covariates filled",
    "replaced": "rows replaced by later ones",
    "duplicates": "repeated stamps merged",
    "nulls": "nulls",
    "infinite": "infinities",
    "off_grid": "stamps off the grid",
    "stray": "stray stamps dropped",
    "unsorted": "rows out of order",
    "skipped_rows": "rows without data left out",
}
_FLAGS = {"marker": "markers and overflows", "spike": "spikes and drops", "stuck": "stuck", "outage": "in outages"}
_NOT_REUSED = {
    "new": "new",
    "worse": "got worse",
    "old": "with an old choice",
    "later": "with a choice from after this origin",
    "other_settings": "with other settings, covariates or steps than their choice had",
    "no_choice": "without a choice, as they fell back or their model makes none",
}
_MOST_REASONS = 4


def printable(text: str) -> str:
    """Users' text must neither steer the terminal nor leave a password in a log."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in without_secrets(text))


def summary_lines(manifest: Manifest) -> list[tuple[str, str]]:
    """Pairs of a heading, which may be empty, and a line."""
    counts, source, settings = manifest["counts"], manifest["input"], manifest["settings"]
    steps = ", ".join(f"step {x['step']}" + (f" and cycle {x['cycle']}" if x["cycle"] else "") for x in source["steps"])
    span = f", {source['first_time']} to {source['last_time']}; {steps}" if steps else ""
    lines = [("Read", f"{counts['series']:,} series, {counts['rows']:,} rows from {source['name']}{span}")]
    lines += [("", finding.message) for finding in run_findings(manifest)]
    repaired = counts | {"duplicates": counts["duplicates"] - counts.get("replaced", 0)}
    repairs = [f"{words}: {repaired[name]:,}" for name, words in _REPAIRS.items() if repaired.get(name)]
    lines.append(("Repaired", "; ".join(repairs) or "nothing"))
    if counts.get("suspect"):
        lines.append(("Suspect", _suspects(counts, manifest["most_suspect"])))
    if manifest["kind"] != "inspect":
        statuses = ", ".join(f"{counts[x]:,} {x}" for x in ("ok", "fallback", "skipped") if counts[x])
        reused = f"; {counts['reused']:,} reused their settings" if settings["reuse"] else ""
        if runs := manifest.get("evaluated"):
            lines.append(("Runs", f"{len(runs):,} from {settings['runs']}, {runs[0]} to {runs[-1]}: {statuses}"))
        else:
            lines.append(("Model", f"{settings['model']} on the {settings['engine']} engine: {statuses}{reused}"))
    if manifest["kind"] == "clean":
        lines.append(("Unusual", f"{counts['unusual']:,} cycles resemble none of their series' others"))
    reasons = [x for x in manifest["reasons"] if manifest["kind"] != "inspect" or x["status"] != "fallback"]
    reasons.sort(key=lambda x: x["status"] == "ok")  # mere findings must not crowd out a fallback
    lines += [
        ("", f"{x['count']:,} {x['status']}, like {x['series']!r}: {x['reason']}") for x in reasons[:_MOST_REASONS]
    ]
    if others := sum(x["count"] for x in reasons[_MOST_REASONS:]):
        lines.append(("", f"{others:,} more have a reason in the series table"))
    if counts["earlier_fallbacks"]:
        lines.append(("", f"{counts['earlier_fallbacks']:,} earlier windows fell back to seasonal naive"))
    if counts["stale"] and manifest["kind"] not in ("clean", "evaluate"):
        has_start = settings.get("start") or settings.get("issued_at") or counts.get("totals")
        where = "" if has_start else "; a forecast starts where its series ends"
        lines.append(("", f"{counts['stale']:,} series stopped long before the others{where}"))
    if late := manifest["late"]:
        lines.append(("Late", f"{counts['late']:,} series, like {late['series']!r}: {late['cause']}"))
    totals = manifest.get("totals")
    lines += _totals(manifest) if counts.get("totals") else []
    lines += score_lines(manifest["overall"], counts["series"] == 1) if manifest["overall"] else []
    if totals and (ranked := totals["ranking"]):
        lines += [("Ranking", f"for {level_title(ranked[0])}"), *_ranking(ranked), ("", "for the series")]
    lines += _ranking(manifest["ranking"], "" if totals and totals["ranking"] else "Ranking", counts["series"] == 1)
    lines += _peaks(manifest["above_limit"]) if "above_limit" in manifest and not manifest["overall"] else []
    lines += _reuse(manifest["reuse"], counts["reused"]) if "reuse" in manifest else []
    lines += _previous(manifest["previous"], counts) if manifest["previous"] else []
    if totals and totals["scored"]:
        worse = f"these got worse: {', '.join(map(repr, totals['worse']))}" if totals["worse"] else "none got worse"
        lines.append(("", f"{totals['scored']:,} totals scored; {worse}"))
    if (alerts := manifest.get("alerts")) is not None and manifest["kind"] != "inspect":
        lines += _alerts(alerts, totals["alerts"] if totals else {})
    if settings.get("stream"):
        lines.append(("Stream", settings["stream"]))
    if manifest.get("sequence") == 0:
        lines.append(("Backfill", "--as-of lies before the latest forecast's origin, so this is not the latest run"))
    if removed := manifest.get("removed"):
        lines.append(("Removed", f"the earlier {manifest['kind']} run{'s' * (len(removed) > 1)} {', '.join(removed)}"))
    return [(head, printable(text)) for head, text in lines]


def _suspects(counts: dict[str, int], names: list[str]) -> str:
    kinds = ", ".join(f"{words}: {counts[name]:,}" for name, words in _FLAGS.items() if counts[name])
    more = ", ..." if counts["screened"] > len(names) else ""
    return f"{kinds}; in {counts['screened']:,} series: {', '.join(map(repr, names))}{more}"


def _alerts(of_series: dict[str, int], of_totals: dict[str, int]) -> list[tuple[str, str]]:
    series, totals = ("; ".join(f"{code}: {count:,}" for code, count in x.items()) for x in (of_series, of_totals))
    lines = list(filter(None, [series, totals and f"of totals: {totals}"])) or ["none"]
    return [("" if number else "Alerts", line) for number, line in enumerate(lines)]


def _totals(manifest: Manifest) -> list[tuple[str, str]]:
    """How many there are, and in a backtest the scores of each level."""
    codes = {code for reason in manifest["reasons"] for code in reason["codes"]}
    added = "all levels add up" + ", once they are in one unit" * (Code.CONVERTED in codes)
    made = " are scored" if manifest["kind"] == "evaluate" else f", each forecast from its own history, and {added}"
    lines = [f"{manifest['counts']['totals']:,}{made}"]
    if sums := [reason["series"] for reason in manifest["reasons"] if Code.SUM_OF_OTHERS in reason["codes"]]:
        lines.append(f"they leave out what is the sum of other series, like {sums[0]!r}")
    for scores in manifest["totals"]["levels"] if "totals" in manifest else ():
        lines.append("; ".join(filter(None, [f"{level_title(scores)}: {_errors(scores)}", _coverage(scores)])))
    return [("" if number else "Totals", line) for number, line in enumerate(lines)]


def level_title(scores: Scores) -> str:
    """Such as "the total of kWh" or "the totals by region"."""
    variable = f" of {scores['variable']}" if scores["variable"] else ""
    return f"the total{variable}" if scores["level"] == "total" else f"the totals{variable} by {scores['level']}"


def _errors(scores: Scores, is_one_series: bool = False) -> str:
    """Over several series the smallest would decide MAPE, so they get WAPE, unless an earlier release scored them."""
    mae, mape, wape = scores["mae"], scores["mape"], scores.get("wape")
    has_wape = wape is not None and (mape is None or not is_one_series)
    told = [
        mae is not None and f"MAE {for_people(mae)}",
        f"WAPE {wape:.2f}%" if has_wape else mape is not None and f"MAPE {mape:.2f}%",
        has_wape and mae and f"bias {scores['bias'] / mae * wape:+z.2f}%",
        scores["relative_mae"] is not None and f"{scores['relative_mae']:.2f} times seasonal naive's MAE",
    ]
    return ", ".join(each for each in told if each) or "none"


def _coverage(scores: Scores) -> str:
    covered = [(name.removeprefix("coverage_"), x) for name, x in scores.items() if name.startswith("coverage_")]
    return ", ".join(f"the {level}% interval held {share:.0f}%" for level, share in covered if share is not None)


def score_lines(overall: Scores, is_one_series: bool) -> list[tuple[str, str]]:
    below = [(name.removeprefix("share_"), x) for name, x in overall.items() if name.startswith("share_")]
    shares = ", ".join(f"{share:.0f}% below q_{quantile}" for quantile, share in below if share is not None)
    bands = _coverage(overall)
    return [
        ("Score", f"{_errors(overall, is_one_series)}, over all {overall['count']:,} values together"),
        *([("", bands)] if bands else []),
        *([("", f"pinball loss {for_people(overall['pinball'])}; {shares}")] if shares else []),
        *([("Peaks", _peak_scores(overall, "peak"))] if overall.get("peak_mae") is not None else []),
        *([("Sums", _peak_scores(overall, "sum"))] if overall.get("sum_mae") is not None else []),
    ]


def _peak_scores(overall: Scores, name: str) -> str:
    held = {key.rpartition("_")[2]: x for key, x in overall.items() if key.startswith(f"{name}_coverage_")}
    bands = (f"the {level}% interval held {share:.0f}%" for level, share in held.items())
    return ", ".join([f"MAE {for_people(overall[f'{name}_mae'])}", *bands])


def _peaks(above_limit: dict[str, AboveLimit]) -> list[tuple[str, str]]:
    lines = []
    for kind, found in above_limit.items():
        named = ", ".join(f"{label!r} {chance:.0%}" for label, chance in found["chances"].items())
        likely = f"{found['likely']:,} of {found['limited']:,} {kind} are likely to pass their limit"
        lines += [likely + f"; the largest chances: {named}" * bool(named)] * bool(found["limited"])
    lines = lines or ["in the table peaks. No series has a limit: see --limit"]
    return [("" if number else "Peaks", line) for number, line in enumerate(lines)]


def _ranking(ranking: list[Scores], head: str = "", is_one_series: bool = False) -> list[tuple[str, str]]:
    width = max((len(each["model"]) for each in ranking), default=0)
    places = [
        f"{place}. {each['model']:<{width}}  {_errors(each, is_one_series)}"
        + f"; {each['fallbacks']:,} fallbacks" * bool(each["fallbacks"])
        for place, each in enumerate(ranking, 1)
    ]
    own = next((each["model"] for each in ranking if "difference" not in each and each["mae"] is not None), "")
    lines = [*places, *(_difference(each, own) for each in ranking if "difference" in each)]
    return [("" if number else head, line) for number, line in enumerate(lines)]


def _difference(scores: Scores, own: str) -> str:
    estimate, low, high = (scores[f"difference{end}"] for end in ("", "_lo_95", "_hi_95"))
    told = f"MAE of {scores['model']} less that of {own}: {for_people(estimate)}"
    if low is None:
        return f"{told}; one window cannot tell whether that is chance. See --windows"
    verdict = "really worse" if low > 0 else "really better" if high < 0 else "which may be chance"
    return f"{told} (95% interval {for_people(low)} to {for_people(high)}), {verdict}"


def _reuse(reuse: Reuse, reused: int) -> list[tuple[str, str]]:
    causes = [f"{count:,} {_NOT_REUSED.get(cause, cause)}" for cause, count in reuse["not_reused"].items()]
    searched = [f"series searched again: {'; '.join(causes)}"] if causes else []
    if not reused:
        explained = reuse["obstacles"] and set(reuse["not_reused"]) <= {"new", "other_settings"}
        lines = [f"nothing is reused: {'; '.join(reuse['obstacles'] + ([] if explained else searched))}"]
    elif reuse["search"]:
        lines = [f"k and w are from the search {reuse['search']!r}, unless a later run chose them anew", *searched]
    else:
        lines = [*reuse["obstacles"], *searched]
    return [("" if number else "Reuse", line) for number, line in enumerate(lines)]


def _previous(previous: PreviousRun, counts: dict[str, int]) -> list[tuple[str, str]]:
    if not counts["scored"]:
        return [("Last run", f"{previous['run_id']}: no value that it forecast has arrived yet")]
    ratio = "" if previous["ratio"] is None else f", {previous['ratio']:.2f} times seasonal naive's error"
    more = ", ..." if counts["worse"] > len(previous["worse"]) else ""
    named = f": {', '.join(map(repr, previous['worse']))}{more}" if counts["worse"] else ""
    return [
        (
            "Last run",
            f"{previous['run_id']}: {counts['scored']:,} series scored{ratio}; {counts['worse']:,} got worse{named}",
        )
    ]
