"""Where the modules of earlier releases went, so that programs that import them run, and pickles load."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module, and the modules that hold its contents. A package that had none of its own has no text.
MOVED = {
    "cli.runs": "cli.execution",
    "core": "",
    "core.alignment": "prepare.align_covariates prepare.tracks",
    "core.anchor": "models.anchored.examples models.anchored.history models.anchored.predictors",
    "core.blend": "models.blend",
    "core.cleansing": "prepare.clean",
    "core.closed": "prepare.closed_hours",
    "core.cluster": "patterns.kmeans models.clusterers.prototypes",
    "core.correction": "models.anchored.regressions.kernel_ridge models.anchored.regressions.lags",
    "core.countries": "timeline.holidays",
    "core.covariates": "prepare.covariates",
    "core.days": "models.anchored.calendar",
    "core.delivery": "uncertainty.delivery",
    "core.fuzzy": "models.fuzzy.partition",
    "core.gaps": "prepare.gaps",
    "core.grid": "models.grid",
    "core.intervals": "uncertainty.spread uncertainty.allowances",
    "core.library": "models.anchored.lending",
    "core.matching": "patterns.matching",
    "core.means": "uncertainty.means",
    "core.months": "timeline.months",
    "core.motifs": "patterns.unusual",
    "core.preparation": "prepare.prepare",
    "core.quantiles": "uncertainty.distribution",
    "core.reach": "models.plausibility",
    "core.refill": "prepare.gaps",
    "core.register": "prepare.registers",
    "core.scaling": "patterns.scaling",
    "core.scores": "scores",
    "core.screening": "",
    "core.screening.departures": "prepare.screening.level_shifts",
    "core.screening.findings": "prepare.screening.findings",
    "core.screening.flats": "prepare.screening.stuck",
    "core.screening.jumps": "prepare.screening.spikes",
    "core.screening.markers": "prepare.screening.markers",
    "core.screening.sieve": "prepare.screening.screen",
    "core.seasons": "models.fuzzy.seasons",
    "core.spread": "patterns.blockwise_kmeans",
    "core.steps": "timeline.steps",
    "core.task": "prepare.task",
    "core.threads": "utils.threads",
    "core.transform": "models.anchored.transform",
    "core.unusual": "patterns.unusual",
    "core.validity": "models.psf.choose_k",
    "core.votes": "models.anchored.weights",
    "declarations": "utils.option",
    "engine": "",
    "engine.batches": "results.arrow",
    "engine.cases": "cases.case cases.cutting",
    "engine.clock": "timeline.zones",
    "engine.fitting": "cases.fit",
    "engine.local": "local.engine",
    "engine.long": "cases.long_series",
    "engine.outcome": "results.outcome results.forecast",
    "engine.plan": "cases.plan",
    "engine.pooling": "cases.pools",
    "engine.previous": "cases.previous_run",
    "engine.readings": "cases.observations cases.facts",
    "engine.tables": "results.tables",
    "engine.totals": "results.counts",
    "io": "",
    "io.columns": "read.detect.columns",
    "io.csv_file": "store.csv_file store.output_checks",
    "io.delimited": "read.formats.delimited read.formats.dialect",
    "io.encoding": "read.formats.encoding read.formats.text",
    "io.filesystems": "store.filesystems",
    "io.find_series": "read.detect.find_series read.detect.find_values "
    "read.detect.id_candidates read.detect.column_names",
    "io.find_time": "read.detect.find_time read.detect.find_periods",
    "io.header": "read.formats.header",
    "io.holidays": "read.formats.holiday_file",
    "io.job": "read.formats.job_file",
    "io.kinds": "read.parse.kinds",
    "io.layout": "read.layout read.rows",
    "io.numbers": "read.parse.numbers",
    "io.options": "read.options",
    "io.raw": "read.table",
    "io.reading": "read.reader",
    "io.sources": "read.files.locate read.files.load read.formats.dataframes "
    "read.files.align_columns read.formats.parquet read.formats.text",
    "io.stamps": "read.parse.stamps read.parse.day_first",
    "io.store": "store.run_store store.manifest",
    "io.tables": "store.tables",
    "io.timing": "read.parse.timing",
    "io.understand": "read.detect.detect read.detect.sampling",
    "io.workbook": "read.formats.workbook",
    "local": "local.engine",
    "manifest": "store.manifest results.manifest",
    "models.anchored.basis": "models.anchored.covariates.basis",
    "models.anchored.candidates": "models.anchored.lending",
    "models.anchored.days_off": "models.anchored.holidays",
    "models.anchored.influence": "models.anchored.covariates.apply",
    "models.anchored.library": "models.anchored.lending",
    "models.anchored.outlook": "models.anchored.forecast",
    "models.anchored.parts": "models.anchored.components",
    "models.anchored.regressions": "models.anchored.regressions.kernel_ridge models.anchored.regressions.lags",
    "models.anchored.response": "models.anchored.covariates.fit",
    "models.anchored.votes": "models.anchored.weights",
    "models.anchored.yearly": "models.anchored.long_range",
    "models.covariate_vectors": "models.covariates",
    "models.ensemble": "models.psf.ensemble",
    "models.estimators": "estimators.classes",
    "models.estimators.base": "estimators.base",
    "models.estimators.estimator": "estimators.base",
    "models.estimators.indexed": "estimators.inputs",
    "models.estimators.regressors": "estimators.inputs",
    "models.guard": "models.plausibility",
    "models.imputation": "models.fill_by_forecast",
    "models.multivariate": "models.psf.multivariate",
    "models.network": "models.psf.neural",
    "models.psf": "models.psf.model",
    "models.registry": "models.base",
    "models.scaled": "models.psf.scaled",
    "models.seasonal": "models.fuzzy.forecasters",
    "models.variants": "models.psf.variants",
    "moved": "utils.moved",
    "opening": "run.inputs run.sources",
    "options": "utils.option",
    "progress": "utils.progress",
    "read.detect.codes": "read.detect.columns",
    "read.detect.doubts": "read.detect.checks",
    "read.detect.understand": "read.detect.detect",
    "read.holidays": "read.formats.holiday_file",
    "read.in_memory": "read.formats.dataframes",
    "read.job": "read.formats.job_file",
    "read.lineup": "read.files.align_columns",
    "read.listing": "read.files.listing",
    "read.loading": "read.files.load",
    "read.pruning": "read.files.skip_old",
    "read.raw": "read.table",
    "read.row_reader": "read.reader",
    "read.sources": "read.files.locate",
    "read.volume": "read.files.volume",
    "report.compact": "report.to_json",
    "report.excerpts": "report.cleaned",
    "report.groups": "report.totals",
    "report.stories": "report.lookup",
    "report.story": "report.series",
    "report.view": "report.series",
    "result": "api.result run.outputs",
    "run": "run.execution run.outputs",
    "series": "",
    "series.cases": "cases.case cases.cutting",
    "series.cleaning": "results.cleaned",
    "series.clock": "timeline.zones",
    "series.facts": "cases.facts cases.track_record",
    "series.fitting": "cases.fit",
    "series.lateness": "results.lateness",
    "series.long": "cases.long_series",
    "series.merging": "cases.resample",
    "series.options": "cases.options",
    "series.origins": "cases.origins",
    "series.outcome": "results.outcome results.forecast results.explanation",
    "series.plan": "cases.plan",
    "series.pooling": "cases.pools",
    "series.previous": "cases.previous_run cases.track_record",
    "series.records": "results.arrow",
    "series.repair": "cases.observations timeline.strays",
    "series.scoring": "results.scores",
    "series.shares": "results.contribution results.summed_history",
    "series.table_specs": "results.tables",
    "series.tally": "results.counts",
    "series.totals": "totals.reconcile totals.adjustment totals.levels",
    "series.tracks": "cases.covariates",
    "settings": "run.settings store.options",
    "spark.blocks": "spark.sharing.blocks",
    "spark.centres": "spark.sharing.centres",
    "spark.cycles": "spark.stages.cycles spark.stages.series spark.sharing.rows",
    "spark.forecast": "spark.stages.forecast",
    "spark.frames": "spark.tables",
    "spark.labels": "spark.stages.labels spark.sharing.lists",
    "spark.loans": "spark.sharing.bundles",
    "spark.mapping": "spark.stage",
    "spark.matches": "spark.stages.matches spark.sharing.lists",
    "spark.pieces": "spark.scan.pieces spark.scan.survey",
    "spark.pool": "spark.sharing.lenders",
    "spark.rows": "spark.scan.inputs",
    "spark.run": "spark.engine",
    "spark.scan.fetching": "spark.scan.remote_files",
    "spark.scan.files": "spark.scan.local_files",
    "spark.scan.uris": "spark.scan.remote_volume",
    "spark.scans": "spark.scan.dataframe",
    "spark.search": "spark.stages.search",
    "spark.stages.reconciliation": "spark.stages.totals",
    "spark.stages.weather": "spark.stages.covariates",
    "spark.text_scans": "spark.scan.local_files spark.scan.remote_files read.formats.text",
    "store.succession": "store.backfills",
    "store.targets": "store.output_checks",
    "stores": "api.result run.outputs store.tables",
    "workers": "local.processes",
}
# Former modules whose names are now those of packages. Each passes unknown names on, through `released_names`.
_NOW_PACKAGES = ("local", "models.anchored.regressions", "models.psf", "run")
# The present names of classes and functions that those modules knew by another.
RENAMED = {
    "Cleansed": "CleanHistory",
    "DaysOff": "HolidayEffects",
    "Departure": "LevelShift",
    "Lineup": "ColumnAlignment",
    "Loan": "Candidates",
    "Opened": "Inputs",
    "Outlook": "BlendedForecast",
    "Past": "History",
    "Raw": "RawTable",
    "Reading": "RowReader",
    "Readings": "Observations",
    "SeriesOptions": "CaseOptions",
    "Share": "Contribution",
    "ShareRow": "ContributionRow",
    "Situations": "Predictors",
    "Story": "SeriesView",
    "Tally": "RunCounts",
    "Totals": "RunCounts",
    "add_shares": "add_contributions",
    "cleanse": "clean_history",
    "next_departure": "next_level_shift",
    "open_input": "open_inputs",
    "outlook": "blended_forecast",
    "refill": "regress_gaps",
    "refill_latest": "regress_latest_gaps",
    "stories": "views",
    "story_of": "view_of",
    "understand": "detect_table",
    "vet": "check_plausible",
}


class _Former(ModuleType):
    """Passes reading and setting a name on to the module that has it now."""

    def _homes(self) -> list[ModuleType]:
        return [import_module(f"sparkpsf.{name}") for name in MOVED[self.__name__.removeprefix("sparkpsf.")].split()]

    def _find(self, name: str) -> tuple[ModuleType, str] | None:
        if name.startswith("__"):
            return None
        places = ((home, each) for each in (name, RENAMED.get(name, name)) for home in self._homes())
        return next((place for place in places if hasattr(*place)), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return dir(self)
        if place := self._find(name):
            return getattr(*place)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a former package's module sets it on that package, and must replace nothing in a present module.
        if not isinstance(value, _Former) and (place := self._find(name)):
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({name for home in self._homes() for name in dir(home) if not name.startswith("_")})


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != "sparkpsf" or former not in MOVED or former in _NOW_PACKAGES:
            return None
        return ModuleSpec(name, self, is_package=any(each.startswith(f"{former}.") for each in MOVED))

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Former(spec.name, "A module that has moved. See sparkpsf.utils.moved.")

    def exec_module(self, module: ModuleType) -> None:
        """There is nothing to run: the present modules load when a name is asked for."""


def released_names(package: str) -> Callable[[str], Any]:
    """The `__getattr__` for a package that a release had as a module."""
    return _Former(package).__getattr__


def install() -> None:
    # First, since a checkout may still hold a former package's folder, with nothing in it but bytecode.
    sys.meta_path.insert(0, _Finder())
