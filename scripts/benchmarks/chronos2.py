"""Chronos-2, Amazon's pretrained model, as a peer. Only this file needs PyTorch."""

import time
from functools import cache
from typing import Any

import numpy as np

from scripts.benchmarks.common import CACHE
from scripts.benchmarks.horizons import DECILES, Trial

_CONTEXT = 8192  # the most steps that it reads


def chronos_deciles(trial: Trial) -> tuple[np.ndarray, float]:
    """(origins, steps, deciles) its forecasts, and the CPU time that they took when they were first made."""
    table, steps = trial.rows[["y", *trial.covariates]].to_numpy(np.float32).T, trial.horizon.steps
    found = [
        _forecast(table[:, max(end - _CONTEXT, 0) : end].copy(), table[1:, end : end + steps].copy())
        for end in trial.origins
    ]
    return np.array([deciles for deciles, _ in found]), sum(seconds for _, seconds in found)


@CACHE.cache
def _forecast(past: np.ndarray, coming: np.ndarray) -> tuple[np.ndarray, float]:
    pipeline, given = _pipeline(), {"target": past[0]}
    if len(coming):
        given["past_covariates"] = {str(number): each for number, each in enumerate(past[1:])}
        given["future_covariates"] = {str(number): each for number, each in enumerate(coming)}
    start = time.process_time()
    shares = [each / 100 for each in DECILES]
    (found,), _ = pipeline.predict_quantiles([given], prediction_length=coming.shape[1], quantile_levels=shares)
    return found[0].float().numpy(), time.process_time() - start


@cache
def _pipeline() -> Any:
    """In bfloat16 it takes half the time, and its forecasts move by less than a thousandth."""
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu", dtype=torch.bfloat16)
