"""Writes a dataset's files below FOLDER, and beside them, as trials files, what MOABB or MNE reads from them.

Usage: expect.py CASE FOLDER [FILE]. The loaders are handed local files, and the network is switched off.
"""

import os
import socket
import sys
from pathlib import Path


def offline(*_):
    raise OSError("this check must not use the network")


CASE, FOLDER = sys.argv[1], Path(sys.argv[2])
socket.socket.connect = socket.getaddrinfo = offline
os.environ["_MNE_FAKE_HOME_DIR"] = os.environ["MNE_DATA"] = str(FOLDER)

import layouts  # noqa: E402
import mne  # noqa: E402
import numpy as np  # noqa: E402
from scipy import signal  # noqa: E402
from scipy.io import loadmat, savemat  # noqa: E402

mne.set_log_level("ERROR")
SECONDS = 0.2
GRAZ = ["left", "right", "feet", "tongue"]


def folder(name):
    (FOLDER / name).mkdir(parents=True)
    return FOLDER / name


def windows(raw, cues, seconds=SECONDS):
    """The EEG after each cue in µV, without MOABB's end sample."""
    length = round(seconds * raw.info["sfreq"])
    return np.stack([raw.get_data("eeg", cue, cue + length, units="uV") for cue in cues])


def save(name, raw, parts):
    """Each part is trials, labels and a session."""
    x, y, sessions = zip(*parts, strict=True)
    session = np.repeat(sessions, list(map(len, y)))
    channels = [raw.ch_names[index] for index in mne.pick_types(raw.info, eeg=True)]
    np.savez(
        FOLDER / name,
        X=np.concatenate(x),
        y=np.concatenate(y),
        session=session,
        channels=channels,
        rate=raw.info["sfreq"],
    )


def through_moabb(dataset, subject, shift=0):
    classes = {code: name.removesuffix("_hand") for name, code in dataset.event_id.items()}
    parts = []
    for session, runs in enumerate(dataset._get_single_subject_data(subject).values(), 1):
        for raw in runs.values():
            if "stim" in raw:
                events = mne.find_events(raw, shortest_event=0)
            else:
                events, _ = mne.events_from_annotations(raw, dataset.event_id)
            cues = events[:, 0] + round(dataset.interval[0] * raw.info["sfreq"]) + shift
            parts.append((windows(raw, cues), [classes[code] for code in events[:, 2]], session))
    save("expected.npz", raw, parts)


def cho2017():
    from moabb.datasets import Cho2017

    path = folder("MNE-gigadb-data/gigadb-datasets/live/pub/10.5524/100001_101000/100295/mat_data") / "s07.mat"
    layouts.cho2017(path, 120)
    dataset = Cho2017()
    dataset.data_path = lambda _: path
    through_moabb(dataset, 7)
    # The published preprocessing of the first trial: filter the epoch unpadded, crop, resample.
    epoch = loadmat(path, simplify_cells=True)["eeg"]["imagery_left"][:64, :3584].astype(float)
    epoch = signal.sosfiltfilt(signal.butter(5, (4, 40), "bandpass", fs=512, output="sos"), epoch, padtype=None)
    np.savez(FOLDER / "filtered.npz", X=signal.resample(epoch[None, :, 1279:2559], 320, axis=-1), y=[0], rate=128)


def bnci(dataset, local, subject):
    from moabb.datasets.bnci import bnci_2014

    bnci_2014.data_path = lambda url, *_, **__: [str(local / url.rsplit("/", 1)[1])]
    through_moabb(dataset, subject)


def through_mne(files):
    """Each file is a path and the classes of its cues."""
    parts = []
    for session, (path, classes) in enumerate(files, 1):
        raw = mne.io.read_raw_gdf(path, preload=True, eog=[-3, -2, -1])
        raw.pick(range(len(raw.ch_names) - 3))
        events, _ = mne.events_from_annotations(
            raw, lambda code: int(code) if code in ("769", "770", "771", "772", "783") else None
        )
        codes = np.where(events[:, 2] == 783, classes, events[:, 2] - 768)
        parts.append((windows(raw, events[:, 0]), [GRAZ[code - 1] for code in codes], session))
    save("expected-gdf.npz", raw, parts)


def bciiv2a():
    from moabb.datasets import BNCI2014_001

    local, competition, files = folder("MNE-bnci-data/~bci/database/001-2014"), folder("competition"), []
    labels = ["EEG"] * 22 + ["EOG-left", "EOG-central", "EOG-right"]
    for index, name in zip((0, 7, 9, 11, 19), ("Fz", "C3", "Cz", "C4", "Pz"), strict=True):
        labels[index] = f"EEG-{name}"
    for tag, calibration in (("T", [41463]), ("E", [29683, 20172, 41463])):
        blocks = [layouts.graz_block(samples, 25, 0, 4) for samples in calibration]
        blocks += [layouts.graz_block(96735, 25, 48, 4) for _ in range(6)]
        layouts.bnci(local / f"A04{tag}.mat", blocks, ["left hand", "right hand", "feet", "tongue"])
        path = competition / f"A04{tag}.gdf"
        files.append((path, layouts.gdf(path, blocks, labels, 500, hidden=tag == "E")))
    savemat(competition / "true_labels" / "short.mat", {"classlabel": files[1][1][1:, None]})
    bnci(BNCI2014_001(), local, 4)
    through_mne(files)


def bciiv2b():
    from moabb.datasets import BNCI2014_004

    local, competition, files = folder("MNE-bnci-data/database/data-sets/004-2014"), folder("competition"), []
    blocks = [layouts.graz_block(604_803, 6, trials, 2) for trials in (120, 120, 160, 160, 160)]
    layouts.bnci(local / "B01T.mat", blocks[:3], ["left hand", "right hand"])
    layouts.bnci(local / "B01E.mat", blocks[3:], ["left hand", "right hand"])
    labels = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]
    for session, (block, tag) in enumerate(zip(blocks, "TTTEE", strict=True), 1):
        path = competition / f"B01{session:02}{tag}.gdf"
        files.append((path, layouts.gdf(path, [block], labels, 750, hidden=tag == "E")))
    bnci(BNCI2014_004(), local, 1)
    through_mne(files)


def lee2019():
    from moabb.datasets import Lee2019_MI

    path = folder("MNE-lee2019-mi-data/gigadb-datasets/live/pub/10.5524/100001_101000/100542/session1/s3")
    path /= "sess01_subj03_EEG_MI.mat"
    layouts.lee2019(path)
    dataset = Lee2019_MI(test_run=True, sessions=(1,))
    dataset.data_path = lambda _: [path]
    # MOABB takes MATLAB's sample numbers, which count from 1, as indices.
    through_moabb(dataset, 3, shift=-1)


def high_gamma():
    from moabb.datasets import Schirrmeister2017

    paths = [folder(f"MNE-schirrmeister2017-data/{run}") / "1.edf" for run in ("train", "test")]
    for path, trials in zip(paths, (320, 160), strict=True):
        layouts.high_gamma(path, folder(f"matlab/{path.parent.name}") / "1.mat", trials)
    dataset = Schirrmeister2017()
    dataset.data_path = lambda _: paths
    through_moabb(dataset, 1)


def weibo2014():
    from moabb.datasets import Weibo2014

    path = folder("MNE-weibo-2014") / "subject_5.mat"
    layouts.weibo2014(path)
    dataset = Weibo2014()
    dataset.data_path = lambda _: path
    ours = {"left_hand_right_foot": "left-hand+right-foot", "right_hand_left_foot": "right-hand+left-foot"}
    dataset.event_id = {ours.get(name, name): code for name, code in dataset.event_id.items()}
    through_moabb(dataset, 5)


def shin2017():
    from moabb.datasets import Shin2017A

    path = folder("MNE-eegfnirs-data/EEG/subject 12/with occular artifact")
    layouts.shin2017(path)
    dataset = Shin2017A()
    dataset.data_path = lambda _: [path / "cnt.mat", path / "mrk.mat"]
    through_moabb(dataset, 12)


def zhou2016():
    from moabb.datasets import Zhou2016

    root = folder("MNE-BIDS-zhou2016")
    layouts.zhou2016(root)
    dataset = Zhou2016()
    dataset._download_subject = lambda *_: root
    through_moabb(dataset, 2)


def reference():
    sys.path.append(str(Path(__file__).parents[3] / "benches" / "reference"))
    from scores import trials

    x, y = trials(Path(sys.argv[3]))
    np.savez(FOLDER / "expected.npz", X=x, y=y, rate=128)


def bids():
    """A real run, as MNE-BIDS writes it in each of its formats."""
    from mne_bids import BIDSPath, write_raw_bids

    raw = mne.io.read_raw_edf(sys.argv[3], preload=True)
    raw.annotations.rename({"T0": "fixation", "T1": "left_hand", "T2": "right_hand"})
    for subject, kind in enumerate(("BrainVision", "EDF", "EEGLAB"), 1):
        path = BIDSPath(f"{subject:02}", task="imagery", run=4, datatype="eeg", root=FOLDER / "bids")
        write_raw_bids(raw, path, format=kind, allow_preload=True)


globals()[CASE.replace("-", "_")]()
