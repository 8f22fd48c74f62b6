"""Saves one small simulated recording, and its trials, with other people's writers.

Usage: make_fixtures.py [FOLDER]. The default is `fixtures`, beside this script. `formats/common.rs` computes the
same signal. Files from our own writers are read back with MNE or pyxdf, and the script fails if they differ.
"""

import shutil
import sys
from pathlib import Path

import h5py
import hdf5storage
import mne
import numpy as np
import pandas as pd
import pybv
import pyedflib
import pyxdf
from scipy.io import loadmat, savemat
from writers import write_gdf, write_xdf, xdf_stream

RATE, SAMPLES = 100, 400
NAMES = ["C3", "Cz", "C4", "EOG1"]
CUES = [(50, 1), (130, 2), (210, 2), (290, 1)]
BEFORE, LENGTH = 10, 60
ROW, TIME = np.arange(len(NAMES))[:, None], np.arange(SAMPLES) / RATE
SIGNAL = 40 * np.sin(2 * np.pi * (7.3 + 3 * ROW) * TIME + ROW) + 10 * TIME - 5 * ROW
TRIALS = np.stack([SIGNAL[:, cue - BEFORE : cue - BEFORE + LENGTH] for cue, _ in CUES])
CODES = np.array([code for _, code in CUES])
ONSETS = np.array([cue for cue, _ in CUES]) / RATE
TRIGGER = np.zeros(SAMPLES)
for cue, code in CUES:
    TRIGGER[cue : cue + 3] = code


def mne_raw(first_samp=0, trigger=False):
    info = mne.create_info(NAMES + ["STI 014"] * trigger, RATE, ["eeg"] * 3 + ["eog"] + ["stim"] * trigger)
    raw = mne.io.RawArray(np.vstack([SIGNAL * 1e-6] + [TRIGGER] * trigger), info, first_samp=first_samp)
    return raw if trigger else raw.set_annotations(mne.Annotations(ONSETS, 0.0, CODES.astype(str)))


def edf(out):
    mne_raw().export(out / "mne.edf")
    for name, kind, bits, unit, scale in [
        ("millivolts.edf", pyedflib.FILETYPE_EDFPLUS, 15, "mV", 1e-3),
        ("plus.bdf", pyedflib.FILETYPE_BDFPLUS, 23, "uV", 1),
        ("status.bdf", pyedflib.FILETYPE_BDF, 23, "uV", 1),
        ("scaled-trigger.edf", pyedflib.FILETYPE_EDF, 15, "uV", 1),
    ]:
        digital = {"digital_min": -(2**bits), "digital_max": 2**bits - 1, "sample_frequency": RATE}
        physical = {"physical_min": -200 * scale, "physical_max": 200 * scale}
        headers = [{"label": label, "dimension": unit, **physical, **digital} for label in NAMES]
        rows = list(SIGNAL * scale)
        if name == "status.bdf":
            headers.append({"label": "Status", "physical_min": -(2**23), "physical_max": 2**23 - 1, **digital})
            rows.append(TRIGGER + 2**20 + 2**16 * (TIME > 2))
        if name == "scaled-trigger.edf":
            headers.append({"label": "Trigger", "physical_min": 0, "physical_max": 255, **digital})
            rows.append(TRIGGER)
        with pyedflib.EdfWriter(str(out / name), len(rows), kind) as writer:
            writer.setSignalHeaders(headers)
            writer.writeSamples(rows)
            for onset, code in zip(ONSETS, CODES, strict=True) if len(rows) == len(NAMES) else []:
                writer.writeAnnotation(onset, 0, str(code))


def gdf(out):
    for version, dtype, unit, mode in [
        ("1.25", "int16", "uV", 1),
        ("1.99", "int16", "uV", 3),
        ("2.20", "float32", "mV", 3),
        ("2.10", "int32", "uV", 1),
    ]:
        path = out / f"v{version}.gdf"
        write_gdf(path, version, NAMES, RATE, SIGNAL, CUES, dtype, unit, mode)
        raw = mne.io.read_raw_gdf(path, preload=True)
        assert raw.ch_names == NAMES and raw.info["sfreq"] == RATE
        np.testing.assert_allclose(raw.get_data() * 1e6, SIGNAL, atol=0.004)
        np.testing.assert_allclose(raw.annotations.onset, ONSETS)
        assert list(raw.annotations.description) == list(CODES.astype(str))


def brainvision(out):
    shared = {"data": SIGNAL * 1e-6, "sfreq": RATE, "ch_names": NAMES, "folder_out": out, "events": np.array(CUES)}
    pybv.write_brainvision(fname_base="float", unit="mV", resolution=1, **shared)
    pybv.write_brainvision(fname_base="int16", fmt="binary_int16", resolution=0.01, **shared)
    header = (out / "int16.vhdr").read_text().replace("int16.eeg", "ascii.dat").replace("=BINARY", "=ASCII")
    header = header.replace("[Binary Infos]\nBinaryFormat=INT_16", "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=1")
    (out / "ascii.vhdr").write_text(header.replace(",0.01,", ",1,"))
    np.savetxt(out / "ascii.dat", SIGNAL.T, "%.3f", header=" ".join(NAMES), comments="")
    np.testing.assert_allclose(mne.io.read_raw_brainvision(out / "ascii.vhdr").get_data() * 1e6, SIGNAL, atol=1e-3)


def fif(out):
    mne_raw(first_samp=1234).save(out / "undated_raw.fif")
    mne_raw(first_samp=777).set_meas_date(1.6e9).save(out / "dated_raw.fif.gz", fmt="double")
    mne_raw(trigger=True).save(out / "stim_raw.fif")


def eeglab(out):
    mne_raw().export(out / "inline.set")
    fields = {key: value for key, value in loadmat(out / "inline.set").items() if not key.startswith("__")}
    fields["data"].astype("<f4").T.tofile(out / "pair.fdt")
    savemat(out / "pair.set", {"EEG": fields | {"data": "pair.fdt"}}, appendmat=False, do_compression=True)
    events = np.rec.fromarrays([CODES.astype(float), ONSETS * RATE + 1], names="type,latency")
    sites = np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    eeg = {"data": SIGNAL, "srate": 100.0, "nbchan": 4.0, "pnts": 400.0, "trials": 1.0, "xmin": 0.0}
    eeg |= {"event": np.asarray(events), "chanlocs": sites}
    hdf5storage.savemat(str(out / "v73.set"), {"EEG": eeg}, appendmat=False, store_python_metadata=False)


def xdf(out):
    """The amplifier runs 0.2% fast on a clock that is 500 s ahead and drifts; markers come from a third clock."""
    true = 1000 + np.arange(SAMPLES) / (RATE * 1.002)
    checks = np.arange(995.0, 1010.0)

    def amplifier(time):
        return time + 500 + (time - 1000) * 1e-3

    offsets = [(amplifier(time), time - amplifier(time) + 0.05 * (time == 1001)) for time in checks]
    described = [(name, name[:3] if name == "EOG1" else "EEG", "volts") for name in NAMES]
    cues, marker_offsets = [true[cue] - 70 for cue, _ in CUES], [(time - 70, 70.0) for time in checks]
    stamps = list(amplifier(true) + np.random.default_rng(0).normal(0, 1e-3, SAMPLES))
    signal = xdf_stream(2, "amp", "EEG", RATE, "float32", stamps, SIGNAL.T * 1e-6, offsets, described)
    audio = xdf_stream(1, "mic", "Audio", 500, "int8", [1000.0] + [None] * 1999, np.ones((2000, 1)), [])
    texts = xdf_stream(3, "cues", "Markers", 0, "string", cues, [[str(code)] for code in CODES], marker_offsets)
    numbers = xdf_stream(3, "cues", "Markers", 0, "int32", cues, CODES[:, None], marker_offsets)
    for name, streams in [("text-markers.xdf", [audio, signal, texts]), ("number-markers.xdf", [signal, numbers])]:
        write_xdf(out / name, streams)
        *_, eeg, markers = pyxdf.load_xdf(out / name)[0]
        np.testing.assert_allclose(eeg["time_series"].T * 1e6, SIGNAL, atol=1e-4)
        nearest = np.abs(eeg["time_stamps"] - markers["time_stamps"][:, None]).argmin(axis=1)
        assert list(nearest) == [cue for cue, _ in CUES]


def tables(out):
    table = pd.DataFrame({"time": TIME} | dict(zip(NAMES, SIGNAL.round(3), strict=True)))
    table.assign(marker=TRIGGER.astype(int)).to_csv(out / "markers.csv", index=False)
    table.to_csv(out / "samples.tsv", sep="\t", decimal=",")
    events = pd.DataFrame({"onset": ONSETS, "duration": "n/a", "trial_type": CODES})
    events.to_csv(out / "samples_events.tsv", sep="\t", index=False)


def trials(out):
    events = np.array([(cue, 0, code) for cue, code in CUES])
    window = {"tmin": -BEFORE / RATE, "tmax": (LENGTH - BEFORE - 1) / RATE, "baseline": None, "preload": True}
    epochs = mne.Epochs(mne_raw().set_annotations(None), events, {"left": 1, "right": 2}, **window)
    epochs.save(out / "mne-epo.fif")
    epochs.export(out / "epochs.set")

    classes, y = ["left", "right"], CODES - 1
    text, common = np.array(classes)[y], {"tmin": -BEFORE / RATE}
    np.savez(out / "plain.npz", X=TRIALS.astype("f4"), y=y, rate=RATE, channels=NAMES, classes=classes, **common)
    fortran = np.asfortranarray(TRIALS.astype(">f8"))
    np.savez_compressed(out / "fortran.npz", X=fortran, y=text, sfreq=100.0, channels=np.array(NAMES, "S"), **common)
    with h5py.File(out / "oldest.h5", "w", libver="earliest") as file:
        file.update(X=TRIALS, y=y.astype(bool), channels=np.array(NAMES, "S"), classes=classes, **common)
        file.attrs["fs"] = RATE
    with h5py.File(out / "newest.h5", "w", libver="latest") as file:
        group = file.create_group("trials")
        group.create_dataset("X", data=TRIALS.astype(">f4"), chunks=(3, 3, 25), compression="gzip", shuffle=True)
        group.update(y=text.astype(object), **common)
        group["X"].attrs["rate"] = [100.0]
        file.attrs["channels"] = NAMES
    cells = {"channels": np.array(NAMES, object), "classes": np.array(classes, object)}
    savemat(out / "plain.mat", {"X": TRIALS, "y": text, "fs": RATE, "channels": NAMES} | common)
    each = np.empty(len(TRIALS), object)
    each[:] = list(TRIALS.astype("f4"))
    fields = {"X": each, "y": CODES.astype("u1"), "rate": 100.0} | cells | common
    savemat(out / "struct.mat", {"notes": "simulated", "data": fields}, do_compression=True)
    fields = {"X": TRIALS, "y": y.astype(float), "rate": 100.0} | cells | common
    hdf5storage.savemat(str(out / "v73.mat"), fields, store_python_metadata=False, compress_size_threshold=1000)


def main():
    mne.set_log_level("ERROR")
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "fixtures"
    for name, makers in [("continuous", [edf, gdf, brainvision, fif, eeglab, xdf, tables]), ("trials", [trials])]:
        shutil.rmtree(root / name, ignore_errors=True)
        (root / name).mkdir(parents=True)
        for make in makers:
            make(root / name)


if __name__ == "__main__":
    main()
