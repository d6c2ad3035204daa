"""From a series' values on its axis to the task that a model gets."""
