"""`denoise`, for Python users."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.limits import check_shape
from tvtool._models.denoise.request import DenoiseRequest
from tvtool._picture.arguments import hides_integers, layout_of, picture_array, wants_floats
from tvtool._picture.guides import Guides
from tvtool._picture.hints import NoiseHints
from tvtool._picture.refinement.limits import PILOT_TOL
from tvtool._picture.report import full_report
from tvtool._solver.options import SolverOptions
from tvtool._solver.recorder import recording


def denoise(
    image: ArrayLike,
    lam: Any = "auto",
    *,
    channel_axis: int | None = None,
    color: str = "opponent",
    alpha: bool | None = None,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    axes: int | Sequence[int] | str | None = None,
    p: float | Sequence[float] = 1,
    weights: Mapping[int, ArrayLike] | None = None,
    data_weights: ArrayLike | None = None,
    l1: float = 0.0,
    tv: str = "anisotropic",
    loss: str = "l2",
    solver: str = "auto",
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    refine: bool = False,
    sigma: float | None = None,
    sigma_from: Any = None,
    strength: float = 1.0,
    dtype: Any = None,
    full_output: bool = False,
) -> Any:
    """Denoise a picture, stack or signal: minimise ``1/2 ||x - image||^2 + lam * TV(x)``.

    Integers are divided by their type's largest value, solved, and then rounded back; floats
    keep their own units. NaN marks a missing sample, which is filled in. Each channel's solve
    stops when its certified gap is at most `tol`.

    Args:
        image: Real numbers. It is not modified.
        lam: Larger smooths more, and 0 returns a copy. A number; a value per smoothed axis; a list
            of such lists, one per channel; ``"auto"``, which estimates the noise; or ``"best"``,
            which comes closest to `reference`. A 2D colour picture also takes three plain values,
            one per channel. Whatever the command prints as lambda can be passed here.
        channel_axis: The axis of the channels. None means that there is none: a 3D array is then a
            volume, with a warning if it is plainly a colour picture and `axes` is not given.
        color: ``"opponent"`` solves red, green and blue as brightness and two colour differences.
            ``"rgb"`` solves each channel alone.
        alpha: Whether the last channel is alpha, which is left untouched. By default it is in a 2D
            picture whose last axis holds four channels.
        data_range: The divisor of the samples, such as 4095 for 12-bit data.
        mask: Non-zero where the picture is missing and is to be inpainted. Like `data_weights` and
            `weights`, it may leave out the channel axis.
        reference: The clean picture, for ``lam="best"``.
        axes: The axes to smooth, in increasing order; by default all but `channel_axis`. Or a
            letter for every axis, such as ``"ZCYX"``, as in the command's ``--axes``.
        p, weights, data_weights, l1, tv, loss, solver, method, max_iter, threads: As in
            `tvtool.solve`.
        tol: The gap to stop at: by default 1e-4, or 0.02 with `refine`.
        refine: After TV, put back the texture and slopes that it flattened. `lam` and the gap then
            describe the TV stage, and `sigma` and `strength` apply even if `lam` is given.
        sigma: The noise is known: white, with this standard deviation in lambda's units.
        sigma_from: Measure the noise in this featureless region: ``"Y0:Y1,X0:X1"``, or two slices.
        strength: Smooth this many times as much as ``"auto"`` would.
        dtype: ``"float32"`` returns floats in the input's own levels, neither rounded nor clipped.
        full_output: Also return a dict with the keys of the command's ``--json`` that apply, such
            as the `lambda` that was chosen.

    Returns:
        A new array with the shape and dtype of `image`. A Dask array gives a lazy Dask array, which
        is solved in overlapping blocks, all with one lambda. With `full_output`, that and the
        report.

    Example:
        >>> denoise(np.array([[0, 255], [0, 255]], np.uint8), 0.2)
        array([[ 51, 204],
               [ 51, 204]], dtype=uint8)
    """
    lazy = type(image).__module__.startswith("dask.array")
    array: Any = image if lazy else picture_array(image)
    if tol is None:
        tol = PILOT_TOL if refine else SolverOptions.tol
    options = SolverOptions(p, l1, tv, loss, solver, method, tol, max_iter, threads)
    hints = NoiseHints(sigma, sigma_from, strength)
    request = DenoiseRequest(lam, options, color, data_range, hints, wants_floats(dtype), refine)
    if hides_integers(image):
        if mask is not None:
            raise ValueError("a masked array and a mask are both given; merge them into one")
        mask = np.ma.getmaskarray(np.asanyarray(image))
    clean = None if reference is None else np.asarray(reference)
    guides = Guides(mask, data_weights, weights, clean)
    if lazy:
        if full_output:
            raise ValueError("a Dask array has no report until it is computed; drop full_output")
        from tvtool._models.blocks.lazy import restore_lazily

        return restore_lazily(array, layout_of(array, channel_axis, axes, alpha), request, guides)
    with recording() as recorder:
        layout = layout_of(array, channel_axis, axes, alpha)
        check_shape(array.shape)
        restored = request.restore(array, layout, guides)
    if not full_output:
        return restored.array
    return restored.array, full_report(array, restored, clean) | recorder.report(threads)
