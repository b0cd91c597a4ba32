"""The log likelihoods as Numba loops with hand-written adjoints: the limit of speed.

They leave out the priors and transforms, whose cost does not grow with the days.
"""

import math

import numpy as np
from numba import njit

fast = njit(fastmath=True, error_model="numpy")
LOG_2PI = math.log(2 * math.pi)
MEAN_ABS = math.sqrt(2 / math.pi)
_COMMON = ["omega", "beta", "gamma_c", "gamma_j"]
NAMES = {
    "GARCH-CJ": [*_COMMON, "alpha"],
    "GJR-CJ": [*_COMMON, "alpha", "leverage"],
    "EGARCH-CJ": [*_COMMON, "alpha", "leverage"],
    "LRG-CJ": [*_COMMON, "tau2", "tau1", "xi", "phi", "delta1", "delta2", "eta"],
}


def linear(asymmetric):
    @fast
    def density(p, data, first, work):
        square, c, j, fall = data[0], data[1], data[2], data[3]
        omega, beta, gamma_c, gamma_j, alpha = p[0], p[1], p[2], p[3], p[4]
        leverage = p[5] if asymmetric else 0.0
        v, total = first, 0.0
        for t in range(len(c)):
            work[0, t] = v
            total += math.log(v) + square[t] / v
            inflow = omega + alpha * square[t] + gamma_c * c[t] + gamma_j * j[t]
            if asymmetric:
                inflow += leverage * fall[t]
            v = inflow + beta * v
        return -0.5 * (total + len(c) * LOG_2PI)

    @fast
    def with_gradient(p, data, first, work):
        value = density(p, data, first, work)
        square, c, j, fall = data[0], data[1], data[2], data[3]
        beta = p[1]
        later = g0 = g1 = g2 = g3 = g4 = g5 = 0.0
        for t in range(len(c) - 1, -1, -1):
            v = work[0, t]
            g0 += later
            g1 += later * v
            g2 += later * c[t]
            g3 += later * j[t]
            g4 += later * square[t]
            if asymmetric:
                g5 += later * fall[t]
            later = 0.5 * (square[t] - v) / (v * v) + beta * later
        return value, np.array([g0, g1, g2, g3, g4, g5])[: len(p)]

    return density, with_gradient


def logarithmic(realized):
    @fast
    def density(p, data, first, work):
        ret, c, j = data[0], data[1], data[2]
        omega, beta, gamma_c, gamma_j, size, sign = p[0], p[1], p[2], p[3], p[4], p[5]
        h, total, squares = first, 0.0, 0.0
        for t in range(len(c)):
            z = ret[t] * math.exp(-0.5 * h)
            work[0, t], work[1, t] = h, z
            total += h + z * z
            news = z * z - 1 if realized else abs(z) - MEAN_ABS
            if realized:
                u = c[t] - p[6] - p[7] * h - p[8] * z - p[9] * news
                work[2, t] = u
                squares += u * u
            h = omega + gamma_c * c[t] + gamma_j * j[t] + beta * h + sign * z + size * news
        if realized:
            total += squares / p[10] ** 2 + len(c) * (LOG_2PI + 2 * math.log(p[10]))
        return -0.5 * (total + len(c) * LOG_2PI)

    @fast
    def with_gradient(p, data, first, work):
        value = density(p, data, first, work)
        c, j = data[1], data[2]
        beta, size, sign = p[1], p[4], p[5]
        precision = p[10] ** -2 if realized else 0.0
        later = g0 = g1 = g2 = g3 = g4 = g5 = g6 = g7 = g8 = g9 = g10 = 0.0
        for t in range(len(c) - 1, -1, -1):
            h, z = work[0, t], work[1, t]
            news = z * z - 1 if realized else abs(z) - MEAN_ABS
            g0 += later
            g1 += later * h
            g2 += later * c[t]
            g3 += later * j[t]
            g4 += later * news
            g5 += later * z
            today = 0.5 * (z * z - 1)
            if realized:
                w = work[2, t] * precision
                g6 += w
                g7 += w * h
                g8 += w * z
                g9 += w * news
                g10 += w * work[2, t] - 1
                today += w * (p[7] - 0.5 * z * (p[8] + 2 * p[9] * z))
            later = today + later * (
                beta - 0.5 * (sign * z + size * (2 * z * z if realized else abs(z)))
            )
        if realized:
            g10 /= p[10]
        return value, np.array([g0, g1, g2, g3, g4, g5, g6, g7, g8, g9, g10])[: len(p)]

    return density, with_gradient


def loops(name, ret, c, j):
    """The density alone, the density with its gradient, and their arguments after the point."""
    work = np.empty((3, len(ret)))
    if name in ("GARCH-CJ", "GJR-CJ"):
        data = np.array([ret**2, c, j, (ret < 0) * ret**2])
        return *linear(name == "GJR-CJ"), (data, ret.var(), work)
    data = np.array([ret, np.log(c), np.log1p(j)])
    return *logarithmic(name == "LRG-CJ"), (data, np.log(ret.var()), work)
