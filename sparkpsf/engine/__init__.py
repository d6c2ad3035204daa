"""What every engine does with one series, and the `local` engine. Nothing here imports Spark."""
