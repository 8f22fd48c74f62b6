"""Wrong input gets an error or a warning that names keywords."""

from pathlib import Path

import numpy as np
import pytest
from conftest import CHANNELS, epochs_of, simulated

import fcnet
from fcnet import Classifier, FcnetWarning

X, Y = simulated(12)
WITH_A_HOLE = X.copy()
WITH_A_HOLE[3, 1, 5] = np.nan


@pytest.mark.parametrize(
    ("keywords", "x", "y", "words"),
    [
        ({"rate": None}, X, Y, "rate=250"),
        ({"rate": "fast"}, X, Y, "must be a number"),
        ({"rate": -1}, X, Y, "rate"),
        ({}, X * 1e-6, Y, 'unit="V"'),
        ({}, epochs_of(X * 1e6, Y), Y, 'unit="uV"'),
        ({"rate": 250}, epochs_of(X, Y), Y, "use resample"),
        ({}, X[:, 0], Y, "trials by channels by samples"),
        ({}, X[..., None], Y, "one band"),
        ({}, WITH_A_HOLE, Y, "channel ch2 of trial 3"),
        ({}, X, Y[1:], "11 labels"),
        ({}, X, np.zeros(12), "one class"),
        ({}, X, np.linspace(0, 1, 12), "continuous"),
        ({}, X, None, "requires y"),
        ({"channels": ["C3"]}, X, Y, "4 channels"),
        ({"classes": ["left"]}, X, Y, "2 different names"),
        ({"model": "eegnett"}, X, Y, "eegnet"),
        ({"options": {"droput": 0.2}}, X, Y, "`options`.*\n.*dropout"),
        ({"options": "dropout"}, X, Y, "must be a dict"),
        ({"epochs": 0}, X, Y, "`epochs` is 0"),
        ({"epochs": 2.5}, X, Y, "`epochs`"),
        ({"band": (30, 8)}, X, Y, "`band`"),
        ({"band": (8, 70)}, X, Y, "raise `resample`"),
        ({"causal": "no"}, X, Y, "True or False"),
        ({"threads": 0}, X, Y, "threads is 0"),
        ({"tune": "published", "model": "kcs-fcnet"}, X, Y, '`tune="nested"`'),
        ({"model": "deep-convnet"}, X[:, :, :40], Y, "too short"),
        ({"lr": 1e38, "model": "shallow-convnet", "epochs": 30}, X, Y, "lower `lr`"),
    ],
)
def test_a_fit_is_refused(keywords, x, y, words):
    with pytest.raises(ValueError, match=words) as refusal:
        Classifier(**{"model": "eegnet", "rate": 160, "epochs": 1, **keywords}).fit(x, y)
    assert "--" not in str(refusal.value)


def test_what_has_no_effect_or_is_lost_is_warned_of():
    with pytest.warns(FcnetWarning, match="`epochs` has no effect") as caught:
        Classifier("ts-lr", rate=160, epochs=5).fit(X, Y)
    assert caught[0].filename == __file__
    with pytest.warns(FcnetWarning) as caught:
        Classifier("eegnet", rate=160, recipe="best", epochs=1).fit(X, Y)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "without mirror images" in said and "give channels" in said and "`init`" in said and "--" not in said


def test_the_eyes_are_warned_of_unless_the_trials_came_filtered(recwarn):
    epochs = epochs_of(X, Y).rename_channels({"Pz": "F7"})
    Classifier("ts-lr").fit(epochs.copy().filter(8, 30, method="iir"))
    assert not recwarn
    with pytest.warns(FcnetWarning, match='`model="eye-control"`'):
        Classifier("ts-lr").fit(epochs)


def test_new_trials_must_be_like_the_old():
    fitted = Classifier("ts-lr", rate=160, channels=CHANNELS).fit(X, Y)
    for x, words in ((X[:, :3], "3 channels"), (X[:, :, :200], "the model takes 2 s"), (X * 1e-6, 'unit="V"')):
        with pytest.raises(ValueError, match=words):
            fitted.predict(x)
    with pytest.warns(FcnetWarning, match="scale of the signal"):
        fitted.predict(X * 20)
    volts = Classifier("ts-lr", rate=160, channels=CHANNELS, unit="V").fit(X * 1e-6, Y)
    np.testing.assert_allclose(volts.predict_proba(X * 1e-6), fitted.predict_proba(X), atol=1e-5)
    np.testing.assert_allclose(volts.predict_proba(epochs_of(X, Y)), fitted.predict_proba(X), atol=1e-5)


def test_files_that_are_missing_or_damaged_are_named():
    Path("m.safetensors").write_bytes(b"nothing of the kind")
    with pytest.raises(ValueError, match="m.safetensors.*damaged"):
        fcnet.load("m.safetensors")
    with pytest.raises(FileNotFoundError, match="gone.safetensors"):
        Classifier(rate=160, init="gone.safetensors").fit(X, Y)
    with pytest.raises(ValueError, match="gone.edf"):
        fcnet.read("gone.edf")
    with pytest.raises(ValueError, match="`chanels`"):
        fcnet.read("simulated", chanels=["C3"])
    with pytest.raises(ValueError, match="for the fcnet command"):
        fcnet.compare("simulated", slurm=True)
