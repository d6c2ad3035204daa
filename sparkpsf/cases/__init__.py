"""One series: its observations, its origins, and the cases that are cut at those. Nothing here imports Spark."""
