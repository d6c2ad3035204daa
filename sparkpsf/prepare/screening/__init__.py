"""Telling readings that cannot be right from real changes, by a series' own habits. docs/screening.md has the rules."""
