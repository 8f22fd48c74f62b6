"""`compare`, the manual's page and the example notebook."""

import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from conftest import ROOT, epochs_of, simulated
from nbclient import NotebookClient

import fcnet


@pytest.mark.filterwarnings("ignore:eegnet scores at chance")
def test_epochs_are_compared_by_run_explained_and_shown():
    x, y = simulated()
    keywords = {"model": ["ts-lr", "eegnet"], "epochs": 2, "split": "run", "runs": np.repeat(list("abcd"), 10)}
    results = fcnet.compare(epochs_of(x, y), **keywords)
    assert list(results.ranking["model"]) == ["ts-lr", "eegnet"] and len(results.scores) == 8
    assert results.report.is_file() and "ts-lr" in repr(results)
    assert results._repr_html_().count("<img") == len(results.figures) > 0
    assert fcnet.compare(epochs_of(x, y), **keywords).folder == results.folder

    channels = results.explain().channels
    own = channels[channels["model"] == "ts-lr"].sort_values("relevance")
    assert set(own["channel"][-2:]) == {"C3", "C4"}
    with pytest.raises(ValueError, match="It has: .*scores"):
        results.table("nothing")


def test_a_dataset_is_compared_by_its_name_and_users_text_stays_text():
    events = {"left": "<b>left", "right": "right, hand"}
    results = fcnet.compare("simulated", subjects=[1, 2], events=events, model="csp-lda", out="<i>run")
    assert set(results.predictions["label"]) == set(events.values())
    assert set(results.scores["subject"]) == {"1", "2"}
    assert "<i>" not in results._repr_html_()


@pytest.mark.filterwarnings("ignore::fcnet.FcnetWarning")
def test_the_manuals_page_runs(eegmmidb, capsys):
    Path("s07").mkdir()
    for run, name in (("04", "s07/run1.edf"), ("08", "s07/run2.edf"), ("12", "later.edf")):
        shutil.copy(eegmmidb / "S007" / f"S007R{run}.edf", name)
    for page in ("python-and-rust.md", "commands/library.md"):
        for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
            exec(block, {})
    assert "onnxruntime agrees: True" in capsys.readouterr().out


def test_the_notebook_runs_and_shows_figures():
    notebook = nbformat.read(ROOT / "python" / "example.ipynb", as_version=4)
    # A last cell that is long enough on any machine for its progress to show.
    long_fit = "import threading, _thread\nthreading.Timer(3, _thread.interrupt_main).start()\n"
    long_fit += "try:\n    fcnet.Classifier(epochs=10**7).fit(trials)\nexcept KeyboardInterrupt:\n    pass"
    notebook.cells.append(nbformat.v4.new_code_cell(long_fit))
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<img" in output.get("data", {}).get("text/html", "") for output in outputs) == 2
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert any("fcnet [" in output.get("text", "") for output in notebook.cells[-1].outputs)
