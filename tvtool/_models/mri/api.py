"""`reconstruct_mri`, for Python users."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._models.mri.model import reconstruct
from tvtool._models.mri.scan import Scan
from tvtool._models.outer.names import MRI_TOL
from tvtool._solver.options import SolverOptions
from tvtool._solver.recorder import recording


def reconstruct_mri(
    kspace: ArrayLike,
    mask: ArrayLike | None,
    lam: float | str,
    *,
    axes: str | None = None,
    wavelet: float = 0.0,
    image: str = "auto",
    origin: str = "auto",
    reference: ArrayLike | None = None,
    tv: str = "anisotropic",
    solver: str = "auto",
    method: str = "auto",
    tol: float = MRI_TOL,
    max_iter: int | None = None,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """Minimise ``1/2 ||mask * (F x - kspace)||^2 + lam * TV(x) + wavelet * ||W x||_1``.

    F is the centred, orthonormal Fourier transform, and W is an orthonormal Daubechies wavelet
    transform. A complex x is penalised in its real and imaginary parts. With several coils, F first
    multiplies x by each one's sensitivity, which is estimated from the middle of k-space.

    There is no certificate. The solve stops once the objective has changed by less than `tol`,
    relatively, over the last quarter of its steps, and at least ten. If `max_iter` steps (by
    default 2,000) come first, it gives a `ConvergenceWarning`.

    Args:
        kspace: Complex samples, with zero frequency at index ``size // 2``.
        mask: Non-zero where a sample was measured; the others are ignored. It may lack the axes
            of coils and slices, or be one flag a line. None takes the samples that are not 0.
        lam: A number, in the image's units; ``"auto"``, which best predicts held-out samples; or
            ``"best"``, which comes closest to `reference`.
        axes: A letter for each axis, such as ``"ICYX"``: Z, Y and X are Fourier axes, C is coils,
            and I independent slices, which share `lam`. By default, every axis is a Fourier axis.
        wavelet: The weight of the wavelet term.
        image: ``"real"`` solves for a real image. ``"complex"`` solves for a complex one, and
            ``"magnitude"`` returns its absolute value. ``"auto"`` is ``"real"`` if the samples have
            the symmetry of a real image, but for noise, and otherwise ``"magnitude"``.
        origin: ``"center"`` is for ``fftshift(fftn(ifftshift(x)))``, and ``"corner"`` for
            ``fftshift(fftn(x))``. ``"auto"`` is the first, unless only the second puts the object
            in the middle of a dark field, of which it warns.
        reference: The true image, for ``"best"`` and the report.
        tv, solver, method, threads: As in `tvtool.solve`, for the TV step inside.
        full_output: Also return a dict with the keys of the command's ``--json`` that apply, such
            as the `lambda` that was chosen.

    Returns:
        The image, with the axes of `kspace` but for C. It is in single precision if `kspace` is,
        and otherwise in double. With `full_output`, that and the report.

    Example:
        >>> reconstruct_mri([0, 0, 6, 0], [0, 1, 1, 0], 0.01).round(3)
        array([3., 3., 3., 3.])
    """
    options = SolverOptions(1, 0.0, tv, "l2", solver, method, tol, max_iter, threads)
    clean = None if reference is None else np.asarray(reference)
    with recording() as recorder:
        scan = Scan.of(kspace, mask, image, origin, axes)
        found = reconstruct(scan, lam, wavelet, options, clean)
    if not full_output:
        return found.image
    facts = found.report(scan)
    if clean is not None and clean.shape == found.image.shape:
        facts |= found.quality(scan, clean)
    return found.image, facts | recorder.report(threads)
