"""The daily table to a model."""

import sys
from types import ModuleType
from typing import TYPE_CHECKING

from bayesvol.compat import prepare_imports

if TYPE_CHECKING:
    import pandas as pd

prepare_imports()


class _Zoo(ModuleType):
    # ``bayesvol.models`` names both this package and the function that lists the models.
    def __call__(self) -> "pd.DataFrame":
        """List the models, your own among them.

        Returns
        -------
        DataFrame
            By name: whether it ``explains`` the returns or the measure, the ``columns`` that it
            needs, and its ``parameters`` under the default options.
        """
        import pandas as pd

        from bayesvol.models.zoo import KINDS

        rows = {
            name: {
                "explains": kind.explains,
                "columns": ", ".join(kind.columns),
                "parameters": ", ".join(
                    p.name for p in kind.build(name, **kind.defaults).parameters
                ),
            }
            for name, kind in KINDS.items()
        }
        return pd.DataFrame(rows).T.rename_axis("model")


sys.modules[__name__].__class__ = _Zoo
