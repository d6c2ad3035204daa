"""The mathematics, on NumPy arrays. Nothing here imports Spark or pandas."""
