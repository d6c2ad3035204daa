"""PSF corrected by a small neural network, after Koprinska and others (2013)."""

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.models.psf.feedback import Correction
from sparkpsf.models.psf.model import Psf
from sparkpsf.patterns.kmeans import lean_sklearn
from sparkpsf.prepare.task import Task

_WEEK = 7
_MOST_EXAMPLES = 182  # each is an origin in the join
_FEWEST_EXAMPLES = 14
# A few hundred examples bear only a small network, held tightly. Chosen on a year before the benchmarks' test periods.
_NEURONS = 16
_PENALTY = 1.0
_ROUNDS = 60


class Network(Psf):
    """It learns from PSF's forecasts at earlier origins, whose clusters were fitted before the first of those."""

    name = "psf-nn"
    in_auto = False

    def caveats(self, task: Task) -> list[Finding | str]:
        found = super().caveats(task)
        if len(self.training_origins(task)) < _FEWEST_EXAMPLES:
            found.append(Finding(Code.SIMPLIFIED, "too short for the network: psf-nn is plain psf"))
        return found

    def training_origins(self, task: Task) -> np.ndarray:
        first_held_out = task.origins(self.options.validation)[0]
        origins = np.arange(max(first_held_out - _MOST_EXAMPLES, first_held_out // 3, _WEEK), first_held_out)
        origins = origins[task.usable[origins] & task.usable[origins - 1]]
        return origins if len(origins) >= _FEWEST_EXAMPLES else origins[:0]

    def correction(self, vectors: np.ndarray, origins: np.ndarray, forecasts: np.ndarray) -> Correction:
        from sklearn.neural_network import MLPRegressor

        changes = vectors[origins] - vectors[origins - 1]
        inputs = np.array([_inputs(vectors[:origin], each) for origin, each in zip(origins, forecasts, strict=True)])
        centre = inputs.mean(axis=0)
        # The inputs have a length of about 1 and the outputs a size of about 1, whatever the cycle's length.
        spread = np.sqrt(inputs.var(axis=0).sum()) or 1.0
        unit = changes.std() or 1.0
        network = MLPRegressor(
            hidden_layer_sizes=(_NEURONS,),
            activation="tanh",
            solver="lbfgs",
            alpha=_PENALTY,
            max_iter=_ROUNDS,
            random_state=self.options.seed,
        )
        with lean_sklearn():
            network.fit((inputs - centre) / spread, (changes / unit).squeeze())

        def corrected(known: np.ndarray, forecast: np.ndarray) -> np.ndarray:
            return known[-1] + unit * network.predict((_inputs(known, forecast)[None] - centre) / spread)[0]

        return corrected


def _inputs(known: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """PSF's forecast and two earlier cycles against the last one, and the last against its own end."""
    last = known[-1]
    return np.concatenate([forecast - last, known[-2] - last, known[-_WEEK] - last, last - last[-1]])
