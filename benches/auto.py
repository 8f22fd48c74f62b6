"""Prints the tables of docs/auto.md: how `--model auto` scores beside `--recipe best` and single decoders.

Usage: auto.py FCNET DATA_DIR OUT_DIR [TABLE ...]. DATA_DIR holds eegmmidb and brainpad. Finished runs are reused.
"""

from __future__ import annotations

import csv
import hashlib
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recipe import CENTRAL, with_interval

FCNET, DATA, OUT = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
EEGMMIDB = f"--data eegmmidb --data-dir {DATA / 'eegmmidb'}"
CAPS = {"64 channels": "", "8 channels": "--channels FC3,FC4,C3,Cz,C4,CP3,CP4,Pz", "3 channels": "--channels C3,Cz,C4"}
TASKS = {
    "Imagined": f"{EEGMMIDB} --subjects 1-12 --runs 4,8,12",
    "Executed": f"{EEGMMIDB} --subjects 1-12 --runs 3,7,11",
}
OTHER_TASKS = {
    "Fists against feet": f"{EEGMMIDB} --subjects 1-4 --runs 6,10,14",
    "Imagery against rest": f"{TASKS['Imagined']} --events T0=rest,T1=imagery,T2=imagery",
}
BRAINPAD = f"--data {DATA / 'brainpad'} --file-rate 250 --split kfold:5"
AUTO, BEST = "--model auto", "--model irkcs-fcnet --recipe best"
# Each single decoder gets all that the best recipe can give it.
SINGLES = {
    name: f"--model {name} --band 8:30 --window 0.5:4" for name in ("csp-lda", "mdrm", "ts-lr", "logvar-lda")
} | {
    "fbcsp": "--model fbcsp --window 0.5:4",
    "fb-ts": "--model fb-ts --recipe best --set motor=true",
    "acm-ts": "--model acm-ts --recipe best",
    "eegnet": "--model eegnet --recipe best --set partner=none",
}


def accuracies(flags: str, seeds: int = 1) -> NDArray[np.float64]:
    """By subject, as a mean over folds and seeds."""
    by_subject = defaultdict(list)
    for seed in range(seeds):
        words = [*flags.split(), f"--seed={seed}"]
        out = OUT / hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]
        if not (out / "report.html").exists():
            common = ["--no-refit", "--curve=false", "--quiet", "--device=cpu", f"--out={out}"]
            environment = os.environ | {"FCNET_DATA_CACHE": str(OUT / "cache")}
            subprocess.run([FCNET, *words, *common], check=True, capture_output=True, env=environment)
        for row in csv.DictReader((out / "scores.csv").read_text().splitlines()):
            by_subject[row["subject"]].append(float(row["accuracy"]))
    return np.array([np.mean(own) for own in by_subject.values()])


def percent(fractions: NDArray[np.float64]) -> str:
    return f"{100 * fractions.mean():.1f}"


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def against_best() -> None:
    header("Cap", *(f"{task}: `{model}`" for task in TASKS for model in ("best", "auto")), "Gain on both")
    for cap, channels in CAPS.items():
        runs = (f"{data} {channels} --split run {model}" for data in TASKS.values() for model in (BEST, AUTO))
        found = [accuracies(flags, seeds=3) for flags in runs]
        gain = (found[1] - found[0] + found[3] - found[2]) / 2
        row([cap, *map(percent, found), with_interval(gain, "+")])


def against_singles() -> None:
    models = {"auto": AUTO, "best": BEST} | SINGLES
    header("Task", "Cap", *(f"`{name}`" for name in models))
    means = []
    for task, data in (TASKS | OTHER_TASKS).items():
        for cap, channels in CAPS.items():
            runs = (f"{data} {channels} --split run {flags}" for flags in models.values())
            means.append([accuracies(flags).mean() for flags in runs])
            row([task, cap, *map(percent, means[-1])])
    # Its trials are one second long, and have no cue to start a window from.
    means.append([accuracies(f"{BRAINPAD} {flags.replace('--window 0.5:4', '')}").mean() for flags in models.values()])
    row(["BrainPad", "8 channels", *map(percent, means[-1])])
    row(["Mean", "", *map(percent, np.transpose(means))])


def without_frontal() -> None:
    header("38 channels", *TASKS)
    for name, flags in {"`auto`": AUTO, "`best`": BEST, "`ts-lr`": SINGLES["ts-lr"]}.items():
        row(
            [
                name,
                *(percent(accuracies(f"{data} --channels {CENTRAL} --split run {flags}")) for data in TASKS.values()),
            ]
        )


def new_person() -> None:
    header("Cap", "`auto`", "With `--recentre`")
    for cap, channels in CAPS.items():
        study = f"{TASKS['Imagined']} {channels} --split subject {AUTO}"
        row([cap, *(with_interval(accuracies(f"{study} {flag}")) for flag in ("", "--recentre"))])


def lone_person() -> None:
    header("Cap", "Alone", "With `--pretrain-on`", "Gain")
    for cap, channels in CAPS.items():
        found = []
        for extra in ("--set pretrain=0", "--pretrain-on eegmmidb:{}"):
            # Each half of the people is pre-trained on the other half.
            halves = (
                f"{EEGMMIDB} --subjects {own} {channels} --split run {AUTO} {extra.format(others)}"
                for own, others in (("1-6", "7-12"), ("7-12", "1-6"))
            )
            found.append(np.concatenate([accuracies(flags) for flags in halves]))
        row([cap, *map(percent, found), with_interval(found[1] - found[0], "+")])


def simulated() -> None:
    models = {"`auto`": AUTO, "With `--recentre`": f"{AUTO} --recentre", "`best`": BEST}
    models |= {"`fbcsp`": "--model fbcsp", "`ts-lr`": "--model ts-lr --band 8:30"}
    header("Training trials", "Drift", *models)
    for trials, drift in ((30, 0), (600, 0), (600, 0.3)):
        options = f"subjects=6,channels=3,effect=0.5,sessions=4,runs=1,trials={trials * 4 // 3},drift={drift}"
        runs = (f"--simulate {options} --split last-session {flags}" for flags in models.values())
        row([str(trials), str(drift), *(percent(accuracies(flags)) for flags in runs)])


TABLES = [against_best, against_singles, without_frontal, new_person, lone_person, simulated]

if __name__ == "__main__":
    for table in TABLES:
        if table.__name__ in sys.argv[4:] or not sys.argv[4:]:
            table()
