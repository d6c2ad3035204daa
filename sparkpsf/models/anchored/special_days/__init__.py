"""Special days: holidays and the days around them, recurring dates and declared events.

Their effects are taken out of the history, the model forecasts an ordinary series, and the expected effects are put on
its forecast. `kinds` says which days are special, `departures` how far each lay from an ordinary day, `effects` what is
expected of the next ones, `learning` runs these on a batch, and `apply` puts one series' effects on its values.
"""
