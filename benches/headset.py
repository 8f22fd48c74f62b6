"""A simulated headset on liblsl, for the tests and the benchmark of live decoding.

It refuses to load outside a network namespace that has only loopback: see scripts/on-loopback.
"""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

if [name for _, name in socket.if_nameindex()] != ["lo"] or "LSLAPICFG" not in os.environ:
    raise SystemExit("LSL would reach the local network here; run this through scripts/on-loopback")

import pylsl as pylsl  # noqa: E402

SIDES = {"left": "C4", "right": "C3"}


class Headset:
    """Noise with a rhythm of 11 Hz over C3 and C4, which weakens opposite the hand that is imagined.

    Its stamps count the samples, so a busy machine makes them late but loses none.
    """

    def __init__(
        self,
        name: str = "headset",
        channels: Sequence[str] = ("C3", "Cz", "C4"),
        rate: int = 250,
        source_id: str = "",
        volts: bool = False,
        clock_offset: float = 0.0,
    ) -> None:
        info = pylsl.StreamInfo(name, "EEG", len(channels), rate, "float32", source_id)
        info.set_channel_labels(list(channels))
        # MNE-LSL writes a unit as its power of ten.
        info.set_channel_units(["0" if volts else "microvolts"] * len(channels))
        self.outlet = pylsl.StreamOutlet(info)
        self.channels, self.rate, self.scale, self.clock_offset = channels, rate, 1e-6 if volts else 1, clock_offset
        self.imagined = ""
        # Stamps each sample with the time at which it is sent instead.
        self.stamps_on_sending = False
        self.gains = np.ones(len(channels))
        # The samples to leave out, and those to send as NaN.
        self.lose = self.spoil = 0
        # The stamp of each chunk's first sample, and the chunk in µV.
        self.sent: list[tuple[float, NDArray[np.float64]]] = []
        self.is_on = True
        self.thread = threading.Thread(target=self.play, daemon=True)
        self.thread.start()

    def play(self) -> None:
        random, start, done = np.random.default_rng(0), pylsl.local_clock(), 0
        while self.is_on:
            time.sleep(0.004)
            times = np.arange(done, int((pylsl.local_clock() - start) * self.rate)) / self.rate
            done += len(times)
            sizes = [
                (name in SIDES.values()) * (4 if name == SIDES.get(self.imagined) else 20) for name in self.channels
            ]
            rhythm = np.sin(2 * np.pi * (11 * times[:, None] + np.arange(len(sizes)) / 8)) * sizes
            frames = (rhythm + 10 * random.standard_normal(rhythm.shape)) * self.gains
            lost, spoiled = min(self.lose, len(times)), min(self.spoil, len(times))
            self.lose -= lost
            self.spoil -= spoiled
            frames[:spoiled, 0] = np.nan
            if lost < len(times):
                stamps = start + self.clock_offset + times[lost:]
                values = (frames[lost:] * self.scale).astype(np.float32)
                if self.stamps_on_sending:
                    self.outlet.push_chunk(values, [pylsl.local_clock()] * len(values))
                else:
                    self.outlet.push_chunk(values, stamps[-1])
                self.sent.append((stamps[0], frames[lost:]))

    def switch_off(self) -> None:
        self.is_on = False
        self.thread.join()
        del self.outlet
