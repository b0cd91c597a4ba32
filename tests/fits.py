import numpy as np

import bayesvol as bv
from bayesvol.inference.estimates.given import Given


def fit_at(name, daily, values, **options):
    """A fit at these values, by name or in order."""
    model = bv.model(name, daily, **options)
    values = [values[n] for n in model.parameters] if isinstance(values, dict) else values
    return bv.Fit(model, Given(np.array(values, float)))
