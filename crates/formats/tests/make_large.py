"""Writes files that are too large or too many to keep, each with what its own toolbox reads from it.

Usage: make_large.py FOLDER. Beside each file NAME stands NAME.npz, a trials file of the expected samples in µV.
A recording's is one long trial, and NAME.events lists the sample and label of each event.
"""

import sys
from pathlib import Path

import h5py
import hdf5storage
import mne
import numpy as np
from scipy.io import savemat

OUT, RANDOM = Path(sys.argv[1]), np.random.default_rng(0)
mne.set_log_level("ERROR")


def expect(name, samples, channels):
    np.savez(OUT / f"{name}.npz", X=samples, rate=1, channels=channels)


def expect_raw(name, raw):
    expect(name, raw.get_data()[None] * 1e6, raw.ch_names)
    samples = np.round((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    lines = [f"{sample}\t{label}\n" for sample, label in zip(samples, raw.annotations.description, strict=True)]
    (OUT / f"{name}.events").write_text("".join(lines))


names = [f"a channel with a long name {index}" for index in range(20)]
raw = mne.io.RawArray(RANDOM.normal(0, 2e-5, (20, 50_000)), mne.create_info(names, 250, "eeg"), first_samp=99)
raw.set_annotations(mne.Annotations([1.0, 150.5], [0.5, 0], ["cue: left", "größer"]))
raw.save(OUT / "split_raw.fif", split_size="2.5MB")
expect_raw("split_raw.fif", mne.io.read_raw_fif(OUT / "split_raw.fif"))
epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
epochs.save(OUT / "split-epo.fif", split_size="2.5MB")
expect("split-epo.fif", epochs.get_data() * 1e6, names)

raw.rename_channels(lambda name: "E" + name.split()[-1])
joined = mne.concatenate_raws([raw.copy().crop(0, 20), raw.copy().crop(140, 160)])
for channel in joined.info["chs"]:
    channel["cal"], channel["range"] = 1e-4, 1e-3
joined.save(OUT / "short_raw.fif", fmt="short")
expect_raw("short_raw.fif", mne.io.read_raw_fif(OUT / "short_raw.fif"))
for name, reader in [("a.edf", mne.io.read_raw_edf), ("a.bdf", mne.io.read_raw_bdf), ("a.set", mne.io.read_raw_eeglab)]:
    raw.export(OUT / name)
    expect_raw(name, reader(OUT / name))
raw.export(OUT / "a.vhdr")
expect_raw("a.vhdr", mne.io.read_raw_brainvision(OUT / "a.vhdr"))

channels = [f"E{index}" for index in range(9)]
for dtype in ["i1", "u1", "i2", ">u2", "i4", "u4", ">i8", "u8", "f2", "f4", ">f8"]:
    # The doubles and the 16-bit integers are more than a reader takes at once.
    shape = (130 if dtype in (">f8", "i2") else 7, 9, 1001)
    samples = RANDOM.uniform(0 if "u" in dtype else -100, 100, shape).astype(dtype)
    fields, stem = {"rate": 250.0, "channels": np.array(channels, object)}, dtype.lstrip(">")
    np.savez(OUT / f"{stem}.npz", X=np.asfortranarray(samples), rate=250, channels=channels)
    with h5py.File(OUT / f"{stem}.h5", "w") as file:
        file.create_dataset("X", data=samples, compression="gzip", fletcher32=True)
        file.update(fields)
    written = [f"{stem}.npz", f"{stem}.h5"]
    if dtype != "f2":
        savemat(OUT / f"{stem}.mat", {"X": samples} | fields, do_compression=True)
        hdf5storage.savemat(str(OUT / f"{stem}-v73.mat"), {"X": samples} | fields, store_python_metadata=False)
        written += [f"{stem}.mat", f"{stem}-v73.mat"]
    for name in written:
        expect(name, samples.astype("f4"), channels)
