"""From whatever a user holds (an array, Epochs, a list of Epochs, or Trials) to Trials in microvolts."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from ._job import warn
from ._keywords import is_list
from ._trials import Trials, joined

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "µV": 1.0, "μV": 1.0, "nV": 1e-3}
# What the deviation of a typical channel of EEG can be, in microvolts.
LEAST_SIZE, MOST_SIZE = 0.01, 1e5


@dataclass(frozen=True)
class Stated:
    """What the user says about an array. Epochs and Trials say it themselves."""

    rate: float | None = None
    channels: Sequence[str] | None = None
    tmin: float | None = None
    unit: str | None = None


def is_epochs(data: object) -> bool:
    return sys.modules.get("mne") is not None and isinstance(data, sys.modules["mne"].BaseEpochs)


def is_array(data: Any) -> bool:
    """Whether `data` says nothing of itself."""
    first = data[0] if isinstance(data, (list, tuple)) and data else data
    return not (is_epochs(first) or isinstance(first, Trials))


def as_trials(data: Any, stated: Stated) -> Trials:
    """The trials, with labels only if `data` has its own."""
    for name, value in (("rate", stated.rate), ("tmin", stated.tmin)):
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise ValueError(f"{name} is {value!r}; it must be a number")
    if stated.unit not in (None, *MICROVOLTS):
        raise ValueError(f'unit is {stated.unit!r}; it must be "V", "mV", "uV" or "nV"')
    if is_array(data):
        trials = of_array(data, stated)
    else:
        parts = list(data) if isinstance(data, (list, tuple)) else [data]
        trials = of_epochs(parts, stated) if is_epochs(parts[0]) else of_trials(parts, stated)
        for name, said, own in (("rate", stated.rate, trials.rate), ("tmin", stated.tmin, trials.tmin)):
            if said is not None and (own is None or not math.isclose(said, own, abs_tol=1e-6)):
                remedy = "; to change the rate, use resample" if name == "rate" else ""
                raise ValueError(f"{name} is {said}, but the trials say {own}. Leave it out{remedy}")
    check_samples(trials, is_array(data))
    return trials


def of_array(data: Any, stated: Stated) -> Trials:
    values = check_array(data, allow_nd=True, ensure_2d=False, ensure_all_finite=False, dtype=[np.float32, np.float64])
    if values.ndim != 3:
        bands = " Give it one band: fb-ts and fbcsp have their own filter banks." if values.ndim == 4 else ""
        raise ValueError(f"X has the shape {values.shape}; it must be trials by channels by samples.{bands}")
    if stated.rate is None:
        raise ValueError("an array does not say its sampling rate. Give it, as in rate=250, or pass MNE's Epochs")
    count = values.shape[1]
    if stated.channels is not None and not is_list(stated.channels):
        raise ValueError(f'channels is {stated.channels!r}; it must be a list of names, such as ["C3", "Cz", "C4"]')
    names = [f"ch{at + 1}" for at in range(count)] if stated.channels is None else [*map(str, stated.channels)]
    if len(names) != count:
        raise ValueError(
            f"X has {count} channels, but {len(names)} are expected. Its order is trials, channels, samples"
        )
    tmin = None if stated.tmin is None else float(stated.tmin)
    return unlabelled(in_microvolts(values, stated.unit or "uV"), names, float(stated.rate), tmin)


def of_epochs(parts: list[Any], stated: Stated) -> Trials:
    first = parts[0]
    layout = [(part.ch_names, part.info["sfreq"], part.tmin, part.tmax) for part in parts]
    if any(own != layout[0] for own in layout):
        raise ValueError("the Epochs in the list differ in their channels, rate or times")
    kinds = dict(zip(first.ch_names, first.get_channel_types(), strict=True))
    kept = [name for name, kind in kinds.items() if kind == "eeg" and name not in first.info["bads"]]
    left_out = [name for name, kind in kinds.items() if name not in kept and kind != "stim"]
    if stated.channels is not None:
        # Whatever is named counts, of any kind. The choice among them is made with the other preprocessing.
        kept, left_out = first.ch_names, []
    if not kept:
        raise ValueError("the Epochs have no good EEG channel. Set their types, or name them in channels")
    if left_out:
        warn(f"left out, as they are not EEG or are marked bad: {', '.join(left_out)}. To keep them, give channels")
    rows = [first.ch_names.index(name) for name in kept]
    values = np.concatenate([part.get_data(picks=rows, verbose=False) for part in parts])
    trials = unlabelled(in_microvolts(values, stated.unit or "V"), kept, first.info["sfreq"], float(first.tmin))
    names = {code: name for part in parts for name, code in part.event_id.items()}
    codes, labels = np.unique(np.concatenate([part.events[:, 2] for part in parts]), return_inverse=True)
    classes = [names.get(code, str(code)) for code in codes]
    return Trials(trials.X, {**trials.facts, "classes": classes, "labels": labels.tolist()})


def of_trials(parts: list[Trials], stated: Stated) -> Trials:
    if stated.unit is not None:
        raise ValueError("Trials are in microvolts already. Give unit to fcnet.read instead")
    trials = parts[0] if len(parts) == 1 else joined(parts)
    return Trials(in_microvolts(trials.X, "uV"), trials.facts)


def unlabelled(values: NDArray[np.float32], channels: list[str], rate: float, tmin: float | None) -> Trials:
    facts = {"channels": channels, "rate": rate, "tmin": tmin, "classes": [""], "labels": [0] * len(values)}
    return Trials(values, facts)


def in_microvolts(values: NDArray[Any], unit: str) -> NDArray[np.float32]:
    factor = MICROVOLTS[unit]
    return np.ascontiguousarray(values if factor == 1 else values * factor, np.float32)


def check_samples(trials: Trials, is_bare: bool) -> None:
    if 0 in trials.X.shape:
        raise ValueError(f"X has the shape {trials.X.shape}, and so no samples")
    is_finite = np.isfinite(trials.X).all(axis=2)
    if not is_finite.all():
        trial, channel = np.argwhere(~is_finite)[0]
        raise ValueError(f"X holds NaN or infinity, first in channel {trials.channels[channel]} of trial {trial}")
    # A few trials are enough to tell volts from microvolts.
    deviations = trials.X[:: max(1, len(trials) // 8)].std(axis=2)
    size = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
    if not LEAST_SIZE <= size <= MOST_SIZE:
        assumed = "arrays are taken as microvolts" if is_bare else "Epochs are taken as volts"
        remedy = 'unit="V"' if size < LEAST_SIZE else 'unit="nV"' if is_bare else 'unit="uV"'
        raise ValueError(
            f"a typical channel varies by {size:.1e} µV, which EEG does not. Unless unit says otherwise, {assumed}; "
            f"for these data it is probably {remedy}"
        )


@dataclass(frozen=True)
class Labelled:
    """Trials with the labels to learn."""

    trials: Trials
    classes: NDArray[Any]
    """The caller's labels, sorted."""
    names: list[str]
    """The name of each in the model."""


def with_labels(trials: Trials, y: Any, names: Sequence[str] | None) -> Labelled:
    has_own = trials.classes != [""]
    if y is None and not has_own:
        raise ValueError("an array requires y to be passed, but the target y is None")
    y = trials.y if y is None else column_or_1d(y, warn=True)
    check_classification_targets(y)
    if len(y) != len(trials):
        raise ValueError(f"X has {len(trials)} trials and y has {len(y)} labels: inconsistent numbers of samples")
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise ValueError("y has only one class, and a decoder needs at least two")
    if names is None:
        names = names_of(classes, labels, trials.y if has_own else None)
    elif not is_list(names) or len(set(names)) != len(names) or len(names) != len(classes):
        raise ValueError(
            f"classes must be {len(classes)} different names, for the labels {classes.tolist()} in that order"
        )
    names = [*map(str, names)]
    # The trials' own order of classes is the command's, and the initial weights depend on it.
    order = trials.classes if sorted(trials.classes) == sorted(names) else names
    positions = np.array([order.index(name) for name in names])[labels]
    return Labelled(Trials(trials.X, {**trials.facts, "classes": order, "labels": positions.tolist()}), classes, names)


def names_of(classes: NDArray[Any], labels: NDArray[Any], own: NDArray[np.str_] | None) -> list[str]:
    """Numbers take the names of the trials' own classes, if they stand for just those."""
    if own is not None and classes.dtype.kind in "iufb":
        pairs = sorted(set(zip(labels.tolist(), own.tolist(), strict=True)))
        if len(pairs) == len(classes) == len(set(own)) and not all(name.isdecimal() for _, name in pairs):
            return [name for _, name in pairs]
    return [*map(str, classes)]


def with_groups(trials: Trials, **groups: Any) -> Trials:
    """Says whose each trial is, and its run and session. Runs and sessions are numbered in their sorted order."""
    facts = dict(trials.facts)
    for key, values in groups.items():
        if values is None:
            continue
        values = column_or_1d(values)
        if len(values) != len(trials):
            raise ValueError(f"X has {len(trials)} trials and {key} has {len(values)} values")
        numbered = np.unique(values, return_inverse=True)[1] + 1
        facts[key] = [*map(str, values)] if key == "subjects" else numbered.tolist()
    if groups.get("runs") is not None and facts.get("sessions"):
        # A run's number must not come again in another session.
        pairs = np.column_stack([[session or 0 for session in facts["sessions"]], facts["runs"]])
        facts["runs"] = (np.unique(pairs, axis=0, return_inverse=True)[1].ravel() + 1).tolist()
    return Trials(trials.X, facts)
