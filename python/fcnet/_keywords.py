"""From keywords to the command's flags, and from its messages back to keywords."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

# In MNE and here, a signal's rate is the one that it has. The flag --rate is the one to resample to.
RENAMED = {"resample": "rate", "rate": "file-rate", "options": "set"}
SWITCHES = {
    "adapt",
    "average-reference",
    "causal",
    "drop-non-finite",
    "fdr",
    "keep-bad-trials",
    "no-refit",
    "one-subject",
    "recentre",
}
SPANS = {"band", "window"}
LISTS_OF_SPANS = {"erd-bands", "erd-spans"}
ONLY_FOR_THE_COMMAND = {"slurm", "shard", "jobs", "partition", "gpus", "time", "mem", "sbatch"}


def flags_of(keywords: Mapping[str, Any]) -> list[str]:
    """The flags that say the same as `keywords`. One that is None keeps its default."""
    flags = []
    for keyword, value in keywords.items():
        flag = RENAMED.get(keyword, keyword.replace("_", "-"))
        if flag in ONLY_FOR_THE_COMMAND:
            raise ValueError(f"{keyword} is for the fcnet command, and has no meaning in Python")
        if value is None:
            continue
        if flag in SWITCHES:
            if not isinstance(value, (bool, np.bool_)):
                raise ValueError(f"{keyword} is {value!r}; it must be True or False")
            flags += [f"--{flag}"] * bool(value)
        elif flag == "set":
            if not isinstance(value, Mapping):
                raise ValueError(f'options is {value!r}; it must be a dict, such as {{"dropout": 0.25}}')
            flags += [f"--set={key}={text(option)}" for key, option in value.items()]
        elif flag == "data":
            flags += [f"--data={text(path)}" for path in (value if is_list(value) else [value])]
        elif flag in SPANS:
            flags.append(f"--{flag}={span(value)}")
        elif flag in LISTS_OF_SPANS and is_list(value):
            flags.append(f"--{flag}={','.join(map(span, value))}")
        else:
            flags.append(f"--{flag}={text(value)}")
    return flags


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))


def span(value: Any) -> str:
    return ":".join(map(text, value)) if is_list(value) else text(value)


def text(value: Any) -> str:
    if isinstance(value, (bool, np.bool_)):
        return str(bool(value)).lower()
    if isinstance(value, Mapping):
        return text([f"{key}={text(item)}" for key, item in value.items()])
    if is_list(value):
        return ",".join(text(item).replace(",", "\\,") for item in value)
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


_KEYWORDS = {flag: keyword for keyword, flag in RENAMED.items()}
# What follows a flag is its value if it has a digit, a capital or a sign in it, or is one of these words.
_VALUE = r"""[^\s'<]*[0-9A-Z=][^\s']*?|(?:none|best|published|nested|subject|cpu|eye-control|kcs-fcnet)"""
_FLAG = re.compile(rf"(?<![\w-])--([a-z][a-z-]*)(?: <[^>]*>| ({_VALUE})(?=[,;.:]?(?:[\s']|$)))?")


def in_keywords(message: str) -> str:
    """A message of the command, with each flag written as Python's keyword."""

    def keyword(match: re.Match[str]) -> str:
        flag, value = match.groups()
        name = _KEYWORDS.get(flag, flag.replace("-", "_"))
        if value is None:
            return f"`{name}`"
        if flag == "set" and "=" in value:
            key, _, option = value.partition("=")
            return f'`options={{"{key}": {literal(option)}}}`'
        return f"`{name}={literal(value)}`"

    return _FLAG.sub(keyword, message)


def literal(value: str) -> str:
    if value in ("true", "false"):
        return value.capitalize()
    return value if re.fullmatch(r"-?[\d.]+", value) else f'"{value}"'
