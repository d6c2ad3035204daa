"""Classes in the style of scikit-learn, each of which forecasts one series."""
