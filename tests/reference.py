"""tvtool's objective written out twice, for numpy and for an independent conic solver."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp


def _terms(y, lam, axes, p):
    axes = range(y.ndim) if axes is None else np.atleast_1d(axes)
    axes = [int(axis) % y.ndim for axis in axes]
    terms = zip(axes, np.broadcast_to(lam, len(axes)), np.broadcast_to(p, len(axes)), strict=True)
    return [(axis, float(a), float(q)) for axis, a, q in terms if y.shape[axis] > 1]


def _difference(shape, axis, weights):
    """The sparse matrix of weighted forward differences, with a zero row at each fibre's end."""
    index = np.arange(np.prod(shape)).reshape(shape)
    here, there = np.delete(index, -1, axis).ravel(), np.delete(index, 0, axis).ravel()
    factor = np.ones(here.size)
    if weights and axis in weights:
        factor = np.broadcast_to(weights[axis], np.delete(index, 0, axis).shape).ravel()
    entries = (np.r_[-1.0 * factor, factor], (np.r_[here, here], np.r_[here, there]))
    return sp.csr_array(entries, shape=(index.size, index.size))


def _fibres(shape, axis):
    return np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1).reshape(-1, shape[axis])


def _observed(y, data_weights):
    w = np.broadcast_to(1.0 if data_weights is None else data_weights, y.shape)
    return np.nan_to_num(y).ravel(), np.where(np.isnan(y), 0, w).ravel()


def objective(
    x, y, lam, *, axes=None, p=1, weights=None, data_weights=None, l1=0, tv="anisotropic", loss="l2"
):
    x, y = np.asarray(x, float).ravel(), np.asarray(y, float)
    data, w = _observed(y, data_weights)
    total = w @ ((x - data) ** 2 / 2 if loss == "l2" else abs(x - data)) + l1 * abs(x).sum()
    jumps = [
        (axis, q, a * (_difference(y.shape, axis, weights) @ x))
        for axis, a, q in _terms(y, lam, axes, p)
    ]
    if tv == "isotropic":
        return total + np.sqrt(sum(d**2 for _, _, d in jumps)).sum()
    return total + sum(
        np.linalg.norm(d[_fibres(y.shape, axis)], q, axis=1).sum() for axis, q, d in jumps
    )


def variation(x, shape, lam, *, axes=None, p=1, weights=None, tv="anisotropic"):
    """lam * TV of the cvxpy vector x, which holds an array of `shape` in C order."""
    jumps = [
        (axis, q, a * (_difference(shape, axis, weights) @ x))
        for axis, a, q in _terms(np.empty(shape), lam, axes, p)
    ]
    if tv == "isotropic":
        return cp.sum(cp.norm(cp.vstack([d for _, _, d in jumps]), 2, axis=0))
    return sum(
        cp.norm1(d) if q == 1 else sum(cp.norm(d[fibre], q) for fibre in _fibres(shape, axis))
        for axis, q, d in jumps
    )


def conic(y, lam, *, data_weights=None, l1=0, loss="l2", **penalty):
    """The minimiser by Clarabel, and its objective. Takes the model arguments of `solve`."""
    y = np.asarray(y, float)
    data, w = _observed(y, data_weights)
    x = cp.Variable(y.size)
    fit = w @ (cp.square(x - data) / 2 if loss == "l2" else cp.abs(x - data))
    total = fit + l1 * cp.norm1(x) + variation(x, y.shape, lam, **penalty)
    cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    best = x.value.reshape(y.shape)
    return best, objective(best, y, lam, data_weights=data_weights, l1=l1, loss=loss, **penalty)
