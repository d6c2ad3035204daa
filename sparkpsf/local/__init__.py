"""The engine that runs on this machine, without Spark."""

from sparkpsf.utils.moved import released_names

__getattr__ = released_names(__name__)
