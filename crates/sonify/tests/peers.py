"""What other programs make of our files. Usage: peers.py roll FILE.mid, or peers.py alpha FILE.edf START END."""

import json
import sys

import numpy as np


def roll(path):
    """mido finds that every note ends, and pretty_midi gives the roll."""
    import mido
    import pretty_midi

    file, held = mido.MidiFile(path), set()
    assert (file.type, file.ticks_per_beat) == (0, 480)
    for message in file:
        if message.type in ("note_on", "note_off"):
            assert (message.note in held) == (message.type == "note_off")
            held ^= {message.note}
    assert not held
    # Its own roll rounds a time on a frame's edge either way, so the frames are taken from its notes.
    frames = [0] * round(20 * file.length)
    for note in pretty_midi.PrettyMIDI(path).instruments[0].notes:
        for frame in range(round(20 * note.start), round(20 * note.end)):
            frames[frame] |= 1 << (note.pitch - 24)
    return frames


def alpha(path, start, end):
    """The occipital power at 8 to 13 Hz in each 4 s."""
    import mne
    from scipy.signal import welch

    signal = mne.io.read_raw_edf(path, verbose="ERROR").get_data(["O1..", "Oz..", "O2.."], units="uV")
    segments = np.stack([signal[:, 160 * at : 160 * (at + 4)] for at in range(int(start), int(end) - 3, 4)])
    hertz, power = welch(segments, 160, nperseg=160)
    return power[..., (hertz >= 8) & (hertz <= 13)].mean((1, 2)).tolist()


print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
