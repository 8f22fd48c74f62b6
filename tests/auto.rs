//! `--model auto`, and the tangent-space decoders that it is made of.

use fcnet::{DataSettings, Device, MODELS, Model, Options, Predictor, Source, Training};

use crate::support::{
    Sandbox, TrialsFile, assert_mentions, largest_difference, lead_over_chance, mean,
};

fn with_people(count: u64, make: impl Fn(u64) -> TrialsFile) -> Sandbox {
    let sandbox = Sandbox::new();
    (0..count).for_each(|seed| sandbox.write(&format!("people/{seed}.npz"), make(seed).to_npz()));
    sandbox
}

#[test]
fn it_needs_no_other_flag_and_says_what_it_is_made_of() {
    let sandbox = with_people(3, TrialsFile::person);
    let study = "--data people --model auto --split last-run --out run";
    let said = sandbox.run(study).mentions(&["pre-training on"]);
    assert!(!said.stderr.contains("warning"), "{}", said.stderr);
    assert!(mean(&sandbox.rows("run/scores.csv"), "accuracy", |_| true) > 0.95);
    let parts = ["eegnet on 4 channels", "fb-ts on 4 channels", "acm-ts on 4 channels"];
    assert_mentions(&sandbox.read("run/report.html"), &parts);
    assert_mentions(&sandbox.read("run/run.toml"), &["epochs = 30", "8:30"]);
    assert_mentions(&sandbox.run("inspect run/models/auto/0.safetensors").stdout, &parts);
    sandbox.run("--experiment run/run.toml --out run").mentions(&["3 of 3 results are already"]);

    sandbox.run("predict run/folds/auto/0/fold-0.safetensors people/0.npz --out p.csv");
    let scored = &sandbox.rows("run/predictions.csv")[..10];
    assert!(largest_difference(&sandbox.rows("p.csv")[30..], scored) < 1e-6);

    sandbox.run("explain run");
    let channels = sandbox.rows("run/explain/channels.csv");
    let relevance = |name: &str| mean(&channels, "relevance", |row| row["channel"] == name);
    assert!(relevance("C3").min(relevance("C4")) > relevance("Cz").max(relevance("Pz")));

    sandbox.write("new.npz", TrialsFile::person(9).to_npz());
    let init = "--init run/pretrained/auto/all-subjects.safetensors";
    sandbox.run(&format!("--data new.npz {init} --split last-run --curve --out next"));
    let curve = sandbox.rows("next/calibration.csv");
    assert!(mean(&curve, "accuracy", |row| row["train_trials"] == "0") > 0.9);
    sandbox.exits(2, "--model auto --set partner=none").mentions(&["no chosen model"]);
}

#[test]
fn a_large_cap_gets_connectivity_and_keeps_the_rest_to_the_motor_cortex() {
    let sandbox = Sandbox::new();
    let data = "--simulate subjects=1,trials=24,channels=32 --split last-session";
    sandbox.run(&format!("compare {data} --model auto,eegnet --epochs 2 --out run"));
    let parts = ["irkcs-fcnet on 32 channels", "tangent on 32 channels", "acm-ts on C3 C4 Cz"];
    // Beside it, another network still trains as published.
    assert_mentions(
        &sandbox.read("run/report.html"),
        &["batches of 64", "all trials in one batch"],
    );
    assert_mentions(&sandbox.run("inspect run/models/auto/1.safetensors").stdout, &parts);
    sandbox.run("compare --experiment run/run.toml --out run").mentions(&["2 of 2 results"]);
    sandbox.run("explain run");
}

#[test]
fn a_long_calibration_is_used_and_may_show_hemispheres_that_differ() {
    // Only C3 and C4 together tell the class, which a mirror image would reverse.
    let lopsided = |trials| {
        let mut file = TrialsFile::noise(trials, 128, 0);
        file.channels = vec!["C3", "C4", "Cz", "Pz"];
        for (trial, _) in file.signal.iter_mut().zip(&file.labels).filter(|(_, label)| **label == 0)
        {
            trial[..2].iter_mut().flatten().for_each(|value| *value *= 1.5);
        }
        file
    };
    let sandbox = Sandbox::new();
    sandbox.write("long.npz", lopsided(240).to_npz());
    sandbox.run("--data long.npz --model auto --split last-run --no-refit --out run");
    assert!(mean(&sandbox.rows("run/scores.csv"), "accuracy", |_| true) > 0.9);
}

#[test]
fn the_tangent_decoders_follow_the_best_recipe() {
    let sandbox = with_people(3, TrialsFile::person);
    let study = "compare --data people --model fb-ts,acm-ts --split last-run --no-refit";
    let said = sandbox.run(&format!("{study} --recipe best --curve --out best"));
    assert!(!said.stderr.contains("warning"), "{}", said.stderr);
    let curve = sandbox.rows("best/calibration.csv");
    for model in ["fb-ts", "acm-ts"] {
        let is_untrained =
            |row: &crate::support::Row| row["model"] == model && row["train_trials"] == "0";
        assert!(mean(&curve, "accuracy", is_untrained) > 0.9, "{model}");
    }
    let predictions = |name: &str, flags: &str| {
        sandbox.run(&format!("{study} {flags} --out {name}"));
        sandbox.rows(&format!("{name}/predictions.csv"))
    };
    let plain = predictions("plain", "");
    for (name, option) in
        [("a", "mirror=true"), ("b", "pretrain=1"), ("c", "cost=0.01"), ("d", "copies=2")]
    {
        assert!(
            largest_difference(&predictions(name, &format!("--set {option}")), &plain) > 1e-3,
            "{option}"
        );
    }
    sandbox.exits(1, "--model fb-ts --rate 50 --band 8:20").mentions(&["30 Hz", "--rate"]);
    sandbox.exits(1, "--model fb-ts --window 0.5:0.6").mentions(&["--window"]);
    sandbox.exits(1, "--model acm-ts --window 0.5:0.6 --channels C3").mentions(&["--window"]);
}

#[test]
fn shuffled_labels_give_chance() {
    let sandbox = with_people(4, |seed| TrialsFile::person(seed).with_shuffled_labels());
    let models = ["auto", "fb-ts", "acm-ts", "atcnet", "ifnet"];
    let study = format!(
        "--data people --model {} --recipe best --curve=false --no-refit",
        models.join(",")
    );
    let study =
        format!("{study} --epochs 10 --set windows=2 --set pretrain=2 --set pretrain-groups=2");
    for (name, flags) in [("runs", "--split run"), ("subjects", "--split subject --recentre")] {
        sandbox.run(&format!("{study} {flags} --out {name}"));
        let rows = sandbox.rows(&format!("{name}/predictions.csv"));
        for model in models {
            let lead = lead_over_chance(rows.iter().filter(|row| row["model"] == model));
            // Ten comparisons share the 1%, which takes 3.29 deviations in place of 2.58.
            assert!(lead.abs() < 3.29 / 2.576, "{model}, {name}: {lead} half-widths");
        }
    }
}

#[test]
fn the_library_fits_it_with_default_arguments() {
    let source = Source::open(&DataSettings::new("simulated")).unwrap();
    let trials = source.load("1", source.defaults()).unwrap();
    let (test, train): (Vec<usize>, Vec<usize>) = (0..trials.len()).partition(|at| at % 3 == 0);
    let device = Device::open("cpu").unwrap();
    let fit = |training: Training| {
        let auto = Model::named("auto").unwrap();
        auto.fit(&trials.select(&train), &Options::default(), &training, &device).unwrap()
    };
    let model = fit(Training::default());
    assert_eq!(model, fit(Training::of(fcnet::Recipe::Best)));
    let predictor = Predictor::new(model, MODELS, &device).unwrap();
    assert!(predictor.predict(&trials.select(&test)).unwrap().scores().unwrap().accuracy > 0.75);
}
