import numpy as np

import bayesvol as bv
from bayesvol.inference.draws import Draws


def fit_at(name, daily, values, **options):
    """A fit whose one draw has these values, by name or in order."""
    model = bv.model(name, daily, **options)
    values = [values[n] for n in model.parameters] if isinstance(values, dict) else values
    return bv.Fit(model, Draws(np.array([[values]], float)))
