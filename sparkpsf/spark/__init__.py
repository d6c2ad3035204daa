"""The Spark engines, with one file per stage."""
