"""The distribution of a forecast: its quantiles, intervals and mean."""
