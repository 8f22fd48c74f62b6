//! Live decoding on replayed files, which needs no socket. `lsl/` has the streams.

use fcnet::datasets::NewDataSettings;
use fcnet::{Device, Predictor};
use fcnet_live::{Block, Decision, Decoding, Layout, Pace, Playback, Rule, Source, State};
use serde_json::Value;

use crate::support::{RecordingFile, Sandbox, assert_mentions};

const TRAIN: &str =
    "--data a.csv --events A=left,B=right --window 0.5:2.5 --split kfold:2 --out run";
const RULE: Rule = Rule { every: 0.3, smooth: 0.5, threshold: 0.7, dwell: 0.25 };

/// A model `m.safetensors`, trained on `a.csv`, and another recording `b.csv`.
fn trained(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", RecordingFile::new(20, 0).to_csv());
    sandbox.write("b.csv", RecordingFile::new(8, 1).to_csv());
    sandbox.run(&format!("{TRAIN} {flags}"));
    let model = format!("run/models/{}/a.safetensors", sandbox.names_in("run/models")[0]);
    std::fs::copy(sandbox.path(&model), sandbox.path("m.safetensors")).unwrap();
    sandbox
}

fn lines(stdout: &str) -> Vec<Value> {
    stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn all_decisions(predictor: &Predictor, source: &mut dyn Source, skips: bool) -> Vec<Decision> {
    let mut decoding = Decoding::new(predictor, source, RULE).unwrap().skipping_when_late(skips);
    std::iter::from_fn(|| decoding.step().unwrap()).flatten().collect()
}

/// A recording that lacks 3 s from 10 s on, and has a NaN at 20 s.
fn with_losses() -> String {
    let mut file = RecordingFile::new(8, 1);
    file.channels[1].1[20 * 128] = f64::NAN;
    let text = file.to_csv();
    let kept =
        text.lines().enumerate().filter(|(at, _)| !(10 * 128 + 1..13 * 128 + 1).contains(at));
    kept.map(|(_, line)| format!("{line}\n")).collect()
}

#[test]
fn chunks_of_any_size_give_the_probabilities_of_predict() {
    let auto = "--model auto --epochs 3 --causal --rate 100 --notch 50 --average-reference";
    for (training, corrected) in [(auto, true), ("--model eegnet --epochs 5 --causal", false)] {
        let sandbox = trained(training);
        sandbox.write("lossy.csv", with_losses());
        let predictor =
            Predictor::open(sandbox.path("m.safetensors"), &Device::open("cpu").unwrap());
        let predictor = predictor.unwrap().adapting(corrected).recentring(corrected);
        let mut settings = NewDataSettings::default();
        (settings.every, settings.drop_non_finite) = (Some(RULE.every), true);
        let expected = predictor.predict_file(sandbox.path("lossy.csv"), &settings).unwrap().trials;
        let (recording, _) =
            predictor.read_continuous(&sandbox.path("lossy.csv"), &settings).unwrap();
        assert_eq!(recording.segments().len(), 2);

        for size in [1, 7, 200, 100_000] {
            let mut source = Playback::new(&recording, "it", Pace::Chunks(size));
            let mut found = all_decisions(&predictor, &mut source, false);
            assert!(found.is_sorted_by(|a, b| a.onset < b.onset));
            found.retain(|decision| decision.state != State::NoSignal);
            assert_eq!(found.len(), expected.len(), "chunks of {size}");
            for (found, expected) in found.iter().zip(&expected) {
                assert!((found.onset - expected.info.onset.unwrap()).abs() < 1e-8);
                let difference = found.p.as_ref().unwrap()[0].1 - expected.probabilities[0];
                assert!(difference.abs() < 1e-5, "chunks of {size}: {found:?}");
            }
        }
    }
}

#[test]
fn a_replay_prints_what_predict_writes_and_scores_its_commands() {
    let sandbox = trained("--model fb-ts --causal");
    let said = sandbox.run("live m.safetensors --replay b.csv --fast --recentre --adapt");
    sandbox.run("predict m.safetensors b.csv --every 0.125 --recentre --adapt --out p.csv");
    let (found, expected) = (lines(&said.stdout), sandbox.rows("p.csv"));
    assert_eq!(found.len(), expected.len());
    for (line, row) in found.iter().zip(&expected) {
        assert_eq!(line["onset"].as_f64(), row["onset"].parse().ok());
        let expected: f64 = row["p_left"].parse().unwrap();
        assert!((line["p"]["left"].as_f64().unwrap() - expected).abs() < 1e-5);
        assert!(line["recentre"] == true && line["adapt"] == true && line["delay_ms"].is_f64());
        let state = line["state"].as_str().unwrap();
        assert!(state == "idle" || line["smoothed"][state].as_f64().unwrap() > 0.7);
    }
    let said =
        said.mentions(&["with --recentre", "8 cues", "time to a decision", "false commands"]);
    assert!(!["optimistic", "looks ahead", "page:"].iter().any(|word| said.stderr.contains(word)));

    let prompt = "--fast --smooth 0 --dwell 0";
    sandbox
        .run(&format!("live m.safetensors --replay b.csv {prompt}"))
        .mentions(&["accuracy: 1.000"]);
    sandbox
        .run(&format!("live m.safetensors --replay a.csv {prompt} --events A=right,B=left"))
        .mentions(&["accuracy: 0.000", "optimistic: the model was trained on 20"]);
}

#[test]
fn losses_say_no_signal_until_a_window_has_filled_again() {
    let sandbox = trained("--model ts-lr --causal");
    sandbox.write("lossy.csv", with_losses());
    let found =
        lines(&sandbox.run("live m.safetensors --replay lossy.csv --fast --every 0.5").stdout);
    let lost = found.iter().filter(|line| line["state"] == "no signal" && line["p"].is_null());
    let onsets: Vec<f64> = lost.map(|line| line["onset"].as_f64().unwrap()).collect();
    assert_eq!(onsets, [11.5, 12.0, 12.5, 18.5, 19.0, 19.5, 20.0]);
    assert!(found.last().unwrap()["p"].is_object());
}

/// Hands over each of its blocks at a time of its own, and nothing in between.
struct Scripted<'a> {
    playback: Playback<'a>,
    /// For each pull, the time and whether a block comes.
    script: std::vec::IntoIter<(f64, bool)>,
    now: f64,
}

impl Source for Scripted<'_> {
    fn layout(&self) -> &Layout {
        self.playback.layout()
    }

    fn pull(&mut self) -> fcnet::Result<Option<Vec<Block>>> {
        let Some((now, has_block)) = self.script.next() else { return Ok(None) };
        self.now = now;
        if has_block { self.playback.pull() } else { Ok(Some(Vec::new())) }
    }

    fn now(&self) -> f64 {
        self.now
    }
}

#[test]
fn late_windows_are_skipped_and_silence_is_reported() {
    let sandbox = trained("--model ts-lr --causal");
    let predictor =
        Predictor::open(sandbox.path("m.safetensors"), &Device::open("cpu").unwrap()).unwrap();
    let (recording, _) =
        predictor.read_continuous(&sandbox.path("b.csv"), &Default::default()).unwrap();
    let playback = || Playback::new(&recording, "it", Pace::Chunks(3 * 128));
    let every = all_decisions(&predictor, &mut playback(), false);

    let script = vec![
        (3.0, true),
        (6.0, true),
        (6.9, false),
        (7.0, false),
        (7.1, false),
        (7.5, false),
        (9.0, true),
    ];
    let mut source = Scripted { playback: playback(), script: script.into_iter(), now: 0.0 };
    let found = all_decisions(&predictor, &mut source, true);
    let told: Vec<_> =
        found.iter().map(|it| ((it.onset * 10.0).round() / 10.0, it.reason)).collect();
    let silent = Some("the source is silent");
    assert_eq!(told, [(0.9, None), (3.9, None), (5.0, silent), (5.5, silent), (8.4, None)]);
    // The filter has still seen every sample.
    assert_eq!(found[1].p, every[13].p);
}

#[test]
fn channels_units_and_rates_are_checked_against_the_model() {
    let sandbox = trained("--model ts-lr");
    let live = "live m.safetensors --fast --replay";
    let plain = sandbox.run(&format!("{live} b.csv")).mentions(&["looks ahead", "--causal"]);
    let probabilities =
        |stdout: &str| lines(stdout).iter().map(|it| it["p"].clone()).collect::<Vec<_>>();

    let mut file = RecordingFile::new(8, 1);
    file.channels.swap(0, 3);
    file.channels[3].0 = "A1";
    sandbox.write("other.csv", file.to_csv());
    sandbox.exits(1, &format!("{live} other.csv")).mentions(&["other.csv lacks", "--rename A1=C3"]);
    let renamed = sandbox.run(&format!("{live} other.csv --rename A1=C3"));
    assert_eq!(probabilities(&renamed.stdout), probabilities(&plain.stdout));

    let said =
        sandbox.exits(1, &format!("{live} b.csv --unit mV")).mentions(&["far larger", "--unit"]);
    assert!(lines(&said.stdout).iter().all(|line| line["state"] == "no signal"));

    let text = sandbox.read("b.csv");
    sandbox.write("slow.csv", text.lines().step_by(2).collect::<Vec<_>>().join("\n"));
    sandbox.exits(1, &format!("{live} slow.csv")).mentions(&["at 64 Hz, does not suit the model"]);
    sandbox.write("short.csv", text.lines().take(200).collect::<Vec<_>>().join("\n"));
    sandbox.exits(1, &format!("{live} short.csv")).mentions(&["too short"]);

    for flag in
        ["--every 0", "--every 0.001", "--threshold 1", "--smooth -1", "--dwell NaN", "--recentre"]
    {
        let said = sandbox.exits(2, &format!("{live} b.csv {flag}"));
        assert_mentions(&said.stderr, &[flag.split(' ').next().unwrap()]);
    }
}

#[test]
fn a_replay_in_real_time_reaches_the_end() {
    let sandbox = trained("--model ts-lr --causal");
    sandbox
        .write("short.csv", sandbox.read("b.csv").lines().take(321).collect::<Vec<_>>().join("\n"));
    let [paced, fast] = ["", "--fast"].map(|flag| {
        lines(&sandbox.run(&format!("live m.safetensors --replay short.csv {flag}")).stdout)
            .pop()
            .unwrap()
    });
    assert_eq!((&paced["onset"], &paced["p"]), (&0.5.into(), &fast["p"]));
}
