"""The search for each channel's lambda."""

from typing import Any

import numpy as np

from tvtool._denoise.guides import Weights
from tvtool._denoise.layout import Layout
from tvtool._denoise.planes import Coding
from tvtool._denoise.settings import Settings
from tvtool._lambda_text import Lambda, round_lambda
from tvtool._scaling import full_scale
from tvtool._search import choose_crops, search_lambda
from tvtool._sigma import estimate_sigma
from tvtool._solve import minimize


def automatic_lambda(
    source: Any, layout: Layout, settings: Settings, coding: Coding, weights: Weights
) -> tuple[Lambda, tuple[float, ...]]:
    """Each plane's lambda by Monte-Carlo SURE on a crop, and its noise."""
    shape = layout.plane_shape(source.shape)
    [region] = choose_crops(shape, [256 if a in "YX" else 4 for a in layout.plane_axes], 1)
    rows, sigmas = [], []
    for plane in coding.split(layout.read(source, region)):
        sigma = estimate_sigma(plane, layout.smoothed)
        probe = 0.1 * sigma * np.random.default_rng(0).standard_normal(plane.shape, np.float32)

        def risk(lam: float, y: Any = plane, probe: Any = probe) -> float:
            x, moved = (
                minimize(data, lam, axes=layout.smoothed, **settings.model()).x
                for data in (y, y + probe)
            )
            return float(np.nansum((x - y) ** 2 + 200 * probe * (moved - x)))

        rows.append((round_lambda(search_lambda(risk, 0.6 * sigma)) if sigma else 0.0,))
        sigmas.append(round_lambda(sigma))
    return Lambda(tuple(rows)), tuple(sigmas)


def best_lambda(
    source: Any, reference: Any, layout: Layout, settings: Settings, coding: Coding, _: Weights
) -> Lambda:
    """Each plane's lambda that comes closest to the reference."""
    if reference is None:
        raise ValueError("lambda 'best' needs the clean picture; give a reference, or use 'auto'")
    region = tuple(slice(0, n) for n in layout.plane_shape(source.shape))
    clean = Coding(coding.space, full_scale(reference.dtype, settings.data_range))
    planes = coding.split(layout.read(source, region))
    rows = []
    for plane, truth in zip(planes, clean.split(layout.read(reference, region)), strict=True):

        def error(lam: float, y: Any = plane, truth: Any = truth) -> float:
            x = minimize(y, lam, axes=layout.smoothed, **settings.model()).x
            return float(np.sum((x - truth) ** 2))

        rows.append((round_lambda(search_lambda(error, float(np.nanstd(plane - truth)))),))
    return Lambda(tuple(rows))
