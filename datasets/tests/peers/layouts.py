"""Writers of noise in the documented layout and at the full size of each public dataset."""

import struct

import h5py
import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal
from scipy.io import savemat

RANDOM = np.random.default_rng(0)
LEE_CHANNELS = """Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 P7 P3 Pz P4 P8 PO9 O1
Oz O2 PO10 FC3 FC4 C5 C1 C2 C6 CP3 CPz CP4 P1 P2 POz FT9 FTT9h TTP7h TP7 TPP9h FT10 FTT10h TPP8h TP8 TPP10h F9 F10 AF7
AF3 AF4 AF8 PO3 PO4""".split()
HIGH_GAMMA_CHANNELS = """Fp1 Fp2 Fpz F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 M1 T7 C3 Cz C4 T8 M2 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8
POz O1 Oz O2 EOGh EOGv EMG_RH EMG_LH EMG_RF AF7 AF3 AF4 AF8 F5 F1 F2 F6 FC3 FCz FC4 C5 C1 C2 C6 CP3 CPz CP4 P5 P1 P2 P6
PO5 PO3 PO4 PO6 FT7 FT8 TP7 TP8 PO7 PO8 FT9 FT10 TPP9h TPP10h PO9 PO10 P9 P10 AFF1 AFz AFF2 FFC5h FFC3h FFC4h FFC6h
FCC5h FCC3h FCC4h FCC6h CCP5h CCP3h CCP4h CCP6h CPP5h CPP3h CPP4h CPP6h PPO1 PPO2 I1 Iz I2 AFp3h AFp4h AFF5h AFF6h
FFT7h FFC1h FFC2h FFT8h FTT9h FTT7h FCC1h FCC2h FTT8h FTT10h TTP7h CCP1h CCP2h TTP8h TPP7h CPP1h CPP2h TPP8h PPO9h
PPO5h PPO6h PPO10h POO9h POO3h POO4h POO10h OI1h OI2h""".split()


def noise(*shape):
    return RANDOM.integers(-500, 500, shape, dtype=np.int16)


def cell(*items):
    array = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def balanced(trials, classes):
    return RANDOM.permutation(np.arange(trials) % classes + 1).astype(np.uint8)


def cho2017(path, trials):
    """Left trials 2 and 21 and no right one have the muscle flag; the voltage flags must not count."""
    marks = np.zeros((1, 3584 * trials), np.uint8)
    marks[0, 1023::3584] = 1
    offsets = 1000 * np.arange(68, dtype=np.float32)[:, None]
    eeg = {
        "noise": cell(*[np.zeros((68, 2560), np.float32)] * 5),
        "rest": np.zeros((68, 34048), np.float32),
        "srate": np.uint16(512),
        "movement_left": np.zeros((68, 71680), np.float32),
        "movement_right": np.zeros((68, 71680), np.float32),
        "movement_event": marks[:, :71680],
        "n_movement_trials": np.uint8(20),
        "imagery_left": noise(68, marks.size) % 16 + offsets,
        "imagery_right": noise(68, marks.size) % 16 + offsets,
        "n_imagery_trials": np.uint8(trials),
        "frame": np.int16([-2000, 5000]),
        "imagery_event": marks,
        "comment": "noise",
        "subject": "subject 7",
        "bad_trial_indices": {
            "bad_trial_idx_voltage": cell(np.uint8([[5]]), np.uint8([[6]])),
            "bad_trial_idx_mi": cell(np.uint8([[2], [21]]), np.zeros((0, 0), np.uint8)),
        },
        "psenloc": np.zeros((64, 3)),
        "senloc": np.zeros((64, 3)),
    }
    savemat(path, {"eeg": eeg}, do_compression=True)


def graz_block(samples, channels, trials, classes):
    """A run as digital values, its trials' starts and classes, and a flag on its second trial."""
    starts = 251 + 1950 * np.arange(trials) + RANDOM.integers(0, 100, trials)
    return {
        "X": noise(samples, channels),
        "trial": starts,
        "y": balanced(trials, classes),
        "artifacts": np.arange(trials) == 1,
    }


def bnci(path, blocks, classes):
    def run(block):
        return {
            "X": block["X"] / 8,
            "trial": block["trial"].astype(np.int32)[:, None],
            "y": block["y"][:, None],
            "fs": np.uint8(250),
            "classes": cell(*classes),
            "artifacts": block["artifacts"].astype(np.uint8)[:, None],
            "gender": "female",
            "age": np.uint8(22),
        }

    savemat(path, {"data": cell(*map(run, blocks))})


def gdf(path, blocks, labels, cue_delay, hidden):
    """GDF 1.99 with the competition's events and filler between runs, and a label file in `true_labels`."""
    rows, events = [], []
    for block in blocks:
        at = sum(map(len, rows))
        events.append((at + 1, 32766))
        if rows:
            rows.append(np.full((100, len(labels)), -12800, np.int16))
            at += 100
        rows.append(block["X"])
        if not len(block["trial"]):
            events.append((at + 1, 276))
        for start, code, flagged in zip(at + block["trial"], block["y"], block["artifacts"], strict=True):
            events += [(start, 768)] + [(start, 1023)] * int(flagged)
            events.append((start + cue_delay, 783 if hidden else 768 + int(code)))
    data, count = np.concatenate(rows), len(labels)

    def each(code, value):
        return struct.pack(f"<{count}{code}", *[value] * count)

    header = b"GDF 1.99".ljust(184, b"\0") + struct.pack("<H", count + 1).ljust(52, b"\0")
    header += struct.pack("<qIIH2x", len(data), 1, 250, count)
    header += b"".join(label.encode().ljust(16) for label in labels) + bytes(80 * count) + b"uV    " * count
    header += each("H", 4275) + each("d", -1600) + each("d", 1600) + each("d", -12800) + each("d", 12800)
    header += bytes(80 * count) + each("i", 1) + each("i", 3) + bytes(32 * count)
    positions, codes = np.array(events).T
    table = b"\3" + len(events).to_bytes(3, "little") + struct.pack("<f", 250)
    table += positions.astype("<u4").tobytes() + codes.astype("<u2").tobytes() + bytes(6 * len(events))
    path.write_bytes(header + data.astype("<i2").tobytes() + table)
    (path.parent / "true_labels").mkdir(exist_ok=True)
    classes = np.concatenate([block["y"] for block in blocks])
    savemat(path.parent / "true_labels" / f"{path.stem}.mat", {"classlabel": classes[:, None]})
    return classes


def lee2019(path):
    def run():
        samples, codes = 1_400_000, balanced(100, 2)
        return {
            "smt": np.zeros((4000, 100, 62), np.float32),
            "x": noise(62, samples).T / np.float32(8),
            "t": (20_000 + 13_500 * np.arange(100) + RANDOM.integers(0, 500, 100)).astype(np.int32),
            "fs": np.uint16(1000),
            "y_dec": codes,
            "class": np.array([["1", "right"], ["2", "left"]], dtype=object),
            "chan": cell(*LEE_CHANNELS),
            "EMG": np.zeros((samples, 4), np.float32),
            "EMG_index": cell("EMG1", "EMG2", "EMG3", "EMG4"),
            "pre_rest": np.zeros((60_000, 66), np.float32),
            "post_rest": np.zeros((60_000, 66), np.float32),
        }

    savemat(path, {"EEG_MI_train": run(), "EEG_MI_test": run()})


def high_gamma(edf_path, mat_path, trials):
    """The same recording as EDF+ and as MAT 7.3."""
    names = ["right_hand", "left_hand", "rest", "feet"]
    data, codes = noise(133, 500 * (7 * trials + 10)), balanced(trials, 4)
    milliseconds = 2000 + 7000 * np.arange(trials) + 2 * RANDOM.integers(0, 400, trials)

    def signal(name, row):
        kind = name[:3] if name[:3] in ("EOG", "EMG") else "EEG"
        limits = {"physical_range": (-4000, 4000), "digital_range": (-32000, 32000)}
        return EdfSignal.from_digital(row, 500, label=f"{kind} {name}", physical_dimension="uV", **limits)

    notes = [
        EdfAnnotation(time / 1000, 4, names[code - 1]) for time, code in zip(milliseconds.tolist(), codes, strict=True)
    ]
    Edf(list(map(signal, HIGH_GAMMA_CHANNELS, data)), annotations=notes).write(edf_path)

    with h5py.File(mat_path, "w", userblock_size=512) as file:

        def put(name, values, kind="double", **options):
            dataset = file.create_dataset(name, data=values, **options)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            return dataset

        def texts(name, items):
            codes = [put(f"#refs#/{item}", np.uint16([[ord(letter)] for letter in item]), "char").ref for item in items]
            put(name, np.array(codes, h5py.ref_dtype)[:, None], "cell")

        for number, row in enumerate(data, 1):
            packing = {"compression": "gzip", "compression_opts": 1} if number % 16 == 1 else {}
            put(f"ch{number}", row[None] / np.float32(8), "single", **packing)
        put("nfo/fs", [[500.0]])
        put("nfo/T", [[float(data.shape[1])]])
        texts("nfo/clab", HIGH_GAMMA_CHANNELS)
        texts("nfo/className", ["Right Hand", "Left Hand", "Rest", "Feet"])
        put("mrk/time", milliseconds[:, None].astype(float))
        put("mrk/event/desc", codes[None].astype(float))
        put("mrk/y", np.eye(4)[codes - 1])
        for group in ("nfo", "mrk", "mrk/event"):
            file[group].attrs["MATLAB_class"] = np.bytes_("struct")
    with mat_path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def weibo2014(path):
    """Without offsets, since MOABB takes each trial's mean away."""
    data = noise(64, 1600, 560) / 8
    savemat(path, {"data": data - data.mean(1, keepdims=True), "label": np.repeat(np.uint8(range(1, 8)), 80)[:, None]})


def shin2017(folder):
    """The cleaned files beside the folder must not be read, and neither must the recordings of arithmetic."""
    names = """F7 AFF5h F3 AFp1 AFp2 AFF6h F4 F8 AFF1h AFF2h Cz Pz FCC5h FCC3h CCP5h CCP3h T7 P7 P3 PPO1h POO1 POO2
    PPO2h P4 FCC4h FCC6h CCP4h CCP6h P8 T8 VEOG HEOG""".split()

    def signal():
        return {"clab": cell(*names), "fs": 200.0, "title": "noise", "x": noise(120_000, 32) / 8}

    def markers():
        times = 65_000 + 27_000 * np.arange(20) + 5 * RANDOM.integers(0, 300, 20)
        return {"time": times.astype(np.int32), "event": {"desc": 16 * balanced(20, 2)[:, None]}}

    savemat(folder / "cnt.mat", {"cnt": cell(*(signal() for _ in range(6)))})
    savemat(folder / "mrk.mat", {"mrk": cell(*(markers() for _ in range(6)))})
    savemat(folder.parent / "cnt.mat", {"cnt": cell(signal())})


def zhou2016(root):
    """As MOABB converts it, with a digest in each name."""
    import mne
    from mne_bids import BIDSPath, write_raw_bids

    names = "Fp1 Fp2 FC3 FCz FC4 C3 Cz C4 CP3 CPz CP4 O1 Oz O2".split()
    for session, run in np.ndindex(3, 2):
        raw = mne.io.RawArray(noise(14, 250 * 760) / 8e6, mne.create_info(names, 250, "eeg"))
        onsets = 2 + 10 * np.arange(75) + RANDOM.integers(0, 100, 75) / 250
        raw.set_annotations(
            mne.Annotations(onsets, 5, np.array(["left_hand", "right_hand", "feet"])[balanced(75, 3) - 1])
        )
        path = BIDSPath("2", str(session), "imagery", run=str(run), description="2f4a2e62", datatype="eeg", root=root)
        write_raw_bids(raw, path, format="EDF", allow_preload=True)
