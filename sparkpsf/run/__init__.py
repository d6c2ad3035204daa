"""One run, from its settings and inputs to what it publishes."""
