"""Every built-in model's machine code against its plain ``pytensor.scan``, run in Python."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayesvol as bv
from bayesvol.compiler.recursion_op import FastScan
from bayesvol.inference.compiled_density import CompiledDensity

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")]
DAYS = 12


@pytest.mark.parametrize("name", bv.models().index)
def test_the_kernels_have_the_scans_values_and_slope(name, simulated):
    rv, falls = simulated["rv"], np.linspace(0.2, 0.8, len(simulated))
    daily = simulated.assign(rq=simulated["tq"], rs_neg=falls * rv, rs_pos=(1 - falls) * rv)
    if name.startswith("VHAR"):
        daily = {"a": daily, "b": daily[::-1].set_axis(daily.index).bfill().ffill()}
    posterior = bv.model(name, daily)._posterior
    densities, rows = posterior.densities, posterior.rows[:DAYS]
    op, inputs = FastScan(posterior.process.recursion), pt.dvector()
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        scan = pytensor.function([inputs], op.scan_terms(inputs, pt.constant(rows)))
        terms = pytensor.function([inputs], op(inputs, pt.constant(rows))[0])

    def plain(values):
        return scan(posterior.likelihood.inputs(values)[0])

    # A grid's kernel drops the cells that have no weight, and holds the others still in its slope.
    value_error, slope_error = (1e-6, 1e-3) if "SV" in name else (1e-10, 1e-5)
    rng = np.random.default_rng(0)
    point = densities.constrain(densities.unconstrain(posterior.first_row) + 0.05)
    context = densities.context(posterior.context[: len(densities.reading.constants)], rows)
    loglik, gradient = CompiledDensity(densities.likelihood, context, len(point)).at(point)
    expected = plain(point)
    assert loglik == pytest.approx(expected.sum(), rel=value_error)
    by_day = terms(posterior.likelihood.inputs(point)[0])
    np.testing.assert_allclose(by_day, expected, rtol=value_error, atol=value_error)
    step = 1e-6 * rng.standard_normal(len(point))
    rise = (plain(point + step) - plain(point - step)).sum() / 2
    assert abs(gradient @ step - rise) < slope_error * np.abs(gradient * step).sum()
