"""The scikit-learn estimator."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from . import _job
from ._input import Stated, as_trials, is_array, unlabelled, with_groups, with_labels
from ._keywords import flags_of
from ._trials import Trials

FilePath = str | os.PathLike[str]
Span = str | Sequence[float]
# These describe the input, or are Python's own business. All other keywords are flags.
NOT_FLAGS = ("rate", "channels", "classes", "tmin", "unit", "quiet")


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Any of fcnet's decoders, as a scikit-learn classifier of EEG trials.

    X is MNE's Epochs, a list of Epochs, `fcnet.Trials`, or an array of trials by channels by samples. Trials are
    resampled to 128 Hz. They get a band-pass or a window only if you, the model or the recipe ask for one.

    Parameters
    ----------
    model
        One of `fcnet.MODELS`. "auto" is the most accurate choice. By default it is "irkcs-fcnet", as for the command.
    rate, channels, tmin, unit
        An array's samples per second, its channels' names, the time of its first sample from the cue, and its unit
        ("uV" by default, "V", "mV" or "nV"). Only `rate` is needed. Epochs bring all four, and there `channels`
        chooses some.
    classes
        A name for each of the sorted labels. Mirror images need names such as "left" and "right".
    options
        The model's options, such as `{"dropout": 0.25}`. `fcnet list models` shows them.
    recipe, epochs, batch, lr, validation, tune, inner_folds, seed
        How to train, as the flags of those names say. `tune="nested"` searches the model's grid on the training trials.
    init, pretrain_on, data_dir
        A saved model to start from, or other people's data to pre-train on and the folder of such a dataset.
    band, window, resample, notch, filter_order, causal, average_reference, reject, montage
        The preprocessing, which the model then also applies to new trials. `band` and `window` are pairs, or "none".
    device, threads
        Where a network trains, and on how many threads: by default OMP_NUM_THREADS, or else all cores.
    quiet
        Show no progress.

    Attributes
    ----------
    classes_
        The sorted labels, in the order of `predict_proba`'s columns.
    channels_
        The channels that the model reads, in the order of `connectivity` and `channel_relevance`.
    n_features_in_
        The number of channels in the trials that it was fitted on.
    """

    def __init__(
        self,
        model: str | None = None,
        *,
        rate: float | None = None,
        channels: Sequence[str] | None = None,
        tmin: float | None = None,
        unit: str | None = None,
        classes: Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        recipe: str | None = None,
        epochs: int | None = None,
        batch: int | None = None,
        lr: float | None = None,
        validation: float | str | None = None,
        tune: str | None = None,
        inner_folds: int | None = None,
        seed: int = 0,
        init: FilePath | None = None,
        pretrain_on: FilePath | None = None,
        data_dir: FilePath | None = None,
        band: Span | None = None,
        window: Span | None = None,
        resample: float | str | None = None,
        notch: float | None = None,
        filter_order: int | None = None,
        causal: bool = False,
        average_reference: bool = False,
        reject: float | None = None,
        montage: str | None = None,
        device: str | None = None,
        threads: int | None = None,
        quiet: bool = False,
    ) -> None:
        self.model = model
        self.rate = rate
        self.channels = channels
        self.tmin = tmin
        self.unit = unit
        self.classes = classes
        self.options = options
        self.recipe = recipe
        self.epochs = epochs
        self.batch = batch
        self.lr = lr
        self.validation = validation
        self.tune = tune
        self.inner_folds = inner_folds
        self.seed = seed
        self.init = init
        self.pretrain_on = pretrain_on
        self.data_dir = data_dir
        self.band = band
        self.window = window
        self.resample = resample
        self.notch = notch
        self.filter_order = filter_order
        self.causal = causal
        self.average_reference = average_reference
        self.reject = reject
        self.montage = montage
        self.device = device
        self.threads = threads
        self.quiet = quiet

    def fit(self, X: Any, y: ArrayLike | None = None, subjects: ArrayLike | None = None) -> Self:
        """Trains on all of X. It is the model that `fcnet train` saves for the same trials and seed.

        Without y, Epochs and Trials give their own classes. `subjects` says whose each trial is, so that a model which
        aligns can align each person apart. Ask for it with `set_fit_request(subjects=True)` under metadata routing.
        """
        trials = as_trials(X, Stated(self.rate, self.channels, self.tmin, self.unit))
        labelled = with_labels(with_groups(trials, subjects=subjects), y, self.classes)
        trials = labelled.trials
        keywords = {key: value for key, value in self.get_params().items() if key not in NOT_FLAGS}
        keywords |= {"device": _job.device_name(self.device), "threads": _job.thread_count(self.threads)}
        if not is_array(X):
            keywords["channels"] = self.channels
        if trials.subjects is not None and len(set(trials.subjects)) > 1:
            keywords["split"] = "subject"
        flags = flags_of(keywords)
        has_recipe = self.model == "auto" or self.recipe == "best" or dict(self.options or {}).get("mirror")
        if is_array(X) and self.channels is None and has_recipe:
            _job.warn("mirror images and the choice of channels need the electrodes' names: give channels and classes")
        given = {
            "rate": trials.rate,
            "channels": trials.channels,
            "tmin": trials.tmin,
            "unit": self.unit if is_array(X) else None,
            "preprocessing": trials.facts.get("preprocessing"),
            "labels": labelled.classes.tolist(),
            "names": labelled.names,
        }
        with tempfile.TemporaryDirectory() as folder:
            facts, model = _job.run(
                "fit",
                flags=[*flags, f"--out={folder}"],
                trials=trials.facts,
                input=json.dumps(given, default=str),
                samples=trials.X,
                threads=self.threads,
                title=None if self.quiet else "fcnet",
            )
        self._take(bytes(model), facts)
        self.classes_: NDArray[Any] = labelled.classes
        return self

    def _take(self, model: bytes, facts: Mapping[str, Any]) -> None:
        """A model that the command has trained knows nothing of arrays, and its labels are its classes' names."""
        names = sorted(facts["classes"])
        unknown = {"channels": facts["channels"], "labels": names, "names": names}
        self._model, self._given = model, json.loads(facts["input"]) if facts["input"] else unknown
        self._columns = [facts["classes"].index(name) for name in self._given["names"]]
        self.classes_ = np.array(self._given["labels"])
        self.channels_: list[str] = facts["channels"]
        self.n_features_in_ = len(self._given["channels"])

    def _apply(self, task: str, X: Any, **fields: Any) -> tuple[Any, bytearray]:
        """Runs a task on new trials. An array is taken to be like the trials that were fitted on."""
        check_is_fitted(self)
        given = self._given
        if is_array(X):
            stated = Stated(given.get("rate", self.rate), given["channels"], given.get("tmin", self.tmin))
            trials = as_trials(X, replace(stated, unit=given.get("unit", self.unit)))
            known = {"preprocessing": given.get("preprocessing")}
        else:
            # The model picks its own channels by name, whatever kind they are marked as.
            trials = as_trials(X, Stated(channels=self.channels_, unit=None if given.get("unit") else self.unit))
            known = {key: trials.facts.get(key) for key in ("preprocessing", "ordered")}
        bare: Trials = unlabelled(trials.X, trials.channels, trials.rate, trials.tmin)
        description = {**bare.facts, **known}
        return _job.run(task, trials=description, samples=bare.X, model=self._model, threads=self.threads, **fields)

    def _probabilities(self, X: Any, recentre: bool, adapt: bool) -> NDArray[np.float64]:
        # Predicting is a short job, and a pickled model must work on a machine without its GPU.
        facts, values = self._apply("predict", X, device="cpu", recentre=recentre, adapt=adapt)
        if facts["rejected"]:
            _job.warn(f"the model would reject {facts['rejected']} of these trials, but here all are classified")
        return np.frombuffer(values, np.float64).reshape(-1, len(self._columns))[:, self._columns]

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each trial's probability for each of `classes_`. It does not depend on the other trials."""
        return self._probabilities(X, recentre=False, adapt=False)

    def predict(self, X: Any) -> NDArray[Any]:
        """Each trial's most probable label."""
        chosen = self.predict_proba(X).argmax(axis=1)
        return self.classes_[chosen]

    def predict_proba_in_order(self, X: Any, *, recentre: bool = False, adapt: bool = False) -> NDArray[np.float64]:
        """As `predict_proba` for trials in the order of recording, each corrected by the earlier ones without labels.

        `recentre` moves the model's alignment to them, and `adapt` takes the drift off their logits.
        """
        return self._probabilities(X, recentre, adapt)

    def connectivity(self, X: Any) -> NDArray[np.float32]:
        """The Gaussian connectivity of a KCS-FCnet or IRKCS-FCnet, as trials by channels by channels.

        Each symmetric matrix is the mean over the network's filters, from 0 to 1. A mean over trials suits
        `mne_connectivity.viz.plot_connectivity_circle`, with `channels_` as the names.
        """
        _, values = self._apply("connectivity", X)
        count = len(self.channels_)
        rows, columns = np.triu_indices(count, 1)
        links = np.frombuffer(values, np.float32).reshape(-1, len(rows))
        matrices = np.ones((len(links), count, count), np.float32)
        matrices[:, rows, columns] = matrices[:, columns, rows] = links
        return matrices

    def channel_relevance(self) -> NDArray[np.float64]:
        """For each of `channels_`, the summed size of the weights on its links. It suits `mne.viz.plot_topomap`."""
        check_is_fitted(self)
        return np.frombuffer(_job.run("relevance", model=self._model, threads=1)[1], np.float64)

    def save(self, path: FilePath) -> None:
        """Writes the model file, which `fcnet.load` and `fcnet predict` read."""
        check_is_fitted(self)
        _job.run("save", model=self._model, path=path, threads=1)

    def export(self, path: FilePath, format: str | None = None) -> None:
        """Writes the model as "onnx", "safetensors" or "h5". By default the extension decides."""
        check_is_fitted(self)
        _job.run("export", model=self._model, path=path, format=format, threads=self.threads)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def load(
    path: FilePath, *, rate: float | None = None, tmin: float | None = None, unit: str | None = None
) -> Classifier:
    """A fitted `Classifier` from a model file, which Python or the command has saved.

    A model from Python takes arrays like those that it was fitted on. For one from the command, an array needs its
    `rate`, and has the model's channels in order. `rate`, `tmin` and `unit` describe arrays of any other kind.
    """
    model = Path(path).read_bytes()
    try:
        facts, _ = _job.run("describe", model=model, threads=1)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    classifier = Classifier(facts["model"], options=facts["options"], rate=rate, tmin=tmin, unit=unit)
    classifier._take(model, facts)
    stated = {"rate": rate, "tmin": tmin, "unit": unit}
    classifier._given |= {key: value for key, value in stated.items() if value is not None}
    return classifier
