"""MOABB's three evaluations, offline, with arrays and with Epochs."""

import pickle
import sys

import pytest
from conftest import ROOT
from moabb.evaluations import CrossSessionEvaluation, CrossSubjectEvaluation, WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from sklearn.pipeline import make_pipeline

from fcnet import Classifier

sys.path.insert(0, str(ROOT / "benches"))
from local_moabb import LocalEegmmidb  # noqa: E402

CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("as_epochs", [False, True])
@pytest.mark.parametrize("kind", [WithinSessionEvaluation, CrossSessionEvaluation, CrossSubjectEvaluation])
def test_an_evaluation_scores_well_and_saves_models_that_load(kind, as_epochs, eegmmidb, tmp_path):
    dataset = LocalEegmmidb(eegmmidb, [2, 7], sessions=kind is CrossSessionEvaluation)
    described = {} if as_epochs else {"rate": 160, "channels": CHANNELS, "classes": ["left", "right"], "tmin": 0}
    pipelines = {"auto": make_pipeline(Classifier("auto", epochs=10, **described))}
    evaluation = kind(
        paradigm=LeftRightImagery(channels=CHANNELS),
        datasets=[dataset],
        random_state=0,
        overwrite=True,
        hdf5_path=str(tmp_path),
        return_epochs=as_epochs,
        mne_labels=as_epochs,
        save_model=True,
    )
    results = evaluation.process(pipelines)
    assert len(results) == (6 if kind is CrossSessionEvaluation else 2)
    assert results["score"].mean() > 0.7
    saved = pickle.loads(next(tmp_path.rglob("*.pkl")).read_bytes())
    assert len(saved[-1].classes_) == 2
