"""`deblur`, for Python users."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.limits import check_shape
from tvtool._models.deblur.blur import channel_blurs
from tvtool._models.deblur.kernels import fit_kernels
from tvtool._models.deblur.request import DeblurRequest
from tvtool._models.outer.names import DEBLUR_TOL
from tvtool._picture.arguments import hides_integers, layout_of, picture_array, wants_floats
from tvtool._picture.guides import Guides
from tvtool._picture.hints import NoiseHints
from tvtool._picture.refinement.limits import DEBLUR_PILOT_TOL
from tvtool._picture.report import full_report
from tvtool._solver.losses import SMOOTH_LOSSES
from tvtool._solver.names import check_name
from tvtool._solver.options import SolverOptions
from tvtool._solver.recorder import recording


def deblur(
    image: ArrayLike,
    kernel: ArrayLike | str,
    lam: Any = "auto",
    *,
    channel_axis: int | None = None,
    boundary: str = "unknown",
    outer: str = "salsa",
    color: str = "opponent",
    alpha: bool | None = None,
    data_range: float | None = None,
    reference: ArrayLike | None = None,
    axes: int | Sequence[int] | str | None = None,
    p: float | Sequence[float] = 1,
    tv: str = "anisotropic",
    solver: str = "auto",
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    loss: str = "l2",
    nonnegative: bool = False,
    background: float | Sequence[float] = 0.0,
    refine: bool = False,
    sigma: float | None = None,
    strength: float = 1.0,
    dtype: Any = None,
    full_output: bool = False,
) -> Any:
    """Undo a known blur: minimise ``1/2 ||kernel * x - image||^2 + lam * TV(x)``.

    Integers are divided by their type's largest value, solved, and then rounded back, saturating;
    floats keep their own units and are not clipped. NaN marks a missing sample, which is filled in.

    There is no certificate. The solve stops once the objective has changed by less than `tol`,
    relatively, over the last quarter of its steps, and at least ten. If `max_iter` steps (by
    default 2,000) come first, it gives a `ConvergenceWarning`.

    Args:
        image: Real numbers: a signal, a picture or a stack. It is not modified.
        kernel: The image of a point, which is convolved with the scene. Its centre is at index
            ``size // 2``, and it is divided by its sum. With fewer axes than the image, it acts
            along the last ones. Or a name: ``"gaussian:SD[,SIZE]"``, ``"disk:R"``,
            ``"motion:LEN,DEG"`` or ``"average:H[xW]"``. With a channel axis where the image has
            its own, each channel gets its own kernel. A floor or an off-centre peak is warned of.
        lam: As in `tvtool.denoise`, except that 0 gives plain least squares.
        boundary: ``"unknown"`` solves for a scene that is larger by the kernel, and returns the
            part in view. ``"periodic"`` is for data that wraps round.
        outer: ``"salsa"`` or ``"fista"``. They minimise the same objective, and SALSA is the
            faster.
        channel_axis, color, alpha, data_range, reference, axes: As in `tvtool.denoise`.
        p, tv, solver, method, threads: As in `tvtool.solve`, for the TV step inside.
        tol: By default 0.001, or 0.01 with `refine`.
        loss: ``"l2"``, or ``"poisson"`` for photon counts, which implies `nonnegative`. The first
            term is then ``sum(m - image + image * log(image / m))``, where m is
            ``kernel * x + background``.
        nonnegative: Solve under the constraint that x is at least 0.
        background: The level that the image has without any scene, in its own stored values, or
            one for each channel. It is not part of the result.
        refine, sigma, strength, dtype: As in `tvtool.denoise`.
        full_output: Also return a dict with the keys of the command's ``--json`` that apply, such
            as the `lambda` that was chosen.

    Returns:
        A new array with the shape and dtype of `image`. With `full_output`, that and the report.

    Example:
        >>> deblur(np.array([0, 0, 0, 30, 60, 90, 90, 90], np.uint8), [1, 1, 1], 1e-4)
        array([ 0,  0,  0,  0, 90, 90, 90, 90], dtype=uint8)
    """
    if hides_integers(image):
        raise ValueError("the image is a masked array of integers; convert it to floats")
    array = picture_array(image)
    check_shape(array.shape)
    check_name("loss", loss, SMOOTH_LOSSES)
    if tol is None:
        tol = DEBLUR_PILOT_TOL if refine else DEBLUR_TOL
    options = SolverOptions(p, 0.0, tv, loss, solver, method, tol, max_iter, threads)
    clean = None if reference is None else np.asarray(reference)
    with recording() as recorder:
        layout = layout_of(array, channel_axis, axes, alpha)
        kernels, faults = fit_kernels(kernel, layout, array.shape)
        model = {"boundary": boundary, "outer": outer, "nonnegative": bool(nonnegative)}
        blurs = channel_blurs(kernels, background, layout.channels(array.shape), **model)
        hints, floats = NoiseHints(sigma, strength=strength), wants_floats(dtype)
        request = DeblurRequest(
            lam,
            options,
            color,
            data_range,
            hints,
            floats,
            refine,
            blurs=blurs,
            kernel_faults=faults,
        )
        restored = request.restore(array, layout, Guides(reference=clean))
    if not full_output:
        return restored.array
    return restored.array, full_report(array, restored, clean) | recorder.report(threads)
