"""One run, from its settings and inputs to what it publishes."""

from sparkpsf.utils.moved import released_names

__getattr__ = released_names(__name__)
