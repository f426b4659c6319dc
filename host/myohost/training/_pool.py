"""The vetted units of all tasks, quantised so that the C core can run them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from myoedge import Bundle
from myoedge._format import FORMAT
from myohost._progress import Progress
from myohost.artefacts import Artefacts
from myohost.decomposition import Decomposition
from myohost.quantise import Features, build_bundle, fixed_point_agreement
from myohost.recording import Recording
from myohost.training._network import Array
from myohost.training._windows import Dataset, Windows

MAX_UNITS: int = FORMAT.max_units


@dataclass(frozen=True, eq=False)
class Pool:
    """`decompositions[i]` came from `tasks[i]`. Units are numbered through all of them in order."""

    decompositions: Sequence[Decomposition]
    tasks: Sequence[Recording]
    features: Features | None
    artefacts: Artefacts | None

    @cached_property
    def task_of_unit(self) -> Array:
        sizes = [len(decomposition.units) for decomposition in self.decompositions]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def n_units(self) -> int:
        return len(self.task_of_unit)

    @cached_property
    def bundle(self) -> Bundle:
        """Of a pool of at most `MAX_UNITS`."""
        return build_bundle(
            self.decompositions, self.tasks, features=self.features, artefacts=self.artefacts
        )

    def only(self, units: Array) -> "Pool":
        """These units, in the order that they have here."""
        kept = iter(np.isin(np.arange(self.n_units), units))
        decompositions = [
            replace(each, units=tuple(unit for unit in each.units if next(kept)))
            for each in self.decompositions
        ]
        return replace(self, decompositions=decompositions)

    def windows(self, dataset: Dataset, progress: Progress, *, held_out: bool = False) -> Windows:
        """Every unit's counts over the training or the held-out data, then the amplitudes.

        The core takes a limited number of units, so a larger pool goes through in turns.
        """
        if self.n_units <= MAX_UNITS:
            return dataset.windows(self.bundle, held_out=held_out, progress=progress)
        counts = []
        for units in np.array_split(np.arange(self.n_units), -(-self.n_units // MAX_UNITS)):
            windows = self.only(units).windows(dataset, progress, held_out=held_out)
            counts.append(windows.features[:, : len(units)])
        return replace(windows, features=np.hstack([*counts[:-1], windows.features]))

    def agreement(self, units: Array, progress: Progress) -> Array:
        """Of the core with float64 for each of `units`, on the task that it came from."""
        scores = np.full(len(units), np.nan)
        for task in np.unique(self.task_of_unit[units]).tolist():
            progress("Checking fixed point against float", task / len(self.tasks))
            own = self.task_of_unit[units] == task
            bundle = self.bundle.select(units[own])
            scores[own] = fixed_point_agreement(bundle, self.decompositions, self.tasks[task])
        return scores
