"""Runs a task of the native module, while Python shows its progress and listens for Ctrl-C."""

from __future__ import annotations

import json
import operator
import os
import sys
import time
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._keywords import in_keywords

TURN_SECONDS = 0.05
# A task that ends sooner shows no progress, so that a cross-validation of quick fits stays quiet.
SILENT_SECONDS = 1.0
BAR_WIDTH = 30
_IMPORTED_BY = os.getpid()


class FcnetWarning(UserWarning):
    """Something that may change what a result means, such as a part of a recipe that had to be left out."""


def warn(message: str) -> None:
    """Warns at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FcnetWarning, stacklevel=level)


def thread_count(threads: int | None) -> int | None:
    """joblib shares the cores among its workers through OMP_NUM_THREADS. None is all cores."""
    if threads is None:
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return int(limit) if limit.isdecimal() and int(limit) > 0 else None
    if not isinstance(threads, (int, np.integer)) or not 1 <= threads <= 4096:
        raise ValueError(f"threads is {threads!r}; it must be a whole number from 1 to 4096")
    return operator.index(threads)


def device_name(device: str | None) -> str | None:
    """A GPU's driver does not survive a fork, so in a forked child `auto` is the processor."""
    return "cpu" if device in (None, "auto") and os.getpid() != _IMPORTED_BY else device


class ProgressLine:
    """One line on standard error that rewrites itself, in a terminal or a notebook."""

    def __init__(self, title: str | None) -> None:
        stream = sys.stderr
        in_notebook = type(stream).__module__.startswith("ipykernel")
        self.title = title if stream is not None and (in_notebook or stream.isatty()) else None
        self.started, self.shown = time.monotonic(), ""

    def show(self, progress: tuple[float, float | None] | None) -> None:
        if self.title is None or progress is None or time.monotonic() - self.started < SILENT_SECONDS:
            return
        fraction, left = progress
        bar = ("#" * round(BAR_WIDTH * fraction)).ljust(BAR_WIDTH, ".")
        self.write(f"{self.title} [{bar}] {fraction:4.0%}" + ("" if left is None else f", {left:.0f} s left"))

    def write(self, line: str) -> None:
        if line != self.shown:
            sys.stderr.write("\r" + line.ljust(len(self.shown)) + ("" if line else "\r"))
            sys.stderr.flush()
            self.shown = line


def run(
    task: str,
    *,
    samples: NDArray[np.float32] | None = None,
    model: bytes | None = None,
    threads: int | None = None,
    title: str | None = None,
    **fields: Any,
) -> tuple[Any, bytearray]:
    """The task's facts and bytes. Its progress is shown under `title`, if there is one."""
    request = json.dumps({"task": task, **fields}, default=os.fspath)
    job, line = _native.Job(request, samples, model, thread_count(threads) or 0), ProgressLine(title)
    said: set[str] = set()

    def pass_on_warnings() -> None:
        for message in job.warnings():
            if message not in said:
                said.add(message)
                line.write("")
                warn(in_keywords(message))

    try:
        while True:
            try:
                outcome = job.wait(TURN_SECONDS)
            except (ValueError, OSError, RuntimeError) as error:
                pass_on_warnings()
                raise type(error)(in_keywords(str(error))) from None
            pass_on_warnings()
            if outcome is not None:
                return json.loads(outcome[0]), outcome[1]
            line.show(job.progress())
    finally:
        job.cancel()
        job.warnings()
        line.write("")
