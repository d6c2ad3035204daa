"""A case's outcome, its alerts, and the tables that are made from them. Nothing here imports Spark."""
