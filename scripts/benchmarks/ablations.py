"""The default model without some of its parts."""

from sparkpsf.models.anchored import Anchored


class WithoutMatches(Anchored):
    name = "anchored-without-matches"
    parts = ("ridge", "lags", "naive")


class WithoutCorrection(Anchored):
    name = "anchored-without-correction"
    parts = ("matches", "naive")
