"""Saves the simulated recording of `make_fixtures.py` as devices and toolboxes export theirs.

Usage: make_exports.py [FOLDER]. The default is `fixtures`, beside this script. MNE, pandas, NumPy and SciPy write
their own formats. The devices' files follow their makers' descriptions, and MNE reads the BCI2000 file back.
"""

import shutil
import struct
import sys
from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
from make_fixtures import BEFORE, CODES, CUES, LENGTH, NAMES, ONSETS, RATE, SAMPLES, SIGNAL, TIME, TRIALS, mne_raw
from scipy.io import savemat
from writers import write_xdf, xdf_stream

EEG, SITES = SIGNAL[:3], NAMES[:3]
UNIX, COUNT = 1.7e9 + TIME, np.arange(SAMPLES)
CLASSES = ["left", "right"]
MARKER = np.zeros(SAMPLES)
MARKER[[cue for cue, _ in CUES]] = CODES
MOTION = np.random.default_rng(0).normal(0, 0.3, (6, SAMPLES))


def electrodes(count):
    """The three signals, then as many more of their kind as the device has; the last is at the amplifier's rail."""
    more = [np.roll(EEG[row % 3], 7 * row) for row in range(3, count - 1)]
    return [*EEG, *more, np.full(SAMPLES, -187500.0)]


def write_rows(path, columns, above=(), separator=","):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.3f}".rstrip("0").rstrip(".")

    rows = (separator.join(map(cell, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([*above, *rows]) + "\n")


def clock(form):
    return pd.to_datetime(np.round(UNIX * 1000), unit="ms").strftime(form).str[:-3].tolist()


def zeros(count):
    return list(np.zeros((count, SAMPLES)))


def openbci(out):
    title = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", f"%Sample Rate = {RATE}.0 Hz"]
    start = [COUNT % 256, *electrodes(8), *MOTION[:3]]
    notes = ["%First Column = SampleIndex", "%Last Column = Timestamp"]
    write_rows(out / "openbci-3.txt", [*start, clock("%H:%M:%S.%f")], [title[0], "%", title[2], *notes], ", ")
    write_rows(out / "openbci-4.txt", [*start, clock("%H:%M:%S.%f"), UNIX * 1000], title + notes, ", ")
    cyton = [*start, np.full(SAMPLES, 192), *zeros(9), UNIX, MARKER]
    write_rows(out / "brainflow-cyton.csv", cyton, separator="\t")
    names = ["Sample Index", *(f"EXG Channel {at}" for at in range(8)), *(f"Accel Channel {at}" for at in range(3))]
    names += ["Other"] * 7 + [f"Analog Channel {at}" for at in range(3)] + ["Timestamp"]
    for version, marker in [(5, "Other"), (6, "Marker Channel")]:
        headings = ", ".join([*names, marker, "Timestamp (Formatted)"])
        write_rows(out / f"openbci-{version}.txt", [*cyton, clock("%Y-%m-%d %H:%M:%S.%f")], [*title, headings], ", ")
    ganglion = [COUNT // 2 % 101, *electrodes(4), *MOTION[:3], *zeros(5), UNIX, MARKER]
    pd.DataFrame(np.array(ganglion).T.round(3)).to_csv(out / "brainflow-pandas.csv")


def emotiv(out):
    quality = 400 + COUNT // 40
    title = f"title:a, sampling:{RATE}, labels:COUNTER INTERPOLATED C3 Cz C4 RAW_CQ GYROX MARKER SYNC, units:emotiv"
    write_rows(out / "emotiv-old.csv", [COUNT % 129, *zeros(1), *EEG, quality, MOTION[0], MARKER, *zeros(1)], [title])
    sparse = [f"{code:.0f}" if code else "" for code in MARKER]
    power = [f"{at / 7:.2f}" if at % 16 == 0 else "" for at in COUNT]
    above = [
        f"title:a, headset type:EPOCFLEX, sampling rate:eeg_{RATE};mot_32;pow_8, version:2.1",
        "Timestamp,EEG.Counter,EEG.C3,EEG.Cz,EEG.C4,EEG.RawCq,MarkerIndex,MarkerValueInt,CQ.C3,POW.C3.Alpha,MOT.Q0",
    ]
    write_rows(
        out / "emotiv-pro.csv", [UNIX, COUNT % RATE, *EEG, quality, sparse, sparse, quality, power, power], above
    )


def muse(out):
    headings = "timestamps,C3,Cz,C4,Right AUX,Marker0"
    write_rows(out / "muse-lsl.csv", [UNIX, *EEG, SIGNAL[3], MARKER], [headings])
    path, times = out / "mind-monitor.csv", clock("%Y-%m-%d %H:%M:%S.%f")
    write_rows(path, [times, COUNT // 10 % 7, *EEG, SIGNAL[3], np.ones(SAMPLES)])
    rows = path.read_text().splitlines()
    for cue, code in reversed(CUES):
        rows.insert(cue, f"{times[cue - 1]},,,,,,,/Marker/{code}")
    path.write_text("\n".join(["TimeStamp,Alpha_C3,RAW_C3,RAW_Cz,RAW_C4,AUX_RIGHT,HeadBandOn,Elements", *rows, ""]))


def enobio(out):
    rows = [*np.round(np.array(electrodes(8)) * 1000), *np.round(MOTION[:3] * 9000), MARKER, UNIX * 1000]
    write_rows(out / "enobio.easy", rows, separator="\t")
    sites = "".join(f"\tChannel {at}: {site}\n" for at, site in enumerate([*SITES, *"F3 Fz F4 P3 P4".split()], 1))
    facts = f"Total number of channels: 8\nEEG sampling rate: {RATE} Samples/second\n"
    (out / "enobio.info").write_text(f"EEG Settings\n{facts}EEG montage:\n{sites}")


def unicorn(out):
    values = [*electrodes(8), *MOTION * 30, np.full(SAMPLES, 80), COUNT + 1, np.ones(SAMPLES)]
    names = [f"EEG {at}" for at in range(1, 9)] + [
        f"{it} {axis}" for it in ["Accelerometer", "Gyroscope"] for axis in "XYZ"
    ]
    write_rows(out / "unicorn.csv", values, [",".join([*names, "Battery Level", "Counter", "Validation Indicator"])])
    write_rows(out / "unicorn-unnamed.csv", [*values, MARKER])
    signal = xdf_stream(1, "UN-1", "Data", RATE, "float32", list(TIME), np.array(values).T, [])
    cues = xdf_stream(2, "cues", "Markers", RATE, "int32", list(ONSETS), CODES[:, None], [])
    write_xdf(out / "unicorn.xdf", [signal, cues])
    described = [(site, "EEG", "uV") for site in SITES]
    twins = [xdf_stream(n, "amp", "EEG", RATE, "float32", list(TIME), EEG.T * n, [], described) for n in (1, 2)]
    held = xdf_stream(3, "port", "Markers", RATE, "int8", list(TIME), (MARKER + np.roll(MARKER, 1))[:, None], [])
    write_xdf(out / "twins.xdf", [*twins, held])


def openvibe(out):
    ids, dates = [""] * SAMPLES, [""] * SAMPLES
    for cue, code in CUES:
        # Each event is written on the first row of its block of 16 samples.
        ids[cue // 16 * 16], dates[cue // 16 * 16] = f"{code}:33282", f"{cue / RATE}:{cue / RATE}"
    headings = f"Time:{RATE}Hz,Epoch,C3,Cz,C4,Event Id,Event Date,Event Duration"
    write_rows(out / "openvibe.csv", [TIME, COUNT // 16, *EEG, ids, dates, [it and "0:0" for it in ids]], [headings])
    path = out / "openvibe-old.csv"
    write_rows(path, [TIME, *EEG], ["Time (s);C3;Cz;C4;Sampling Rate"], ";")
    path.write_text(path.read_text().replace("\n0.01;", f";{RATE}\n0.01;", 1))


def bci2000(out):
    held = sum(np.roll(MARKER, shift) for shift in range(20)).astype(int)
    stored = np.round(EEG / [[0.01], [0.02], [0.01]] + [[0], [100], [-50]]).astype("<i2")
    rest = (
        "[ State Vector Definition ]\r\nRunning 1 1 0 0\r\nSourceTime 16 0 0 1\r\nStimulusCode 16 0 2 1\r\n"
        "TargetCode 8 0 4 1\r\n[ Parameter Definition ]\r\n"
        f"Source:Signal%20Properties int SamplingRate= {RATE}Hz 256Hz 1 % // sample rate\r\n"
        "Source list ChannelNames= 3 C3 Cz C4 % % % // names\r\n"
        "Source floatlist SourceChOffset= 3 0 100 -50 0 % % // in A/D units\r\n"
        "Source floatlist SourceChGain= { a b c } 0.01 0.02muV 1e-5mV 0.003 % % // A/D units to muV\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 3 StatevectorLen= 6 DataFormat= int16\r\n"
    header = first.format(len(first.format(0)) + len(rest)) + rest
    states = 1 | COUNT * 10 << 1 | held << 17 | (held > 0) * 9 << 33
    frames = (stored[:, at].tobytes() + struct.pack("<Q", states[at])[:6] for at in COUNT)
    (out / "bci2000.dat").write_bytes(header.encode() + b"".join(frames))
    raw = mne.io.read_raw_bci2k(out / "bci2000.dat", preload=True)
    assert raw.info["sfreq"] == RATE
    np.testing.assert_array_equal(raw.get_data(), [*stored, held])


def matlab(out):
    sites, classes, first = np.array(SITES, object), np.array(CLASSES, object), np.round(ONSETS * RATE) + 1
    marks = {"pos": first, "y": 2 * CODES - 3}
    nfo = {"fs": RATE, "clab": sites, "classes": classes}
    savemat(out / "berlin.mat", {"cnt": np.round(EEG.T * 10).astype("i2"), "mrk": marks, "nfo": nfo})
    marks = {"time": ONSETS * 1000, "y": np.eye(2)[CODES - 1].T, "className": classes}
    savemat(out / "berlin-toolbox.mat", {"cnt": {"x": EEG.T, "fs": RATE, "clab": sites}, "mrk": marks})
    runs = np.empty(2, object)
    for run in range(2):
        trials = slice(2 * run, 2 * run + 2)
        runs[run] = {"X": EEG.T[200 * run : 200 * run + 200], "trial": first[trials] - 200 * run, "y": CODES[trials]}
        runs[run] |= {"fs": RATE, "classes": classes, "artifacts": [0, run]}
    savemat(out / "bnci.mat", {"data": runs})
    np.save(out / "matrix.npy", EEG.T)


def arrays(out):
    y, trials = CODES - 1, TRIALS.astype("f4")
    common = {"classes": CLASSES, "tmin": -BEFORE / RATE}
    facts = {"rate": RATE, "channels": NAMES} | common
    np.savez(out / "other-names.npz", data=trials, labels=y, sampling_rate=RATE, channel_names=NAMES, **common)
    np.savez(out / "keras.npz", X=trials.transpose(0, 2, 1)[..., None], y=np.eye(2)[y], **facts)
    np.savez(out / "two-sets.npz", X_train=trials, y_train=y, X_test=trials[:2], y_test=y[:2], **facts)
    letters = {"x": trials[:, :3].T, "y": CODES, "s": RATE, "c": np.array(SITES, object)}
    savemat(out / "samples-first.mat", {"EEGDATA": letters | common | {"classes": np.array(CLASSES, object)}})
    with h5py.File(out / "group.h5", "w") as file:
        file.update({"s1/eeg": trials[:, :3].transpose(1, 2, 0), "s1/targets": np.eye(2)[y].T})
        file.update(facts | {"channels": SITES})
    for name, value in ({"X": trials, "y": y} | facts).items():
        np.save(out / f"{name}.npy", value)
    events = np.array([(cue, 0, code) for cue, code in CUES])
    window = {"tmin": -BEFORE / RATE, "tmax": (LENGTH - BEFORE - 1) / RATE, "baseline": None}
    epochs = mne.Epochs(mne_raw().set_annotations(None), events, {"left": 1, "right": 2}, **window)
    epochs.to_data_frame().to_csv(out / "data-frame.csv", float_format="%.6f")
    epochs.to_data_frame(time_format="ms").to_csv(out / "data-frame-ms.csv", index=False, float_format="%.6f")


def events(out):
    """MNE's files of events for a recording whose first sample is not the acquisition's first."""
    raw = mne_raw(first_samp=777).set_meas_date(1.6e9)
    found, _ = mne.events_from_annotations(raw, int)
    for extension in ["txt", "fif"]:
        mne.write_events(out / f"mne-eve.{extension}", found)
    for extension in ["txt", "csv", "fif"]:
        raw.annotations.save(out / f"mne-annot.{extension}")


def bad_spans(out):
    """A recording with spans marked as bad, and the cues that MNE keeps for a window of 0.1 to 0.5 s."""
    raw = mne_raw()
    spans = [(0.3, 0.29, "BAD_before"), (1.75, 0.2, "bad blink"), (2.61, 0.1, "BAD_after"), (3.2, 0.0, "BAD_")]
    raw.annotations.append(*zip(*spans, strict=True))
    raw.save(out / "bad_raw.fif")
    found = np.array([(cue, 0, code) for cue, code in CUES])
    kept = mne.Epochs(raw, found, tmin=0.1, tmax=0.49, baseline=None, preload=True).selection
    (out / "kept-by-mne.json").write_text(f"{kept.tolist()}\n")
    raw = mne_raw()
    raw.annotations.append(1.595, 2.0, "boundary")
    raw.export(out / "boundary.set")


def main():
    mne.set_log_level("ERROR")
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "fixtures"
    exports = [openbci, emotiv, muse, enobio, unicorn, openvibe, bci2000, matlab]
    for name, makers in [("exports", exports), ("arrays", [arrays]), ("events", [events]), ("marked", [bad_spans])]:
        shutil.rmtree(root / name, ignore_errors=True)
        (root / name).mkdir(parents=True)
        for make in makers:
            make(root / name)


if __name__ == "__main__":
    main()
