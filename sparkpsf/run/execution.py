"""One run on any engine: open the input, forecast, check, publish."""

import glob
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from sparkpsf.cases.feeds import Earlier, Feeds
from sparkpsf.cases.options import CaseOptions
from sparkpsf.cases.plan import Latest, Plan
from sparkpsf.cases.reuse import Sources
from sparkpsf.cases.roster import STATES, Roster
from sparkpsf.errors import InputError, TooManyFailures
from sparkpsf.findings import Code, Finding
from sparkpsf.local.engine import run_local
from sparkpsf.local.fleet import LocalFeeds
from sparkpsf.models.options import ModelOptions
from sparkpsf.read.files.volume import Volume
from sparkpsf.read.formats.holiday_file import read_holidays
from sparkpsf.read.layout import Layout
from sparkpsf.read.rows import Rows
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.default_rules import Refusal
from sparkpsf.results.lateness import Present
from sparkpsf.results.manifest import describe_run
from sparkpsf.results.tables import main_schema, output_names
from sparkpsf.results.verdict import check_run
from sparkpsf.run.evaluation import Evaluation
from sparkpsf.run.inputs import Inputs, open_inputs
from sparkpsf.run.outputs import MAIN_TABLES, check_output
from sparkpsf.run.reach import file_volume
from sparkpsf.run.rivals import check_same_series, rival_settings
from sparkpsf.run.settings import Settings
from sparkpsf.run.sources import explained_tasks, is_spark, session
from sparkpsf.run.summary_file import Summary
from sparkpsf.run.unused_settings import unused_settings
from sparkpsf.store.backfills import latest_of, lies_before_latest, on_same_axis, origin, predecessor
from sparkpsf.store.displacement import displacement
from sparkpsf.store.manifest import Manifest, Reuse, add_finding
from sparkpsf.store.options import StoreOptions, suffix_for
from sparkpsf.store.output_checks import absolute_paths, check_apart, misleading_name
from sparkpsf.store.run_store import Store
from sparkpsf.store.table_file import TableFiles, asked_tables, tables_in
from sparkpsf.store.table_folder import check_written
from sparkpsf.store.tables import Tables
from sparkpsf.timeline.months import SECOND
from sparkpsf.utils.memory import within_memory
from sparkpsf.utils.progress import Progress
from sparkpsf.utils.secrets import without_secrets

if TYPE_CHECKING:
    from sparkpsf.spark.fleet import SparkFeeds


@dataclass(frozen=True)
class Run:
    """An input that has been opened, and the plan for its series. `rivals` are a backtest's job files, by name."""

    input: Inputs
    plan: Plan
    progress: Progress
    rivals: "dict[str, Run]" = field(default_factory=dict)

    @classmethod
    def open(cls, data: Any, settings: Settings, job: str, progress: Progress) -> "Run":
        holidays = read_holidays(settings.holidays, settings.date_order) if settings.holidays else None
        opened = open_inputs(data, settings, progress)
        cases, models = opened.settings.only(CaseOptions), opened.settings.only(ModelOptions)
        plan = Plan.of(cases, models, opened.layout.kind, job, holidays)
        plan = plan.for_rows(opened.layout).from_since(opened.usual_end)
        listed = opened.attributes and opened.attributes[0]
        run = cls(opened, replace(plan, covariates=tuple(opened.covariates), attributes=listed), progress)
        for path in settings.rival_files if plan.backtest else ():
            try:
                run = run._against(path, data, settings)
            except InputError as error:
                raise InputError(f"--against {path}: {str(error).removeprefix(path).lstrip(':, ')}") from None
        return run

    def _against(self, path: str, data: Any, settings: Settings) -> "Run":
        """A rival opens the input anew, since its covariates, groups and attributes may be others."""
        own, overrules, findings = rival_settings(path, settings, self.input)
        rival = Run.open(data, own, self.plan.job, self.progress)
        check_same_series(rival.input, self.input)
        rival = replace(rival, plan=replace(rival.plan, yearly=self.plan.yearly, overrules=overrules))
        findings += [Finding(each.code, f"{path}: {each.message}") for each in unused_settings(rival.plan)]
        layout = replace(self.layout, findings=(*self.layout.findings, *findings))
        return replace(self, input=replace(self.input, layout=layout), rivals=self.rivals | {path: rival})

    @property
    def settings(self) -> Settings:
        return self.input.settings

    @property
    def layout(self) -> Layout:
        return self.input.layout

    @property
    def output_layout(self) -> Layout:
        of_catalog = {"run_id", "origin"} if self.settings.output_table else set()
        return self.layout.apart_from(output_names(self.plan) | of_catalog)

    def following(self, store: Store) -> "Run":
        """With the forecast whose place this one is to take."""
        latest = latest_of(on_same_axis(store.runs(), self.layout.kind == "step"), "forecast", self.plan.as_of)
        if latest is None:
            return self
        described = Latest(latest["run_id"], origin(latest), latest["input"]["steps"][0]["step"])
        return replace(self, plan=replace(self.plan, latest=described))

    def compute(self, store: Store | None = None) -> tuple[Tables, RunCounts, Manifest]:
        plan = self.plan
        kind = plan.job
        layout = self.output_layout
        findings = [*layout.findings, *unused_settings(plan)]
        findings += filter(None, [misleading_name(store.name), *store.findings()]) if store else []
        layout = replace(layout, findings=tuple(findings))
        settings = asdict(self.settings)
        previous: Manifest | None = None
        sources, calendars = Sources(None, []), list[str]()

        def earlier(plan: Plan) -> Earlier:
            nonlocal previous, sources
            self.input.check_clock(plan)
            calendars[:] = absolute_paths(plan.calendars)
            check_apart(self.settings.outputs, "a holiday file of --attributes", calendars)
            if store is None or kind in ("backtest", "clean") or plan.usual_end is None:
                return Earlier(plan)
            at, runs = plan.clock.stamp(plan.usual_end), on_same_axis(store.runs(), layout.kind == "step")
            previous = predecessor(runs, kind, self.settings.run_id, at, layout.kind == "step", self.settings.as_of)
            sources = Sources.of(runs, previous, without_secrets(settings), at) if plan.reuses else sources
            last = store.rows([previous], "details", STATES) if previous else None
            searched = store.rows([sources.search], "details", STATES) if sources.search else None
            plan = replace(plan, search=sources.search["settings"]) if sources.search else plan
            if previous and "total_alerts" in previous["tables"]:  # the runs without that table kept no total's state
                plan = replace(plan, last_totals=store.rows([previous], "total_details", STATES))
            # A run is held to the latest, even if it will replace that. A backfill is held to the run before it.
            expected = latest_of(runs, kind, plan.as_of) or previous
            return Earlier(plan, last, searched, expected and Roster.of(store, expected, layout, plan))

        tables, counts = self._on_engine(layout, earlier)
        manifest = describe_run(self.input.name, settings, plan, layout, counts, tables, previous)
        manifest["input"]["paths"] = calendars
        if plan.reuses:
            search, causes = sources.search["run_id"] if sources.search else None, sorted(counts.not_reused.items())
            manifest["reuse"] = Reuse(search=search, obstacles=sources.obstacles, not_reused=dict(causes))
        return tables, counts, manifest

    def _on_engine(self, layout: Layout, earlier: Callable[[Plan], Earlier]) -> tuple[Tables, RunCounts]:
        settings = self.settings
        if settings.engine == "local":
            rivals = {name: (each._local_feeds(), each.plan) for name, each in self.rivals.items()}
            feeds = replace(self._local_feeds(), earlier=earlier)
            return run_local(feeds, layout, self.plan, self.progress, settings.jobs, rivals)
        from sparkpsf.spark.engine import run_spark

        theirs = {name: (each.spark_feeds(), each.plan) for name, each in self.rivals.items()}
        scans = replace(self.spark_feeds(), earlier=earlier)
        return run_spark(scans, layout, self.plan, self.progress, settings.engine != "series", theirs)

    def _local_feeds(self) -> LocalFeeds:
        given = self.input
        rows, *covariates = [each for each in (given.source, *given.covariates.values()) if isinstance(each, Rows)]
        listed = list(given.attributes[0].rows(given.attributes[1].raw)) if given.attributes else None
        return Feeds(rows, covariates, listed, given.unopened)

    def spark_feeds(self) -> "SparkFeeds":
        from sparkpsf.spark.scan.attributes import listed_rows
        from sparkpsf.spark.scan.inputs import uploaded

        given = self.input
        source, *others = [
            uploaded(session(self.settings, self.progress), each) if isinstance(each, Rows) else each
            for each in (given.source, *given.covariates.values())
        ]
        frame = None
        if given.attributes:
            reader, table = given.attributes
            frame = listed_rows(source.spark, reader, table.raw, table.scanned)
        return Feeds(source, others, frame, given.unopened)

    def rows_as_read(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        if isinstance(self.input.source, Rows):
            return (
                (each.key, each.times, each.values)
                for each in self.input.source.between(self.plan.since, self.plan.until).by_series()
            )
        from sparkpsf.spark.engine import rows_as_read

        return rows_as_read(self.input.source, self.plan)


@explained_tasks()
@within_memory("The run")
def execute(
    kind: str, data: Any, settings: Settings, progress: Progress, summary: Summary | None = None
) -> tuple[Tables, Manifest]:
    """Run `forecast`, `backtest`, `evaluate`, `search` or `clean`, and write what `--output` asks for."""
    store = check_output(settings, data.sparkSession if is_spark(data) else None)
    if settings.output_table:
        _check_catalog(data, settings, progress)
    run = Evaluation.open(data, settings, progress) if kind == "evaluate" else Run.open(data, settings, kind, progress)
    run.plan.check_early()
    if table := settings.catalog_table:
        _check_catalog_columns(data, run, table)
    if isinstance(run, Run) and suffix_for(settings.file or "") == ".xlsx":
        run = replace(run, plan=replace(run.plan, sheet=MAIN_TABLES[kind]))
    if store and kind == "forecast" and isinstance(run, Run):
        run = run.following(store)
    tables, counts, manifest = run.compute(store)
    manifest["timings"] = progress.timings
    summary = summary or Summary(kind)
    summary.manifest = manifest
    # A name may also be that of a catalog table or of a country's holidays. What is no file is not worth keeping.
    named = [*summary.inputs, *manifest["input"].get("paths", ())]
    manifest["input"]["paths"] = [path for path in named if os.path.exists(path) or glob.has_magic(path)]

    def write(volume: Volume, folder: str) -> Manifest:
        with progress.stage("write", f"Writing to {settings.store}"):
            tables.write_all(volume, folder)
            rows = counts.table_rows(run.plan)
            check_written(volume, folder, {name: rows[name] for name in tables.names})
        return manifest

    def deliver(manifest: Manifest) -> None:
        """Nothing is written before the workbook's limits and then the catalog table have accepted the run."""
        for each in (run, *run.rivals.values()) if isinstance(run, Run) else (run,):
            for listed in each.input.unchecked:  # only now, since a lost executor's part is read again
                listed.check_unchanged()
        file = settings.file
        files = TableFiles.of(file, tables, tables_in(file, MAIN_TABLES[kind], manifest), manifest) if file else None
        if table := settings.catalog_table:
            with progress.stage("write", f"Writing to the table {table}"):
                _to_catalog(tables, manifest, run, table)
        if files:
            with progress.stage("write", f"Writing {file}"):
                files.write(file_volume(file or "", settings.engine, settings.master))
            manifest["written"] = files.names | manifest.get("written", {})

    try:
        check_run(counts, run.plan, settings)
        if store and kind == "forecast":
            _check_place(manifest, store, settings, counts.present(run.plan))
        if store is None:
            deliver(manifest)
            return tables, manifest
        manifest = summary.manifest = store.publish(write, settings.only(StoreOptions), run.plan.as_of, deliver)
        return tables.stored_in(store.files, f"{store.home}/{manifest['path']}"), manifest
    except BaseException:
        tables.release()
        raise


def _check_place(manifest: Manifest, store: Store, settings: Settings, present: Present) -> None:
    """Whoever names a stream has said where the run belongs."""
    if store.stream or (Code.DISPLACING, 1) in settings.fatal_alerts:
        return
    runs, plan = store.runs(), present.plan
    looks_back = bool(present.setback) or lies_before_latest(runs, plan.as_of, counted=plan.clock.kind == "step")
    if cause := displacement(manifest, settings.run_id, runs, looks_back):
        raise TooManyFailures(f"Nothing was published. {Refusal(cause, [Code.DISPLACING])}")


def _check_catalog(data: Any, settings: Settings, progress: Progress) -> None:
    from sparkpsf.spark.catalog import check_table

    inputs = [each.lower() for each in (data, settings.covariates, settings.attributes) if isinstance(each, str)]
    main = settings.catalog_table or ""
    names = [main, *(f"{main}_{table}" for table in settings.asked_tables)]
    for name in (name for name in names if name.lower() in inputs):
        raise InputError(f"--output-table: {name} is an input. Name another table.")
    for name in names:
        check_table(data.sparkSession if is_spark(data) else session(settings, progress), name)


def _check_catalog_columns(data: Any, run: Run | Evaluation, name: str) -> None:
    from sparkpsf.spark.catalog import check_columns

    layout = run.output_layout if isinstance(run, Run) else run.layout
    spark = data.sparkSession if is_spark(data) else session(run.settings, run.progress)
    check_columns(spark, name, main_schema(run.plan, layout).append(layout.time.with_name("origin")))


def _to_catalog(tables: Tables, manifest: Manifest, run: Run | Evaluation, name: str) -> None:
    from sparkpsf.spark.catalog import write_to_catalog

    run_id = manifest["run_id"] = str(manifest.get("run_id") or run.settings.run_id or manifest["finished"])
    shown = manifest["origin"]
    if manifest["columns"]["timezone"]:
        shown = datetime.fromtimestamp(origin(manifest) / SECOND, UTC).isoformat()
    # The main table comes last, so that whoever finds a run there finds it in all.
    written = {f"{name}_{table}": table for table in asked_tables(manifest)} | {name: MAIN_TABLES[manifest["kind"]]}
    frames = {target: tables.frame(table) for target, table in written.items()}
    if finding := write_to_catalog(frames, run_id, shown, tables.frame("series").schema["last_time"].dataType):
        add_finding(manifest, finding)
    manifest["written"] = {target: [table] for target, table in reversed(written.items())}
