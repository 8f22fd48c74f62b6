"""The estimator among scikit-learn's tools."""

import pickle
import warnings

import numpy as np
import pytest
from conftest import CHANNELS, epochs_of, simulated
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

import fcnet
from fcnet import Classifier, FcnetWarning


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_parameters_default_constructible",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimators_unfitted",
    ],
)
def test_scikit_learns_checks_that_need_no_table(check):
    getattr(estimator_checks, check)("Classifier", Classifier("ts-lr", rate=128))


def test_every_model_fits_and_predicts():
    trials = fcnet.read("simulated", subjects=1, simulate="trials=16,channels=64", band="none", window=(-0.5, 3))
    assert len(fcnet.MODELS) > 30
    for model in fcnet.MODELS:
        with warnings.catch_warnings(action="ignore", category=FcnetWarning):
            found = Classifier(model, epochs=1).fit(trials).predict_proba(trials[:3])
        np.testing.assert_allclose(found.sum(axis=1), np.ones(3), atol=1e-5, err_msg=model)


@pytest.mark.parametrize("labels", [[7, -2], ["zebra", "ant"], [True, False], [1.0, 0.0]])
def test_labels_come_back_as_they_were_given(labels):
    x, y = simulated()
    y = np.array(labels)[y]
    fitted = Classifier("ts-lr", rate=160).fit(x, y)
    np.testing.assert_array_equal(fitted.classes_, sorted(labels))
    np.testing.assert_array_equal(fitted.predict(x), y, strict=True)
    np.testing.assert_array_equal(fitted.classes_[fitted.predict_proba(x).argmax(1)], y)
    fitted.save("m.safetensors")
    np.testing.assert_array_equal(fcnet.load("m.safetensors").predict(x), y, strict=True)


def test_it_is_cloned_pickled_and_refitted_and_trials_are_predicted_apart():
    x, y = simulated()
    x.flags.writeable = False
    fitted = Classifier("eegnet", rate=160, epochs=3, options={"dropout": 0.25}).fit(x, y)
    expected = fitted.predict_proba(x)
    for same in (pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(x, y), fitted.fit(x.astype(float), y.tolist())):
        np.testing.assert_array_equal(same.predict_proba(x), expected)
    np.testing.assert_allclose(fitted.predict_proba(x[::-3]), expected[::-3], atol=1e-6)
    for change in ({"seed": 1}, {"options": None}, {"lr": 0.01}, {"batch": 8}, {"window": (0, 1.5), "tmin": 0}):
        assert np.abs(clone(fitted).set_params(**change).fit(x, y).predict_proba(x) - expected).max() > 1e-4, change
    with pytest.raises(NotFittedError):
        clone(fitted).save("m.safetensors")


def test_epochs_work_in_cross_validation_and_a_search_in_workers():
    x, y = simulated()
    runs = np.arange(len(y)) // 10
    with pytest.warns(FcnetWarning, match="no other subject.*\n.*`pretrain_on") as caught:
        scores = cross_val_score(Classifier("auto"), epochs_of(x, y), y, groups=runs, cv=LeaveOneGroupOut())
    assert scores.mean() > 0.95
    assert not any("mirror" in str(warning.message) for warning in caught), "the Epochs name the classes"

    pipeline = make_pipeline(FunctionTransformer(np.negative), Classifier("ts-lr", rate=160))
    search = GridSearchCV(pipeline, {"classifier__options": [{"cost": 1e-6}, {"cost": 1.0}]}, cv=2, n_jobs=2)
    search.set_params(scoring="neg_log_loss", error_score="raise").fit(x, y)
    assert search.best_params_ == {"classifier__options": {"cost": 1.0}}


def test_trials_work_in_cross_validation():
    trials = fcnet.read("simulated", subjects=1, simulate={"channels": 4, "effect": 2})
    assert cross_val_score(Classifier("ts-lr"), trials, trials.y, groups=trials.runs, cv=LeaveOneGroupOut()).min() > 0.8


def test_epochs_are_matched_by_name_and_their_other_channels_are_reported():
    x, y = simulated()
    epochs = epochs_of(x, y)
    epochs.info["bads"] = ["Pz"]
    with pytest.warns(FcnetWarning, match="marked bad: Pz"):
        fitted = Classifier("ts-lr").fit(epochs)
    assert (fitted.channels_, list(fitted.classes_)) == (CHANNELS[:3], ["left", "right"])
    shuffled = epochs.copy().reorder_channels(CHANNELS[::-1])
    np.testing.assert_array_equal(fitted.predict_proba(shuffled), fitted.predict_proba(epochs))
    assert Classifier("ts-lr", channels=["C4", "Pz"]).fit(epochs).channels_ == ["C4", "Pz"]
    with pytest.raises(ValueError, match="lacks 1 of the model's 3 channels: C4"):
        fitted.predict(epochs.copy().drop_channels("C4"))


def test_people_are_aligned_apart_and_a_new_one_is_recentred():
    people = [simulated(60, seed) for seed in range(3)]
    for (x, _), gain in zip(people, (1, 0.3, 5), strict=True):
        x[:, 0] *= gain
    x, y = (np.concatenate(part) for part in zip(*people[:2], strict=True))
    fitted = Classifier("fb-ts", rate=160).fit(x, y, subjects=np.repeat(["a", "b"], 60))
    new, labels = people[2]
    assert fitted.score(new, labels) < 0.7
    assert (fitted.predict_proba_in_order(new, recentre=True).argmax(1) == labels)[20:].mean() > 0.95


def test_connectivity_and_relevance_show_a_planted_link():
    trials = fcnet.read("simulated", subjects=1, simulate="channels=8,effect=0,link=FC3:CP4")
    fitted = Classifier("kcs-fcnet", epochs=100, lr=0.01).fit(trials)
    matrices = fitted.connectivity(trials)
    assert matrices.shape == (72, 8, 8) and (matrices == matrices.transpose(0, 2, 1)).all()
    contrast = matrices[trials.y == "left"].mean(0) - matrices[trials.y == "right"].mean(0)
    strongest = np.unravel_index(contrast.argmax(), contrast.shape)
    assert {fitted.channels_[at] for at in strongest} == {"FC3", "CP4"}
    assert {fitted.channels_[at] for at in fitted.channel_relevance().argsort()[-2:]} == {"FC3", "CP4"}
    with pytest.raises(ValueError, match='no connectivity layer\n.*`model="kcs-fcnet"`'):
        Classifier("ts-lr").fit(trials).channel_relevance()
