"""The default model's response to covariates: its basis, its design, its fit, and its effect on a forecast."""
