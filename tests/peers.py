"""What other software makes of fcnet's files, for the end-to-end tests. It runs in a test's folder."""

import csv
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import onnx
import onnxruntime
import torch
from safetensors.torch import load_file, save_file

sys.path.insert(0, str(Path(__file__).parents[1] / "benches" / "reference"))
from networks import NETWORKS  # noqa: E402

TOLERANCE = 1e-4
torch.set_num_threads(1)


def prepared():
    """The samples, channels and classes of trials.h5."""
    with h5py.File("trials.h5") as file:
        return file["X"][()], list(file["channels"].asstr()), list(file["classes"].asstr())


def predicted(name, classes):
    with open(f"{name}.csv", newline="") as file:
        return np.array([[float(row[f"p_{label}"]) for label in classes] for row in csv.DictReader(file)])


def check(what, found, expected):
    error = np.abs(found - expected).max()
    print(f"{what}: {error:.1e}")
    assert found.shape == expected.shape and error < TOLERANCE, what


def check_onnx(name):
    trials, channels, classes = prepared()
    expected = predicted(name, classes)
    # Probabilities that are all alike, or all 0 and 1, would agree whatever the graph did.
    assert np.ptp(expected, axis=0).max() > 10 * TOLERANCE and (expected.min(axis=1) > 0.01).any(), name
    model = onnx.load(f"{name}.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert {node.domain for node in model.graph.node} == {""}
    session = onnxruntime.InferenceSession(f"{name}.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert (json.loads(facts["channels"]), json.loads(facts["classes"])) == (channels, classes)
    assert json.loads(facts["preprocessing"])["band"] == {"low": 4, "high": 40}
    assert session.get_inputs()[0].shape == ["batch", *trials.shape[1:]]
    for size in (1, 7):
        batches = (trials[at : at + size] for at in range(0, len(trials), size))
        found = np.concatenate([session.run(["probabilities"], {"trials": batch})[0] for batch in batches])
        check(f"{name}, onnxruntime in batches of {size}", found, expected)


def check_pytorch(name):
    trials, channels, classes = prepared()
    with h5py.File(f"{name}.h5") as file:
        assert (file.attrs["architecture"], json.loads(file.attrs["channels"])) == (name, channels)
        arrays = {key: torch.from_numpy(file[key][()]) for key in file}
    for source, state in (("safetensors", load_file(f"{name}.safetensors")), ("h5py", arrays)):
        network = NETWORKS[name](*trials.shape[1:], len(classes)).eval()
        network.load_state_dict(state)
        with torch.no_grad():
            found = network(torch.from_numpy(trials))[0].softmax(1).numpy()
        check(f"{name}, PyTorch from {source}", found, predicted(name, classes))


def check_classical(name):
    state = load_file(f"{name}.safetensors")
    with h5py.File(f"{name}.h5") as file:
        assert state and set(file) == set(state)
        assert all(np.array_equal(file[key][()], tensor.numpy()) for key, tensor in state.items())


def save_state_dict(name):
    """A reference network whose running statistics have moved, for 4 channels, 192 samples and 2 classes."""
    torch.manual_seed(0)
    network = NETWORKS[name](4, 192, 2)
    network(torch.randn(8, 4, 192))
    network.constrain()
    save_file(network.state_dict(), f"{name}.safetensors")


def save_variants(recording):
    """The recording as MNE reads it, and again with changes that a model must see through or refuse."""
    import mne

    mne.set_log_level("ERROR")
    raw = mne.io.read_raw_edf(recording, preload=True)
    raw.save("plain_raw.fif", fmt="double")
    order = np.random.default_rng(0).permutation(raw.ch_names).tolist()
    shuffled = raw.copy().reorder_channels(order).rename_channels(lambda name: name.swapcase().rstrip("."))
    shuffled.save("shuffled_raw.fif", fmt="double")
    raw.copy().resample(250).save("faster_raw.fif")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        function, _, value = argument.partition("=")
        globals()[function](value)
