"""The distribution of a forecast, and what is taken from it: intervals, quantiles, means, paths and peaks."""
