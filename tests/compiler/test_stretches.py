"""The days cut into stretches, against plain loops; and the vector functions, against NumPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesvol.compiler.plain import likelihood
from bayesvol.compiler.plain.stretches import Stretches
from bayesvol.compiler.recursion import Recursion, scalars
from bayesvol.compiler.scalar.writer import Writer


def on_vectors(operation, x):
    writer = Writer("ippi")
    source, target, count = writer.arguments
    stretches, nodes = Stretches(writer, count, likelihood.LANES), writer.program.leaves(1)
    results = [writer.program.apply(operation, *nodes)]
    stretches.read_rows(nodes, source, 1)
    stretches.run(keep=results)
    stretches.write_rows(results, target)
    stretches.close()
    found = np.empty_like(x)
    writer.finish().call(x.ctypes.data, found.ctypes.data, len(x))
    return found


@pytest.mark.parametrize("operation", ["Exp", "Log", "Log1p", "Tanh"])
def test_vector_functions_are_within_two_units_in_the_last_place(operation):
    rng = np.random.default_rng(0)
    sizes = np.geomspace(5e-324, 1e308, 100_000)
    edges = [0, 1, 709.78, 709.79, 745.13, 745.14, 1.79e308, np.inf, np.nan]
    x = np.concatenate([sizes, 1 + sizes, 1 - sizes, rng.uniform(0, 3, 200_000), edges])
    x = np.concatenate([x, -x, rng.uniform(-760, 720, 200_000)])
    with np.errstate(all="ignore"):
        expected = getattr(np, operation.lower())(x.astype(np.longdouble)).astype(float)
    found, finite = on_vectors(operation, x), np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    assert (abs(found[finite] - expected[finite]) <= 2 * np.spacing(abs(expected[finite]))).all()


def linear(m, state, x, a, b):
    return [a * state[0] + b * x]


def exponential(m, state, x, a, b):
    return [a * state[0] + 0.1 * b * x**2 * m.exp(-state[0] / 2)]


def coupled(m, state, x, a, b):
    return [a * state[1] + b * x, 0.1 * state[1] - 0.9 * state[0]]


def counter(m, state, x, a, b):
    return [a * state[0] / 2 + x * b / state[1], state[1] + 1]


def five_lags(m, state, x, a, b):
    return [a * sum(state) / 5 + b * x, *state[:-1]]


def with_a_library_call(m, state, x, a, b):
    return [a * m.tanh(state[0]) + b * x]


def with_a_python_call(m, state, x, a, b):
    return [a * state[0] + m.arcsinh(b * x)]


STEPS = {linear: 1, exponential: 1, coupled: 2, counter: 2, with_a_library_call: 1}
STEPS |= {with_a_python_call: 1, five_lags: 5}


def term(m, state, x, a, b):
    return -m.log(1 + (x - b * state[0]) ** 2)


def kernel_of(step):
    parameters, state, row = scalars("ab"), scalars("s" * STEPS[step]), scalars("x")
    inputs = (pt, state, *row, *parameters)
    first = [1 + parameters[1] ** 2] * len(state)
    recursion = Recursion(
        parameters, state, row, first, step(*inputs), {"x": term(*inputs)}, ("x",)
    )
    kernel = likelihood.weighted_kernel(recursion)

    def run(point, xs, weights):
        terms, gradient = np.full(len(xs) + 1, 7.0), np.empty(2)
        given = (point.ctypes.data, xs.ctypes.data, len(xs), weights.ctypes.data, 1)
        kernel.call(*given, terms.ctypes.data, gradient.ctypes.data)
        assert terms[-1] == 7
        return terms[:-1], gradient

    return run


KERNELS = {step: kernel_of(step) for step in STEPS}


def plain_terms(step, point, xs):
    state, terms = [1 + point[1] ** 2] * STEPS[step], []
    for x in xs:
        terms.append(term(np, state, x, *point))
        state = step(np, state, x, *point)
    return np.array(terms)


@pytest.mark.parametrize("step", STEPS)
@settings(max_examples=60)
@given(
    days=st.integers(0, 70) | st.integers(0, 1500),
    memory=st.sampled_from([0, 0.3, 0.9, 0.999, 1.0]),
    seed=st.integers(0, 100),
)
def test_any_length_and_any_memory_give_the_plain_loop_and_its_gradient(step, days, memory, seed):
    xs, weights = np.random.default_rng(seed).normal(size=(2, days))
    point = np.array([memory, 0.4])
    terms, gradient = KERNELS[step](point, xs, weights)
    np.testing.assert_allclose(terms, plain_terms(step, point, xs), rtol=1e-10, atol=1e-11)
    # A complex step differentiates the plain loop to rounding.
    slopes = [(plain_terms(step, point + e, xs) @ weights).imag * 1e30 for e in 1e-30j * np.eye(2)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-8, atol=1e-9)


def test_an_overflow_after_the_last_day_does_not_count():
    xs, point = np.array([0.0] * 8 + [1e153]), np.array([1e3, 1.0])
    terms, gradient = KERNELS[linear](point, xs, np.ones(9))
    np.testing.assert_allclose(terms, plain_terms(linear, point, xs))
    assert np.isfinite(gradient).all()


def test_a_fault_on_one_day_reaches_all_later_days_and_no_earlier_one():
    xs = np.random.default_rng(0).normal(size=800)
    xs[250] = np.nan
    terms, gradient = KERNELS[linear](np.array([0.1, 1.0]), xs, np.ones(800))
    assert np.isfinite(terms[:250]).all() and np.isnan([*terms[250:], *gradient]).all()
