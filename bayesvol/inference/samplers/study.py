"""The result of a comparison of samplers: its table, and the draws behind it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesvol.common import compat
from bayesvol.common.compat import InferenceData
from bayesvol.common.errors import InputError
from bayesvol.inference.chains import Chains
from bayesvol.posterior.posterior import Posterior

_STATS = ("lp", "diverging")
# Each column of the summary is the worst of a column of the table, over the parameters.
_WORST = {
    "min_ess": ("ess", "min"),
    "min_tail_ess": ("tail_ess", "min"),
    "max_r_hat": ("r_hat", "max"),
    "divergences": ("divergences", "max"),
    "setup_seconds": ("setup_seconds", "max"),
    "sampling_seconds": ("sampling_seconds", "max"),
    "setup_evaluations": ("setup_evaluations", "max"),
    "sampling_evaluations": ("sampling_evaluations", "max"),
    "ess_per_second": ("ess_per_second", "min"),
    "ess_per_evaluation": ("ess_per_evaluation", "min"),
}


class KeptRun(NamedTuple):
    """Every ``stride``-th draw of a run. ``places`` has each variable's columns."""

    chains: Chains
    stride: int
    columns: list[str]
    places: dict[str, np.ndarray]

    @classmethod
    def of(cls, posterior: Posterior, run: Chains, most_values: int) -> "KeptRun":
        chains, draws, columns = run.values.shape
        chains = min(chains, max(1, most_values // columns))
        stride = math.ceil(draws / max(1, most_values // (chains * columns)))
        kept = np.s_[:chains, ::stride]
        stats = {n: x[kept].copy() for n, x in run.stats.items() if n in _STATS}
        places = posterior.by_name(np.arange(columns))
        return cls(
            Chains(run.values[kept].copy(), stats),
            stride,
            list(posterior.columns),
            {name: np.asarray(place, int) for name, place in places.items()},
        )

    @property
    def numbers(self) -> dict[str, np.ndarray]:
        chains, draws, _ = self.chains.values.shape
        return {"chain": np.arange(chains), "draw": self.stride * np.arange(draws)}


class SamplerStudy(pd.DataFrame):
    """The table of `bayesvol.compare_samplers`, with a row for each sampler and parameter.

    It is a DataFrame that also holds the draws of each sampler's first run. Selections, copies and
    pickles keep them; a table joined from several studies does not.
    """

    # Not in attrs, which pandas copies at every step, compares, and writes to files.
    _metadata = ["_runs", "_titles"]  # noqa: RUF012
    _runs: Mapping[str, KeptRun] | None = None
    _titles: Mapping[str, str] | None = None

    @property
    def _constructor(self) -> type["SamplerStudy"]:
        return SamplerStudy

    def summary(self) -> pd.DataFrame:
        """Give a row for each sampler, which is judged by its worst parameter.

        Returns
        -------
        DataFrame
            ``min_ess``, ``min_tail_ess``, ``max_r_hat`` and ``divergences``; ``setup_seconds``,
            ``sampling_seconds``, ``setup_evaluations`` and ``sampling_evaluations``;
            ``ess_per_second`` and ``ess_per_evaluation``, the least ESS over the cost of set-up
            and sampling together; and ``agrees``, if every parameter does.
        """
        needed = [*(column for column, _ in _WORST.values()), "agrees"]
        if not {"sampler", "parameter"} <= set(self.index.names) or not set(needed) <= set(self):
            raise InputError(
                "A summary needs the study's columns, and its index of samplers and parameters. "
                'Select rows with a list, as in study.loc[["ram"]], or select from the summary.'
            )
        if self.index.has_duplicates:
            raise InputError(
                "A sampler is in this table twice. Tell the studies apart with pd.concat's keys=."
            )
        table = pd.DataFrame(self)
        levels = [i for i, name in enumerate(self.index.names) if name != "parameter"]
        by = levels if len(levels) > 1 else levels[0]
        worst = table.groupby(level=by, sort=False).agg(**_WORST)
        # A parameter that never moved has no ESS, and must not leave its sampler with a good one.
        gaps = pd.DataFrame({name: table[column].isna() for name, (column, _) in _WORST.items()})
        worst = worst.mask(gaps.groupby(level=by, sort=False).any())
        agrees = table["agrees"].astype("boolean").groupby(level=by, sort=False).all(skipna=False)
        worst["agrees"] = agrees if agrees.hasnans else agrees.astype(bool)
        worst.attrs = dict(self.attrs)
        return worst

    def draws(self, sampler: str) -> pd.DataFrame:
        """Give the draws of a sampler's first run.

        Parameters
        ----------
        sampler : str
            Its label in the table.

        Returns
        -------
        DataFrame
            By ``chain`` and ``draw``, with a column a parameter. If the study was too large to
            keep whole, the draws are evenly thinned and keep their numbers.
        """
        run = self._run(sampler)
        index = pd.MultiIndex.from_product(list(run.numbers.values()), names=list(run.numbers))
        return pd.DataFrame(run.chains.flat, index, run.columns, copy=True)

    def idata(self, sampler: str) -> InferenceData:
        """Give the draws of a sampler's first run as ArviZ data.

        Parameters
        ----------
        sampler : str
            Its label in the table.

        Returns
        -------
        InferenceData or DataTree
            ``posterior``, and ``sample_stats`` with ``lp`` and ``diverging`` where the sampler
            records them.
        """
        run = self._run(sampler)

        def dataset(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
            variables = {
                name: (["chain", "draw", *(f"{name}_dim_{i}" for i in range(x.ndim - 2))], x.copy())
                for name, x in arrays.items()
            }
            return xr.Dataset(variables, run.numbers, {"sampler": sampler, "thin": run.stride})

        values = {name: run.chains.values[..., place] for name, place in run.places.items()}
        groups = {"posterior": values, "sample_stats": run.chains.stats}
        return compat.inference_data({name: dataset(x) for name, x in groups.items() if x})

    def _run(self, sampler: str) -> KeptRun:
        if not self._runs:
            raise InputError(
                "This table has no draws. They stay with the table that compare_samplers returned, "
                "and with selections from it."
            )
        if not isinstance(sampler, str) or sampler not in self._runs:
            raise InputError(
                f"No sampler is called {sampler!r}. Choose from {', '.join(self._runs)}."
            )
        return self._runs[sampler]
