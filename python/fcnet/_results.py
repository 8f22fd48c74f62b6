"""Studies: several models on the same splits, and what their run folders hold."""

from __future__ import annotations

import base64
import csv
import html
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _job
from ._input import Stated, as_trials, is_array, with_groups, with_labels
from ._keywords import flags_of
from ._trials import Trials

# Names stay text, even where they look like numbers.
TEXT_COLUMNS = {"subject", "model", "model_a", "model_b", "label", "predicted", "channel"}
MOST_FIGURES = 8


def read_table(path: Path) -> Any:
    """A pandas DataFrame, or without pandas a NumPy record array. Both give a column by its name."""
    if not path.is_file():
        known = ", ".join(sorted(table.stem for table in path.parent.glob("*.csv")))
        raise ValueError(f"{path.parent} has no table {path.stem}. It has: {known}")
    with path.open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    columns = {name: column(name, [row[at] for row in rows]) for at, name in enumerate(names)}
    try:
        import pandas
    except ImportError:
        return np.rec.fromarrays(list(columns.values()), dtype=[(name, own.dtype) for name, own in columns.items()])
    return pandas.DataFrame(columns)


def column(name: str, cells: list[str]) -> NDArray[Any]:
    if name not in TEXT_COLUMNS:
        if cells and set(cells) <= {"true", "false"}:
            return np.array(cells) == "true"
        for number in (int, lambda cell: float(cell or "nan")):
            try:
                return np.array([number(cell) for cell in cells])
            except ValueError:
                continue
    return np.array(cells, dtype=str)


@dataclass(frozen=True, repr=False)
class Folder:
    """Tables and figures on disk. It prints as a summary, and shows its figures too in a notebook."""

    folder: Path
    summary: str

    def table(self, name: str) -> Any:
        """The table NAME.csv: a pandas DataFrame, or without pandas a NumPy record array."""
        return read_table(self.folder / f"{name}.csv")

    @property
    def figures(self) -> dict[str, Path]:
        """The SVG files, by name."""
        return {path.stem: path for path in sorted((self.folder / "figures").glob("*.svg"))}

    def __repr__(self) -> str:
        return f"{self.summary.rstrip()}\nfolder: {self.folder}"

    def _repr_html_(self) -> str:
        figures = sorted(self.figures.items(), key=lambda item: item[0] != "ranking")
        parts = [f"<pre>{html.escape(repr(self))}</pre>"]
        for name, path in figures[:MOST_FIGURES]:
            # As images, so that their styles and ids cannot clash with each other's or the notebook's.
            source = "data:image/svg+xml;base64," + base64.b64encode(path.read_bytes()).decode()
            parts.append(f'<p><img alt="{html.escape(name)}" style="background: white" src="{source}"></p>')
        if len(figures) > MOST_FIGURES:
            parts.append(f"<p>The folder has {len(figures) - MOST_FIGURES} more figures.</p>")
        return "\n".join(parts)


class Explanation(Folder):
    """What the models of a study have learned. The study's report gains the same figures, with their captions."""

    @property
    def channels(self) -> Any:
        """Each channel's relevance, for each model and subject."""
        return self.table("channels")


@dataclass(frozen=True, repr=False)
class Results(Folder):
    """A study's run folder, as `compare` gives it."""

    _trials: Trials | None = field(default=None, compare=False)

    @property
    def scores(self) -> Any:
        """Accuracy, kappa and AUC for each subject, model and fold."""
        return self.table("scores")

    @property
    def ranking(self) -> Any:
        """The models from best to worst, with their mean scores."""
        return self.table("ranking")

    @property
    def predictions(self) -> Any:
        """Each test trial's label and probabilities."""
        return self.table("predictions")

    @property
    def report(self) -> Path:
        """The report, a page for a browser."""
        return self.folder / "report.html"

    def explain(self, *, threads: int | None = None, **settings: Any) -> Explanation:
        """Finds which channels, links and times the models rely on. `settings` are the flags of `fcnet explain`."""
        trials = self._trials
        facts, _ = _job.run(
            "explain",
            flags=flags_of({**settings, "threads": _job.thread_count(threads)}),
            folder=self.folder,
            trials=None if trials is None else trials.facts,
            samples=None if trials is None else trials.X,
            threads=threads,
        )
        return Explanation(self.folder / "explain", facts["text"])


def compare(
    data: Any = None,
    y: ArrayLike | None = None,
    *,
    model: str | Sequence[str] | None = None,
    split: str | None = None,
    experiment: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    device: str | None = None,
    quiet: bool = False,
    **settings: Any,
) -> Results:
    """Scores models on the same splits, ranks them, and writes a run folder, as `fcnet compare` does.

    Parameters
    ----------
    data
        `Trials`, Epochs or an array, or else whatever `read` takes.
    y
        The labels. Trials and Epochs have their own.
    model, split
        The models, by default six networks, and how trials are divided, as in "kfold:5" or "run".
    **settings
        The other flags of `fcnet compare`, such as `seed`, `recipe`, `options` or `out`. Trials in memory are described
        as for `Classifier`, and `runs`, `sessions` and `subjects` then give each trial's. For files they choose some.

    The run folder is `out`, or a new one under `runs`. The same call takes up an interrupted study.
    """
    first = data[0] if isinstance(data, (list, tuple)) and data else data
    trials = None
    if first is None or isinstance(first, (str, os.PathLike)):
        if y is not None:
            raise ValueError("y is for trials in memory. Name the classes of a file with events")
        settings["data"] = data
    else:
        channels = settings.pop("channels", None) if is_array(data) else settings.get("channels")
        stated = Stated(settings.pop("rate", None), channels, settings.pop("tmin", None), settings.pop("unit", None))
        groups = {key: settings.pop(key, None) for key in ("subjects", "sessions", "runs")}
        trials = with_labels(with_groups(as_trials(data, stated), **groups), y, settings.pop("classes", None)).trials
    running = {"device": _job.device_name(device), "threads": _job.thread_count(threads)}
    facts, _ = _job.run(
        "compare",
        flags=flags_of({"model": model, "split": split, **running, **settings}),
        experiment=experiment,
        trials=None if trials is None else trials.facts,
        samples=None if trials is None else trials.X,
        threads=threads,
        title=None if quiet else "fcnet",
    )
    if facts["unfinished"]:
        _job.warn(f"{facts['unfinished']} results are missing from the scores, for the reasons in the report")
    return Results(Path(facts["folder"]).absolute(), facts["text"], trials)
