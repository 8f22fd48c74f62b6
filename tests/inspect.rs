//! `fcnet inspect`.

use serde_json::{Value, json};

use crate::support::{SMALL, Sandbox, assert_mentions};

fn inspect(sandbox: &Sandbox, line: &str) -> Value {
    serde_json::from_str(&sandbox.run(&format!("inspect --json {line}")).stdout).unwrap()
}

#[test]
fn a_table_is_described_with_its_doubts() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.csv",
        "C3,C4,EOG,marker\n1e-6,0,5e-6,\n3e-6,0,,left\n1e-6,0,5e-6,\n3e-6,0,5e-6,left\n",
    );
    sandbox.exits(1, "inspect a.csv").mentions(&["a.csv", "--file-rate"]);
    sandbox.exits(2, "inspect a.csv --file-rate 0").mentions(&["positive"]);
    let said =
        sandbox.run("inspect a.csv --file-rate 100").mentions(&["flat channels: C4", "--unit"]);
    assert_mentions(&said.stdout, &["4 samples (0.04 s) at 100 Hz", "3, of which 2 EEG", "left"]);

    let found = inspect(&sandbox, "a.csv --file-rate 100 --unit V");
    let expected = json!({
        "sample_rate": 100.0, "channels": ["C3", "C4", "EOG"], "samples": 4, "events": {"left": 2}, "first_event_s": 0.01,
        "channel_stats": [{"mean": 2.0, "std": 1.0}, {"mean": 0.0, "std": 0.0}, {"mean": 5.0, "std": 0.0}],
        "channel_kinds": ["eeg", "eeg", "eog"], "format": "text table", "gaps": 0,
    });
    assert_eq!(found, expected);
}

#[test]
fn a_model_is_described() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("{SMALL} --model csp-lda --band 8:30 --out run"));
    let model = "run/models/csp-lda/1.safetensors";
    let found = inspect(&sandbox, model);
    assert_eq!((&found["architecture"], &found["samples"]), (&json!("csp-lda"), &json!(320)));
    assert_mentions(
        &sandbox.run(&format!("inspect {model}")).stdout,
        &["csp-lda", "--band 8:30", "4 channels"],
    );
    sandbox.exits(2, &format!("inspect {model} --unit V")).mentions(&["is a model"]);
}

#[test]
#[ignore = "needs ../shared"]
fn real_recordings_and_epochs_are_described() {
    let sandbox = Sandbox::new();
    let run = inspect(&sandbox, "$SHARED/data/eegmmidb/S001/S001R04.edf");
    assert_eq!(
        (&run["channels"][0], &run["samples"], &run["first_event_s"]),
        (&json!("FC5"), &json!(20000), &json!(0.0))
    );
    assert_eq!(run["events"], json!({"T0": 15, "T1": 8, "T2": 7}));

    let epochs = inspect(&sandbox, "$SHARED/data/formats/fif/S001R04-epo.fif");
    assert_eq!(
        (&epochs["samples"], &epochs["epochs"], &epochs["first_event_s"]),
        (&json!(561), &json!(3), &Value::Null)
    );
    for (key, by_mne) in [("mean", 2.285205), ("std", 56.9046753)] {
        assert!((epochs["channel_stats"][0][key].as_f64().unwrap() - by_mne).abs() < 1e-5);
    }
}

#[test]
fn every_column_is_accounted_for_and_the_page_shows_traces_cues_and_spectra() {
    let sandbox = Sandbox::new();
    let row = |at: usize| {
        let wave = |hertz: f64| 20.0 * (at as f64 * hertz * 0.0628).sin();
        let marker = if at % 300 == 100 { "<b>left" } else { "" };
        format!("{},{:.2},{:.2},{},{marker}\n", at as f64 / 100.0, wave(9.7), wave(11.3), at % 256)
    };
    sandbox.write(
        "a.csv",
        "time,C3,C4,<tick>,marker\n".to_owned() + &(0..3000).map(row).collect::<String>(),
    );
    let said = sandbox.run("inspect a.csv --plot pages/a.html").mentions(&["<tick> (counts"]);
    assert_mentions(
        &said.stdout,
        &["an electrode's name", "counts or tells the time", "the time", "the events"],
    );
    let left_out = json!([{"channel": "<tick>", "reason": "counts or tells the time"}]);
    assert_eq!(inspect(&sandbox, "a.csv")["left_out"], left_out);

    let page = sandbox.read("pages/a.html");
    assert_mentions(&page, &["&lt;b&gt;left (10)", "&lt;tick&gt;", "µV apart", "Frequency (Hz)"]);
    assert!(!page.contains("<b>left") && !page.contains("NaN"));
    sandbox.exits(2, "inspect a.csv --plot a.csv").mentions(&["would be overwritten"]);
}
