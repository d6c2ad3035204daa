"""The default model's response to covariates: its basis, its design, its fit, and its effect on a forecast.

`basis` expands each covariate into curves, and `fit` regresses the series on them, keeping what holds out of sample.
`apply` takes the effect out of the history, so that the model forecasts the rest, and then puts it back. The coming
cycle's covariates also count in the correction and in choosing the matches.

Lenders in a pool lend their cycles without their own covariates' effect. The older blocks of a long series lend theirs
as they are.
"""
