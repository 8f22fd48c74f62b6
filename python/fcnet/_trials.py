"""Trials that fcnet has read from recordings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _job
from ._keywords import flags_of

PER_TRIAL = ("labels", "numbers", "onsets", "runs", "sessions", "subjects")


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Filtered and cut trials, as `read` gives them. Indexing them gives some of them.

    They remember their preprocessing, so a model that is fitted on them can be applied to new recordings.
    """

    X: NDArray[np.float32]
    """The samples in microvolts, as trials by channels by samples."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """All else, in the form that the native module takes."""

    @property
    def y(self) -> NDArray[np.str_]:
        """Each trial's class."""
        return np.array(self.classes)[self.facts["labels"]]

    @property
    def classes(self) -> list[str]:
        """The classes' names."""
        return list(self.facts["classes"])

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return list(self.facts["channels"])

    @property
    def rate(self) -> float:
        """Samples per second."""
        return float(self.facts["rate"])

    @property
    def tmin(self) -> float | None:
        """The first sample's time from the cue, if it is known."""
        return self.facts["tmin"]

    @property
    def runs(self) -> NDArray[Any] | None:
        """Each trial's run, for scikit-learn's `groups`; None if that is not known."""
        return self._known("runs")

    @property
    def sessions(self) -> NDArray[Any] | None:
        """Each trial's session, or None."""
        return self._known("sessions")

    @property
    def subjects(self) -> NDArray[Any] | None:
        """Each trial's subject, or None."""
        return self._known("subjects")

    def _known(self, key: str) -> NDArray[Any] | None:
        values = self.facts.get(key)
        return None if not values or None in values else np.array(values)

    def to_mne(self) -> Any:
        """The same trials as MNE's `EpochsArray`, in volts."""
        import mne

        info = mne.create_info(self.channels, self.rate, "eeg")
        starts = np.arange(len(self)) * self.X.shape[2]
        events = np.column_stack([starts, np.zeros_like(starts), np.add(self.facts["labels"], 1)])
        codes = {name: code for code, name in enumerate(self.classes, 1)}
        volts = self.X.astype(np.float64) * 1e-6
        return mne.EpochsArray(volts, info, events, self.tmin or 0.0, codes, on_missing="ignore", verbose=False)

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, index: Any) -> Trials:
        rows = np.atleast_1d(np.arange(len(self))[index])
        chosen = {key: [self.facts[key][row] for row in rows] for key in PER_TRIAL if self.facts.get(key)}
        in_order = bool(self.facts.get("ordered")) and bool((np.diff(rows) > 0).all())
        return Trials(self.X[rows], {**self.facts, **chosen, "ordered": in_order})

    def __repr__(self) -> str:
        counts = ", ".join(f"{self.facts['labels'].count(at)} {name}" for at, name in enumerate(self.classes))
        _, channels, samples = self.X.shape
        return f"<Trials: {counts}; {channels} channels of {samples} samples at {self.rate:g} Hz>"


def joined(parts: Sequence[Trials]) -> Trials:
    """scikit-learn hands over a part of some trials as a list of single ones."""
    first = parts[0].facts
    shared = [key for key in first if key not in (*PER_TRIAL, "ordered")]
    if any(part.facts[key] != first[key] for part in parts for key in shared):
        raise ValueError("the trials in the list differ in their channels, classes, rate or preprocessing")
    each = {key: [value for part in parts for value in part.facts[key]] for key in PER_TRIAL if first.get(key)}
    return Trials(np.concatenate([part.X for part in parts]), {**first, **each, "ordered": None})


def read(data: Any, **settings: Any) -> Trials:
    """Reads, filters and cuts recordings, as `fcnet prepare` does.

    Parameters
    ----------
    data
        A file, a folder, a list of them, or the name of a dataset such as "eegmmidb" or "simulated".
    **settings
        The flags of `fcnet prepare`, such as `events={"T1": "left", "T2": "right"}`, `channels=["C3", "C4"]`,
        `band=(8, 30)`, `window=(0.5, 4)` or `subjects=[1, 2]`. `resample` is the rate to resample to, and `rate`
        that of a file which states none. The defaults are 4 to 40 Hz, 0.5 to 3 s and 128 Hz.
    """
    facts, samples = _job.run("read", flags=flags_of({"data": data, **settings}))
    values = np.frombuffer(samples, np.float32).reshape(len(facts["labels"]), len(facts["channels"]), -1)
    return Trials(values, facts)
