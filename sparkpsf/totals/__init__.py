"""Sums of series, and their reconciliation with the series."""
