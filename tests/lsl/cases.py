"""The cases of mod.rs. Usage, in an empty folder: on-loopback python cases.py FCNET CASE"""

import atexit
import contextlib
import json
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pyxdf

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
from headset import Headset, pylsl  # noqa: E402

FCNET = sys.argv[1]
QUICK = "--imagery 1.5 --pause 0.4 --seed 1"


class Running:
    """A command, with the lines that it has printed so far."""

    def __init__(self, line, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen([FCNET, *shlex.split(line)], text=True, **pipes, **options)
        atexit.register(self.process.kill)
        self.out, self.err, self.seen = [], [], 0
        pairs = [(self.process.stdout, self.out), (self.process.stderr, self.err)]
        self.readers = [threading.Thread(target=self.collect, args=pair, daemon=True) for pair in pairs]
        for reader in self.readers:
            reader.start()

    @staticmethod
    def collect(pipe, lines):
        for line in pipe:
            lines.append(line)
            if not line.startswith("{"):
                print(line, end="", flush=True)

    def says(self, start):
        """The rest of the first line of standard error that begins so."""
        return until(lambda: [line for line in self.err if line.startswith(start)])[0][len(start) :].strip()

    def decides(self, condition):
        """The next decision, after the one that it last gave, that meets the condition."""
        limit = time.monotonic() + 120
        while True:
            until(lambda: len(self.out) > self.seen)
            self.seen += 1
            if condition(found := json.loads(self.out[self.seen - 1])):
                return found
            assert time.monotonic() < limit, "gave up waiting"

    def ends(self, status=0, *words):
        assert self.process.wait(400) == status
        for reader in self.readers:
            reader.join()
        said = "".join(self.out + self.err)
        assert "panicked" not in said
        assert all(word in said for word in words), words
        return said

    def interrupt(self, status=0):
        self.process.send_signal(signal.SIGINT)
        return self.ends(status)


def until(condition):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < limit, "gave up waiting"
        time.sleep(0.01)
    return found


def inlet_of(name):
    (stream,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet = pylsl.StreamInlet(stream, recover=False)
    inlet.open_stream(60)
    return inlet


def kept_from(inlet):
    """The growing list of its samples and their stamps. liblsl gives up none once the outlet is gone."""
    kept = []

    def keep():
        with contextlib.suppress(pylsl.util.LostError):
            while True:
                kept.append(inlet.pull_sample())

    threading.Thread(target=keep, daemon=True).start()
    return kept


def follow_cues(headset):
    """Has the headset's person imagine each cue. Gives the growing list of cues and their stamps."""
    cues = []

    def follow():
        inlet = inlet_of("fcnet-cues")
        try:
            while True:
                (headset.imagined,), stamp = inlet.pull_sample()
                cues.append((headset.imagined, stamp))
        except pylsl.util.LostError:
            headset.imagined = ""

    threading.Thread(target=follow, daemon=True).start()
    return cues


def recorded(file):
    streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    return streams


def simple_model(channels="C3,Cz,C4"):
    flags = f"--subjects 1 --model ts-lr --causal --window 0.5:1.5 --channels {channels} --split kfold:2 --out run"
    Running(f"train {flags} --quiet").ends()
    return "run/models/ts-lr/1.safetensors"


def a_person_calibrates_and_steers():
    headset = Headset(channels=["A1", "Cz", "C4", "C3", "AccX"], volts=True)
    cues = follow_cues(headset)
    calibration = Running(f"calibrate --stream headset --out me.xdf --trials 8 {QUICK} --rename A1=Pz")
    # A loss within a trial costs that trial, and another takes its place.
    calibration.says("cue 3 of")
    time.sleep(0.7)
    headset.lose = 50
    said = calibration.ends(0, "a trial is added", "--causal")
    accuracy = next(float(line.split()[1]) for line in said.splitlines() if line.startswith("mean "))
    assert accuracy > 0.8

    eeg, markers = recorded("me.xdf")
    written = [(label, stamp) for (label,), stamp in zip(markers["time_series"], markers["time_stamps"], strict=True)]
    assert [label for label, _ in written].count("BAD_gap") == 1
    assert [cue for cue in written if cue[0] != "BAD_gap"] == [cue for cue in cues if cue[0] != "pause"]
    assert len(written) >= 18
    stamps = np.concatenate([first + np.arange(len(chunk)) / 250 for first, chunk in headset.sent[:]])
    values = np.concatenate([chunk for _, chunk in headset.sent[:]])
    first = np.abs(values[:, :4] - eeg["time_series"][0, :4]).max(axis=1).argmin()
    own = slice(first, first + len(eeg["time_stamps"]))
    np.testing.assert_allclose(eeg["time_series"], values[own], rtol=1e-5)
    np.testing.assert_allclose(eeg["time_stamps"], stamps[own], rtol=0, atol=0.02)
    Running("train --data me.xdf --model ts-lr --window 0.5:1.5 --out again").ends(0, "bad")

    suggested = next(line for line in said.splitlines() if line.startswith("next: fcnet "))
    live = Running(suggested.removeprefix("next: fcnet ") + " --outlet decoder")
    numbers, commands = inlet_of("decoder"), inlet_of("decoder-commands")
    labels = ["p_left", "p_right", "smoothed_left", "smoothed_right", "state"]
    assert numbers.info().get_channel_labels() == labels
    frames, words = kept_from(numbers), kept_from(commands)
    live.decides(lambda found: found["p"])
    for hand in ["left", "right", "left", "right"]:
        headset.imagined = hand
        onset = live.decides(lambda found, hand=hand: found["state"] == hand)["onset"]
        # It must also stay there.
        assert live.decides(lambda found, onset=onset: found["p"] and found["onset"] > onset + 1)["p"][hand] > 0.5
    live.interrupt()
    received = np.array([frame for frame, _ in frames])
    codes = {"left": 0, "right": 1, "idle": -1, "no signal": -2}
    printed = [
        [*(found["p"].values() if found["p"] else [np.nan] * 2), codes[found["state"]]]
        for found in map(json.loads, live.out)
    ]
    assert len(received) > 20
    np.testing.assert_allclose(received[:, [0, 1, 4]], printed[-len(received) :], atol=1e-6)
    assert [word for (word,), _ in words if word in ("left", "right")][-3:] == [
        "right",
        "left",
        "right",
    ]


def liblsl_receives_a_replay_exactly():
    values = (20 * np.random.default_rng(0).standard_normal((1500, 2))).astype(np.float32)
    markers = {at: f"cue{at}" for at in range(50, 1500, 100)}
    rows = [f"{at / 100},{a!s},{b!s},{markers.get(at, '')}" for at, (a, b) in enumerate(values)]
    Path("a.csv").write_text("\n".join(["time,C3,C4,marker", *rows]))
    replay = Running("replay a.csv --name played --unit uV --rename C4=Cz")
    words, eeg = inlet_of("played-markers"), inlet_of("played")
    info = eeg.info()
    assert (info.type(), info.nominal_srate()) == ("EEG", 100)
    assert (info.get_channel_labels()[:2], info.get_channel_units()[0]) == (["C3", "Cz"], "microvolts")
    samples, cues = kept_from(eeg), kept_from(words)
    replay.ends()
    until(lambda: samples and samples[-1][0][0] == values[-1, 0] and cues and cues[-1][0] == ["cue1450"])
    np.testing.assert_array_equal([frame[:2] for frame, _ in samples], values[-len(samples) :])
    start = samples[-1][1] - 14.99
    np.testing.assert_allclose(np.diff([stamp for _, stamp in samples]), 0.01, atol=1e-6)
    for (word,), stamp in cues:
        assert abs(stamp - start - int(word[3:]) / 100) < 1e-6

    # With no headset at all, the simulated person follows the cues.
    simulated = Running("replay simulated")
    quick = "--trials 10 --imagery 2 --pause 0 --model ts-lr --channels C3,Cz,C4 --seed 1"
    said = Running(f"calibrate --stream fcnet-replay --out me.xdf {quick}").ends()
    assert next(float(line.split()[1]) for line in said.splitlines() if line.startswith("mean ")) >= 0.75
    simulated.interrupt()


def streams_are_listed_and_chosen_without_guessing():
    model = simple_model()
    Running("streams").ends(1, "no stream was found", "fcnet replay simulated")
    first, _second = (
        Headset("twin", ["C3", "Cz", "C4", "AccX"], source_id="one"),
        Headset("twin", ["C3"], source_id="two"),
    )
    first.gains[1:3] = 0, 100
    _slow, _words = (
        Headset("slow", rate=50),
        pylsl.StreamOutlet(pylsl.StreamInfo("words", "Markers", 1, 0, "string", "w")),
    )
    Path("there.xdf").write_text("precious")
    calibrate = "calibrate --stream one --out"
    commands = [
        ("streams", 0, "4 channels at 250 Hz", "good: C3", "flat: Cz", "noisy: C4", "not EEG: AccX", "no steady rate"),
        (f"live {model} --stream twin", 1, "2 streams", '"one"', "source id"),
        (f"live {model} --stream two", 1, "lacks the channels Cz and C4", "--rename"),
        (f"live {model} --stream nobody", 1, '"words"'),
        (f"live {model} --stream words", 1, "steady rate"),
        (f"live {model} --stream slow", 1, "at 50 Hz, does not suit"),
        (f"live {model} --stream one --marker x", 2, "--replay"),
        ("calibrate --stream slow --out a.xdf", 1, "50 Hz"),
        (f"{calibrate} there.xdf", 2, "never overwritten"),
        (f"{calibrate} a.edf", 2, "a.xdf"),
        (f"{calibrate} missing/a.xdf", 1, "cannot make missing/a.xdf"),
        (f"{calibrate} a.xdf --channels Oz", 1, "lacks the channels Oz"),
        (f"{calibrate} a.xdf --classes left,Left", 2, "different names"),
        (f"{calibrate} a.xdf --classes left,idle", 2, '"idle"'),
        (f"{calibrate} a.xdf --model nothing", 2, "no model"),
        (f"{calibrate} a.xdf --window 0:9", 2, "--imagery"),
        (f"{calibrate} a.xdf --trials 1", 2, "--trials"),
    ]
    for line, *outcome in commands:
        Running(line).ends(*outcome)
    waiting = Running(f"{calibrate} a.xdf --wait")
    waiting.says("open the page")
    waiting.interrupt(130)
    assert Path("there.xdf").read_text() == "precious" and not Path("a.xdf").exists()


def live_goes_on_after_every_kind_of_loss():
    headset = Headset()
    live = Running(f"live {simple_model()} --stream headset")

    def recovers(reason):
        assert live.decides(lambda found: found.get("reason") == reason)["state"] == "no signal"
        live.decides(lambda found: found["p"])

    live.decides(lambda found: found["p"] and found["onset"] > 0.5)
    headset.lose = 3
    recovers("refilling after a gap")
    headset.spoil = 1
    recovers("a sample was not a number")
    headset.switch_off()
    live.decides(lambda found: found.get("reason") == "the source is silent")
    # It has no source id, and comes back stamped by the calendar's clock.
    headset = Headset(clock_offset=1.7e9)
    assert abs(live.decides(lambda found: found["p"])["delay_ms"]) < 60_000
    live.says('warning: the stream "headset" is not stamped by LSL\'s clock')

    live.process.send_signal(signal.SIGSTOP)
    time.sleep(4)
    seen = len(live.out)
    live.process.send_signal(signal.SIGCONT)
    until(lambda: len(live.out) > seen + 20)
    onsets = [found["onset"] for found in map(json.loads, live.out)]
    assert min(np.diff(onsets)) > 0
    assert onsets[seen + 20] - onsets[seen - 1] > 4, "late windows were queued"

    headset.switch_off()
    _other = Headset(channels=["C4", "Cz", "C3"])
    live.ends(1, "came back with other channels")


def a_calibration_survives_a_kill_and_a_full_disk():
    _headset = Headset()
    calibration = Running(f"calibrate --stream headset --out killed.xdf {QUICK}")
    calibration.says("cue 2 of")
    calibration.process.kill()
    eeg, markers = recorded("killed.xdf")
    assert len(markers["time_stamps"]) >= 2
    assert eeg["time_stamps"][-1] > markers["time_stamps"][-1] - 1
    Running("inspect killed.xdf").ends(0, "250 Hz")

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    calibration = Running(f"calibrate --stream headset --out full.xdf {QUICK}", preexec_fn=small_disk)
    calibration.ends(1, "cannot write full.xdf", "what was recorded is kept")
    # A sample takes 21 bytes, and the headers about a thousand.
    assert len(recorded("full.xdf")[0]["time_stamps"]) > 18_500 / 21 - 250
    assert "cut off" not in Running("inspect full.xdf").ends()


def the_page_draws_stamps_and_keeps_names_as_text():
    from playwright.sync_api import expect, sync_playwright

    odd, pictures = "<i>left</i>", os.environ.get("FCNET_SCREENSHOTS")
    headset = Headset("<b>mine</b>", ["C3", "Cz", "C4", "<i>x</i>"], source_id="mine")
    headset.gains[3] = 0
    cues = follow_cues(headset)
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = shutil.which(os.environ.get("FCNET_CHROMIUM", "chromium"))
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))

        def shows(selector, text, picture):
            expect(page.locator(selector)).to_contain_text(text)
            assert page.locator("i, header b").count() == 0
            if pictures:
                page.screenshot(path=f"{pictures}/{picture}.png")

        flags = f"--out me.xdf --trials 3 {QUICK} --wait --model ts-lr --channels 'C3,C4,<i>x</i>'"
        calibration = Running(f"calibrate --stream '<b>mine</b>' {flags}")
        address = calibration.says("page: ")
        page.goto(address)
        shows("#electrodes", "<i>x</i>flat", "waiting")
        shows("#title", "<b>mine</b>", "waiting")
        assert not cues

        # A frame that comes late, as on a busy computer, must move the cue's stamp with it.
        page.evaluate("""() => {
            const request = window.requestAnimationFrame;
            window.requestAnimationFrame = (draw) => setTimeout(() => request(draw), 300);
            window.drawnAt = [];
            let last = "";
            const centre = document.getElementById("centre");
            new MutationObserver(() => {
                if (centre.textContent !== last && /left|right/.test(centre.textContent)) drawnAt.push(Date.now());
                last = centre.textContent;
            }).observe(centre, { childList: true });
        }""")
        headset.gains[3] = 1
        page.get_by_role("button", name="Start").click()
        shows("#centre", "left", "cue")
        box, size = page.locator("#centre").bounding_box(), page.viewport_size
        assert abs(box["x"] + box["width"] / 2 - size["width"] / 2) < 1
        expect(page.locator("#quality")).to_be_hidden()
        shows("#hint", "Cross-validated accuracy", "done")
        calibration.ends()
        first_stamp = next(stamp for cue, stamp in cues if cue != "pause") + time.time() - pylsl.local_clock()
        assert first_stamp > page.evaluate("drawnAt[0]") / 1000 - 0.02

        flags = "--model ts-lr --causal --window 0.5:1.5 --split kfold:3 --out odd"
        Running(f"train --data me.xdf --events 'left={odd},right=right' {flags}").ends()
        live = Running(f"live odd/models/ts-lr/me.safetensors --stream mine --port {address.split(':')[2][:-1]}")
        live.says("page: ")
        page.reload()
        headset.imagined = "right"
        shows("#centre", "right", "feedback")
        shows("#bars", odd, "feedback")
        expect(page.locator(".fill.issued")).to_be_visible()
        headset.switch_off()
        shows("#centre", "no signal", "lost")
        live.interrupt()
        shows("#centre", "fcnet has stopped", "stopped")
        assert not errors and all(url.startswith(address) for url in requests)


if __name__ == "__main__":
    globals()[sys.argv[2]]()
