"""Any model as one of statsforecast's or sktime's. Each adapter loads on first use, and needs only its own library."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # what editors see of the names below
    from sparkpsf.adapters.for_sktime import SktimeForecaster
    from sparkpsf.adapters.for_statsforecast import StatsForecastModel

__all__ = ["SktimeForecaster", "StatsForecastModel"]
# Each adapter's library, which is also the name of its extra.
_LIBRARIES = {"SktimeForecaster": "sktime", "StatsForecastModel": "statsforecast"}


def __getattr__(name: str) -> Any:
    if name not in _LIBRARIES:
        raise AttributeError(f"module 'sparkpsf.adapters' has no attribute {name!r}")
    library = _LIBRARIES[name]
    if find_spec(library) is None:
        message = f"{name} needs the {library} extra: pip install {library}"
        raise ModuleNotFoundError(message, name=library)
    return getattr(import_module(f"sparkpsf.adapters.for_{library}"), name)
