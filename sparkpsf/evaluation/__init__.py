"""Scoring the forecasts in a run store against the values that have come."""
