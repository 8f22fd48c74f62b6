"""Threads, forks, Ctrl-C and the terminal. Each script runs in a Python of its own."""

import os
import pty
import signal
import subprocess
import sys

START = """
import numpy as np, fcnet
x = 10 * np.random.default_rng(0).standard_normal((20, 4, 256))
y = np.arange(20) % 2
def fit(model="eegnet", **keywords):
    return fcnet.Classifier(model, rate=128, **keywords).fit(x, y)
"""
ENDLESS = "fit(epochs=10_000_000)"
# Only keeps a broken test from hanging.
PATIENCE = 120


def run(script):
    return subprocess.run([sys.executable, "-c", START + script], capture_output=True, text=True, timeout=PATIENCE)


def test_a_forked_child_fits_and_exports_after_its_parent_has():
    script = """
import multiprocessing
def work(name):
    fitted = fit("auto", epochs=2, options={"pretrain": 0, "mirror": False})
    fitted.export(f"{name}.onnx")
    ranking = fcnet.compare(x, y, rate=128, model="ts-lr", out=name).ranking
    return fitted.predict_proba(x).tolist(), ranking["accuracy"][0]
expected = work("parent")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(work, ["child"]) == expected)
"""
    assert run(script).stdout == "True\n"


def test_other_threads_run_during_a_fit_and_ctrl_c_ends_it_and_its_work():
    script = f"""
import os, signal, threading, time
fit(epochs=1)
# A job that a shell starts in the background inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {ENDLESS}
except KeyboardInterrupt:
    print("interrupted")
busy = 1
while busy > 0.02:
    before = time.process_time()
    time.sleep(0.2)
    busy = time.process_time() - before
print(fit(epochs=1).predict(x).shape)
"""
    done = run(script)
    assert (done.stdout, done.stderr) == ("interrupted\n(20,)\n", "")


def test_a_terminal_shows_progress():
    ours, theirs = pty.openpty()
    with subprocess.Popen([sys.executable, "-c", START + ENDLESS], stderr=theirs) as child:
        os.close(theirs)
        shown = b""
        while b"left" not in shown:
            shown += os.read(ours, 1024)
        child.send_signal(signal.SIGKILL)
    os.close(ours)
    assert shown.startswith(b"\rfcnet [...")


def test_it_works_without_mne_and_pandas():
    script = (
        """
import sys
sys.modules["mne"] = sys.modules["pandas"] = None
"""
        + START
    )
    script += """
results = fcnet.compare(x, y, rate=128, model=["ts-lr", "mdrm"], split="kfold:2")
print(type(results.scores).__name__, sorted(results.ranking["model"].tolist()), fit(epochs=1).predict(x).shape)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout == "recarray ['mdrm', 'ts-lr'] (20,)\n", done.stderr
