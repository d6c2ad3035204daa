"""Recipes and scikit-learn style estimators, built from `core`."""
