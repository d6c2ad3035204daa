"""The forecasting models. Engines and estimators run them all in the same way."""
