"""Python and the command give the same models, and read each other's files."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from conftest import CHANNELS, command, epochs_of, predicted, simulated

import fcnet

EVENTS = {"T1": "left", "T2": "right"}
pytestmark = pytest.mark.filterwarnings("ignore:.*no other subject")


@pytest.mark.parametrize("model", ["irkcs-fcnet", "auto", "ts-lr"])
def test_an_array_gives_the_commands_probabilities(model):
    x, y = simulated()
    np.savez("1.npz", X=x, y=y, rate=160.0, channels=CHANNELS, classes=["left", "right"])
    epochs = None if model == "ts-lr" else 5
    flags = ["--band=8:30", "--seed=3", "--split=kfold:2", *([f"--epochs={epochs}"] if epochs else [])]
    command("--data=1.npz", f"--model={model}", *flags, "--out=run")
    command("predict", f"run/models/{model}/1.safetensors", "1.npz", "--out=theirs.csv")
    described = {"rate": 160, "channels": CHANNELS, "classes": ["left", "right"]}
    fitted = fcnet.Classifier(model, **described, band=(8, 30), seed=3, epochs=epochs).fit(x, y)
    np.testing.assert_array_equal(fitted.predict_proba(x), predicted("theirs.csv"))

    fitted.save("ours.safetensors")
    command("predict", "ours.safetensors", "1.npz", "--out=ours.csv")
    np.testing.assert_array_equal(predicted("ours.csv"), predicted("theirs.csv"))
    np.testing.assert_array_equal(fcnet.load("ours.safetensors").predict(x), fitted.predict(x))
    theirs = fcnet.load(f"run/models/{model}/1.safetensors")
    np.testing.assert_allclose(theirs.predict_proba(epochs_of(x, y)), predicted("theirs.csv"), atol=1e-4)
    with pytest.raises(ValueError, match="rate=250"):
        theirs.predict(x)


def test_a_recording_gives_the_commands_model_and_scores(eegmmidb):
    file = eegmmidb / "S007" / "S007R04.edf"
    flags = ["--events=T1=left,T2=right", "--channels=C3,Cz,C4", "--epochs=5", "--split=kfold:3"]
    command(f"--data={file}", *flags, "--model=eegnet", "--out=run")
    command("predict", "run/models/eegnet/S007R04.safetensors", file, "--out=theirs.csv")

    trials = fcnet.read(file, events=EVENTS, channels=["C3", "Cz", "C4"])
    assert (trials.X.shape, set(trials.y), trials.rate) == ((15, 3, 320), {"left", "right"}, 128)
    np.testing.assert_allclose(trials.to_mne().get_data(units="uV"), trials.X, rtol=1e-6)
    fitted = fcnet.Classifier("eegnet", epochs=5).fit(trials)
    np.testing.assert_array_equal(fitted.predict_proba(trials), predicted("theirs.csv"))
    np.testing.assert_array_equal(fitted.predict_proba(trials.X), predicted("theirs.csv"))

    results = fcnet.compare(trials, model=["eegnet"], epochs=5, split="kfold:3")
    np.testing.assert_allclose(results.predictions[["p_left", "p_right"]], predicted("run/predictions.csv"), atol=1e-15)


def test_an_exported_model_runs_in_onnxruntime():
    trials = fcnet.read("simulated", subjects=[1], simulate={"trials": 24, "channels": 4})
    fitted = fcnet.Classifier("eegnet", epochs=5).fit(trials)
    fitted.export("m.onnx")
    (found,) = onnxruntime.InferenceSession("m.onnx").run(None, {"trials": trials.X})
    np.testing.assert_allclose(found, fitted.predict_proba(trials), atol=1e-5)
    with pytest.raises(ValueError, match="onnx, safetensors or h5"):
        fitted.export("m.bin")


def test_the_command_keeps_its_statuses():
    assert command("--version").stdout == f"fcnet {fcnet.__version__}\n"
    assert "no model" in command("--model=nothing", status=2).stderr


def test_slurms_jobs_run_the_installed_script_and_not_the_interpreter(tmp_path):
    scripts = {
        "fcnet": f"#!{sys.executable}\nfrom fcnet.__main__ import main\nraise SystemExit(main())\n",
        "sbatch": '#!/bin/sh\nfor last; do :; done\ncd run\nSLURM_ARRAY_TASK_ID=1 bash "$last" >&2\necho 7\n',
        "squeue": "#!/bin/sh\n",
    }
    for name, text in scripts.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    study = "./fcnet --simulate subjects=1,trials=24,channels=4 --model ts-lr --slurm --out run"
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(study.split(), env=environment, check=True)
    assert Path("run/models/ts-lr/1.safetensors").is_file()
