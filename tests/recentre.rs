//! `--recentre`.

use crate::support::{Sandbox, TrialsFile, assert_mentions, largest_difference, mean};

/// Someone whose first electrode is `gain` times as loud from trial `from` on.
fn with_gain(seed: u64, from: usize, gain: f32) -> TrialsFile {
    let mut file = TrialsFile::separable(160, seed);
    file.signal[from..].iter_mut().flat_map(|trial| &mut trial[0]).for_each(|value| *value *= gain);
    file
}

#[test]
fn it_follows_a_later_day_is_named_everywhere_and_predict_does_the_same() {
    let (sandbox, mut file) = (Sandbox::new(), with_gain(0, 80, 4.0));
    sandbox.write("a.npz", file.to_npz());
    let study = "compare --data a.npz --model auto,fb-ts,acm-ts --split last-session --no-refit";
    sandbox.run(&format!("{study} --out plain"));
    let said = sandbox.run(&format!("{study} --recentre --out run"));
    assert_mentions(&said.stdout, &["auto with --recentre"]);
    for model in ["auto", "fb-ts", "acm-ts"] {
        let accuracy = |run: &str| {
            mean(&sandbox.rows(&format!("{run}/scores.csv")), "accuracy", |row| {
                row["model"] == model
            })
        };
        assert!(accuracy("plain") < 0.7 && accuracy("run") > 0.9, "{model}");
    }
    sandbox.run("explain run");
    for table in ["scores", "predictions", "ranking", "subjects", "comparisons", "explain/channels"]
    {
        assert!(
            sandbox.rows(&format!("run/{table}.csv")).iter().all(|row| row["recentre"] == "true")
        );
    }
    assert!(!sandbox.read("plain/scores.csv").contains("recentre"));
    for file in ["report.html", "figures/ranking.svg", "run.toml"] {
        assert_mentions(&sandbox.read(&format!("run/{file}")), &["recentre"]);
    }
    sandbox.exits(1, &format!("{study} --out run")).mentions(&["recentre was true"]);

    file.signal.drain(..80);
    file.labels.drain(..80);
    sandbox.write("later.npz", file.to_npz());
    let predict = "predict run/folds/auto/a/fold-0.safetensors later.npz --recentre --out p.csv";
    assert_mentions(&sandbox.run(predict).stdout, &["with --recentre"]);
    let mut scored = sandbox.rows("run/predictions.csv");
    scored.retain(|row| row["model"] == "auto");
    assert!(largest_difference(&sandbox.rows("p.csv"), &scored) < 1e-6);
    assert_eq!(sandbox.rows("p.csv")[0]["recentre"], "true");

    file.labels.sort_unstable();
    sandbox.write("later.npz", file.to_npz());
    sandbox.exits(1, predict).mentions(&["--recentre", "order of recording"]);
}

#[test]
fn it_aligns_a_person_who_was_never_seen() {
    let sandbox = Sandbox::new();
    for (seed, gain) in [(0, 5.0), (1, 1.0), (2, 0.2)] {
        sandbox.write(&format!("people/{seed}.npz"), with_gain(seed, 0, gain).to_npz());
    }
    let accuracy = |name: &str, flags: &str| {
        sandbox.run(&format!(
            "--data people --model fb-ts --split subject --no-refit {flags} --out {name}"
        ));
        mean(&sandbox.rows(&format!("{name}/scores.csv")), "accuracy", |_| true)
    };
    assert!(accuracy("plain", "") < 0.75 && accuracy("recentred", "--recentre") > 0.9);
}

#[test]
fn a_model_without_an_alignment_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.npz", TrialsFile::separable(24, 0).to_npz());
    let advice = ["ts-lr has none", "--adapt"];
    sandbox.exits(2, "--data a.npz --model ts-lr --recentre").mentions(&advice);
    sandbox.run("--data a.npz --model ts-lr --out run");
    sandbox
        .exits(2, "predict run/models/ts-lr/a.safetensors a.npz --recentre --out p.csv")
        .mentions(&advice);
    sandbox.run("--data a.npz --model eegnet --epochs 1 --recentre --out network");
    assert_mentions(&sandbox.read("network/run.toml"), &["align = true"]);
}
