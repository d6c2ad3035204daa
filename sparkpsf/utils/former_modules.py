"""Pickles without a format name their classes by module. This finds those that have moved since, and nothing else."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each module that such a pickle may name, and the one that holds its classes now. A mere parent has none.
_HOMES = {
    "sparkpsf.core": None,
    "sparkpsf.core.alignment": "sparkpsf.prepare.tracks",
    "sparkpsf.core.closed": "sparkpsf.prepare.closed_hours",
    "sparkpsf.core.screening": None,
    "sparkpsf.core.screening.findings": "sparkpsf.prepare.screening.findings",
    "sparkpsf.core.steps": "sparkpsf.timeline.steps",
    "sparkpsf.core.task": "sparkpsf.prepare.task",
    "sparkpsf.models.ensemble": "sparkpsf.models.psf.ensemble",
    "sparkpsf.models.estimators": "sparkpsf.estimators.classes",
    "sparkpsf.models.estimators.indexed": "sparkpsf.estimators.inputs",
    "sparkpsf.models.multivariate": "sparkpsf.models.psf.multivariate",
    "sparkpsf.models.network": "sparkpsf.models.psf.neural",
    "sparkpsf.models.seasonal": "sparkpsf.models.fuzzy.forecasters",
    "sparkpsf.models.variants": "sparkpsf.models.psf.variants",
}


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        if home := _HOMES[module.__name__]:
            vars(module).update({name: x for name, x in vars(import_module(home)).items() if isinstance(x, type)})


def install() -> None:
    # First, since a checkout may still hold a former package's folder, with nothing in it but bytecode.
    sys.meta_path.insert(0, _Finder())
