//! `fcnet explain`: that it finds what was planted, and copes with every kind of run.

#[path = "../crates/results/src/sections/layout_check.rs"]
mod layout_check;

use std::fs;

use fcnet::decoder::Insight;

use crate::exports::{every_network, networks};
use crate::support::{Row, SMALL, Sandbox, TrialsFile, assert_mentions, mean};

const SECTION: &str = "How far the maps can be trusted";

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn has_figure(sandbox: &Sandbox, name: &str) -> bool {
    sandbox.path(&format!("run/explain/figures/{name}.svg")).is_file()
}

/// Trains into `run`, explains it, and returns the page.
#[track_caller]
fn explained(sandbox: &Sandbox, training: &str) -> String {
    sandbox.run(&format!("train {training} --out run"));
    sandbox.run("explain run");
    let page = sandbox.read("run/report.html");
    assert!(page.contains(SECTION) && !page.contains("NaN") && !page.contains("inf\""));
    page
}

#[test]
fn a_planted_link_is_the_strongest_and_the_explanation_moves_with_it() {
    for link in [["C3", "CP4"], ["FC4", "Pz"]] {
        let sandbox = Sandbox::new();
        let data = format!("subjects=1,trials=200,channels=8,effect=0,link={}", link.join(":"));
        explained(&sandbox, &format!("--simulate {data} --model kcs-fcnet --split kfold:2"));

        let links = sandbox.rows("run/explain/links.csv");
        assert!(
            sandbox
                .read("run/explain/links.csv")
                .starts_with("subject,model,channel_a,channel_b,strength\n")
        );
        assert_eq!((links.len(), [&*links[0]["channel_a"], &*links[0]["channel_b"]]), (28, link));
        assert!(
            links[1..]
                .iter()
                .all(|other| number(other, "strength") < number(&links[0], "strength"))
        );

        let drops = sandbox.rows("run/explain/feature_drop.csv");
        let [relevant, random] =
            ["relevant", "random"].map(|column| mean(&drops, column, |_| true));
        assert!(relevant > random, "{relevant} and {random}");

        let trust = &sandbox.rows("run/explain/trust.csv")[0];
        assert_eq!([&*trust["above_chance"], &*trust["on_edge"]], ["true", "false"]);
        assert!(number(trust, "fold_agreement") > number(trust, "random_similarity"), "{trust:?}");
    }
}

#[test]
fn every_model_has_a_map_that_finds_the_channels_that_differ() {
    let (sandbox, mut file) = (Sandbox::new(), TrialsFile::separable(80, 1));
    file.channels = vec!["C3", "C4", "Cz", "Pz"];
    sandbox.write("anna.npz", file.to_npz());
    let models = ["shallow-convnet", "csp-lda", "fbcsp", "ts-lr"];
    let flags =
        "--set tau=0.5 --set shallow-convnet.filters=4 --epochs 60 --lr 0.01 --split kfold:2";
    let page = explained(
        &sandbox,
        &format!("--data anna.npz --model {},kcs-fc {flags}", models.join(",")),
    );
    assert_mentions(
        &page,
        &["need at least 3 subjects", "single window", "t-SNE needs 5 subjects"],
    );

    assert!(
        sandbox.read("run/explain/channels.csv").starts_with("subject,model,channel,relevance\n")
    );
    let channels = sandbox.rows("run/explain/channels.csv");
    for model in models {
        let ranked: Vec<&Row> = channels.iter().filter(|row| row["model"] == model).collect();
        let mut top = [&*ranked[0]["channel"], &*ranked[1]["channel"]];
        top.sort_unstable();
        assert_eq!(
            (top, ranked.len(), number(ranked[0], "relevance")),
            (["C3", "C4"], 4, 1.0),
            "{model}"
        );
        assert!(has_figure(&sandbox, &format!("{model}/relevance")));
    }
    // A link to any other channel shows a change in one of the two, so both ends are relevant.
    let strongest = &sandbox.rows("run/explain/kcs_fc_links.csv")[0];
    assert!(["C3", "C4"].contains(&&*strongest["channel_a"]) && strongest["strong"] == "true");
}

#[test]
fn every_network_has_occlusion_maps_or_its_links() {
    let sandbox = Sandbox::new();
    sandbox.write("anna.npz", TrialsFile::separable(12, 1).to_npz());
    let training = "--epochs 1 --set windows=2 --split kfold:2 --no-refit";
    explained(&sandbox, &format!("--data anna.npz {} {training}", every_network()));
    let tables = ["times", "links"].map(|name| sandbox.rows(&format!("run/explain/{name}.csv")));
    for name in networks() {
        let has_links = fcnet::Model::named(name).unwrap().insights.contains(&Insight::Links);
        let found = tables.each_ref().map(|rows| rows.iter().any(|row| row["model"] == name));
        assert_eq!(found, [!has_links, has_links], "{name}");
    }
}

#[test]
fn a_network_needs_the_time_at_which_the_classes_differ() {
    let (sandbox, mut file) = (Sandbox::new(), TrialsFile::noise(80, 256, 2));
    for (trial, &label) in file.signal.iter_mut().zip(&file.labels) {
        trial[label][160..192].iter_mut().for_each(|value| *value *= 4.0);
    }
    sandbox.write("anna.npz", file.to_npz());
    explained(
        &sandbox,
        "--data anna.npz --model eegnet --epochs 80 --lr 0.01 --split kfold:2 --no-refit",
    );
    let times = sandbox.rows("run/explain/times.csv");
    let top = times.iter().max_by(|a, b| number(a, "relevance").total_cmp(&number(b, "relevance")));
    assert!((1.25..1.5).contains(&number(top.unwrap(), "time")), "{times:?}");
    assert_mentions(&sandbox.read("run/report.html"), &["Time from the trial"]);
}

#[test]
fn chance_and_edge_channels_are_warned_of() {
    let sandbox = Sandbox::new();
    let files = [
        ("eyes", TrialsFile::separable(60, 1), "Fp1 T4"),
        ("hands", TrialsFile::separable(60, 1), "C3 C4"),
    ];
    for (name, mut file, first) in
        files.into_iter().chain([("noise", TrialsFile::noise(60, 128, 1), "C3 C4")])
    {
        file.channels = first.split(' ').chain(["Cz", "Pz"]).collect();
        sandbox.write(&format!("{name}.npz"), file.to_npz());
    }
    sandbox.run("--data eyes.npz hands.npz noise.npz --model logvar-lda --out run");
    let warnings = ["at chance for subject noise:", "the temples for subject eyes:"];
    sandbox.run("explain run --quiet").mentions(&warnings);
    assert_mentions(&sandbox.read("run/report.html"), &warnings);
}

/// Six subjects under both connectivity networks, a baseline and a sweep of KCS-FC.
fn study(sandbox: &Sandbox, channels: usize) -> String {
    sandbox.write("study.toml", "[sweep]\ntau = [1, 2]\nfeatures = [\"concat\", \"csp\"]\n");
    let data =
        format!("--simulate subjects=6,trials=12,channels={channels} --split kfold:2 --epochs 5");
    let models = "--model irkcs-fcnet,kcs-fcnet,eegnet,csp-lda,kcs-fc --set bank=rhythms";
    explained(sandbox, &format!("--experiment study.toml {data} {models}"))
}

#[test]
fn a_study_has_its_groups_tests_and_clusters() {
    let sandbox = Sandbox::new();
    study(&sandbox, 5);
    let of_groups = "connectograms class-maps top-channels spectra layer-cam tsne";
    let of_one =
        "connectogram class-maps top-channels filters spectra layer-cam grad-cam feature-drop";
    let of_all = "relevance skill transitions deviations feature-drop entropy-connectivity entropy-pruned \
                  kcs-fc-means kcs-fc-tau-2 kcs-fc@features=csp-lengths kcs-fc@features=csp-clusters \
                  kcs-fc@features=concat@tau=2/clusters eegnet/times csp-lda/subject-6-patterns";
    for (start, names) in
        [("kcs-fcnet/", of_groups), ("irkcs-fcnet/subject-6-", of_one), ("", of_all)]
    {
        names
            .split(' ')
            .for_each(|name| assert!(has_figure(&sandbox, &format!("{start}{name}")), "{name}"));
    }
    let (groups, order) =
        (sandbox.rows("run/explain/groups.csv"), sandbox.rows("run/explain/order.csv"));
    assert_eq!((groups.len(), order.len(), &*order[0]["model"]), (6 * 8, 6, "eegnet"));
    let transitions = sandbox.rows("run/explain/transitions.csv");
    assert_eq!(mean(&transitions, "subjects", |row| row["model"] == "csp-lda"), 6.0 / 9.0);
    let entropy = sandbox.rows("run/explain/entropy_tests.csv");
    let overall = entropy.iter().find(|row| row["group"] == "all").unwrap();
    assert!(
        number(overall, "regularised") > number(overall, "plain") && number(overall, "t") > 0.0
    );

    // One thread or several, the numbers are the same.
    let page = sandbox.read("run/report.html");
    sandbox.run("explain run --threads 1");
    assert!(page == sandbox.read("run/report.html"));

    sandbox.run("explain run --baseline csp-lda --group-by accuracy");
    assert_mentions(&sandbox.read("run/report.html"), &["by csp-lda's accuracy;"]);
    sandbox.exits(2, "explain run --baseline mdrm").mentions(&["mdrm", "csp-lda"]);
}

#[test]
#[ignore = "needs Chromium, on the path or at $FCNET_CHROMIUM"]
fn in_chromium_no_label_overlaps_or_is_cut_off() {
    let many = "--simulate subjects=40,trials=8,channels=3 --model kcs-fcnet,mdrm --epochs 1 --split kfold:2";
    let pages = [
        ("64 channels", study(&Sandbox::new(), 64)),
        ("40 subjects", explained(&Sandbox::new(), many)),
    ];
    let faults = layout_check::layout_faults(pages.map(|(name, page)| (name.into(), page)));
    assert!(faults.starts_with("2 pages") && faults.ends_with(" 0 faults"), "{faults}");
}

#[test]
fn untrained_weights_and_faulty_electrodes_are_marked() {
    let (sandbox, mut file) = (Sandbox::new(), TrialsFile::separable(24, 1));
    file.channels = vec!["C3", "C4", "Cz", "Pz"];
    for trial in &mut file.signal {
        trial[2].fill(0.0);
        trial[3] = trial[1].clone();
    }
    sandbox.write("anna.npz", file.to_npz());
    sandbox.run("--data anna.npz --model kcs-fcnet --epochs 1 --lr 1e-9 --split kfold:2 --out run");
    sandbox.run("explain run -q").mentions(&["Cz of subject anna (flat)", "(the same as C4)"]);
    let trust = &sandbox.rows("run/explain/trust.csv")[0];
    assert!(number(trust, "random_similarity") > 0.99, "{trust:?}");
}

#[test]
fn the_entropy_test_pairs_networks_that_were_tuned_alike() {
    let sandbox = Sandbox::new();
    sandbox.write("sweep.toml", "tune = [\"none\", \"published\"]\n");
    let data = "--simulate subjects=3,trials=8,channels=3 --split kfold:2 --epochs 1 --no-refit";
    explained(&sandbox, &format!("--experiment sweep.toml {data} --model kcs-fcnet,irkcs-fcnet"));
    let tests = sandbox.rows("run/explain/entropy_tests.csv");
    assert!(tests.iter().any(|row| row["model"].contains("published")));
    assert!(tests.iter().all(|row| row["model"] == format!("ir{}", row["plain_model"])));
}

#[test]
fn a_sweep_over_windows_is_drawn() {
    let sandbox = Sandbox::new();
    sandbox.write("sweep.toml", "[sweep]\nwindow = [\"0.5:2.5\", \"-2:0\"]\n");
    explained(&sandbox, &format!("--experiment sweep.toml {SMALL} --model logvar-lda"));
    let windows = sandbox.rows("run/explain/windows.csv");
    assert_eq!(windows.iter().map(|row| number(row, "start")).collect::<Vec<_>>(), [-2.0, 0.5]);
    assert!(has_figure(&sandbox, "windows"));
}

#[test]
fn odd_runs_are_explained() {
    let networks = "--epochs 2 --model irkcs-fcnet,deep-convnet,tcnet-fusion,csp-svm";
    for (data, flags) in [
        ("subjects=3,trials=16,channels=3,classes=4", format!("{networks},kcs-fc --split subject")),
        (
            "subjects=1,trials=24,channels=4,classes=3",
            format!("{networks},fbcsp --split last-run --no-refit"),
        ),
        ("subjects=3,trials=8,channels=3", "--epochs 1 --split kfold:4 --set kernel=320".into()),
        (
            "subjects=1,trials=24,channels=3",
            "--epochs 1 --tune nested --inner-folds 2 --model kcs-fcnet".into(),
        ),
        ("subjects=2,trials=24,channels=1", "--epochs 2 --model eegnet,logvar-lda".into()),
    ] {
        let sandbox = Sandbox::new();
        explained(&sandbox, &format!("--simulate {data} {flags}"));
        let mapped = sandbox.rows("run/explain/channels.csv");
        for scored in sandbox.rows("run/scores.csv") {
            let is_its =
                |row: &&Row| ["subject", "model"].iter().all(|&key| row[key] == scored[key]);
            assert!(
                number(mapped.iter().find(is_its).unwrap(), "relevance").is_finite(),
                "{flags}"
            );
        }
    }
}

#[test]
fn the_best_recipe_is_explained_by_its_first_network() {
    let sandbox = Sandbox::new();
    let flags =
        "--model irkcs-fcnet,eegnet --recipe best --set members=2 --adapt --curve=false --epochs 4";
    let page = explained(
        &sandbox,
        &format!("--simulate subjects=1,trials=24,channels=5 --split run {flags}"),
    );
    assert_mentions(
        &page,
        &[
            "eegnet with --adapt: The scores",
            "first network alone",
            "aligned channels",
            "mirrored trials",
        ],
    );
    assert_eq!(sandbox.rows("run/explain/links.csv").len(), 10);
    let trust = sandbox.rows("run/explain/trust.csv");
    assert!(trust.len() == 3 && trust.iter().all(|row| row["adapt"] == "true"));
}

#[test]
fn unknown_names_cost_only_the_maps_and_a_file_gives_them_back() {
    let (sandbox, mut file) = (Sandbox::new(), TrialsFile::separable(24, 1));
    file.channels = vec!["=a", "<b>", "c,d", "e"];
    sandbox.write("anna.npz", file.to_npz());
    let page = explained(&sandbox, "--data anna.npz --epochs 2");
    assert!(page.contains("--positions") && page.contains("&lt;b&gt;") && !page.contains("<b></"));
    assert!(
        has_figure(&sandbox, "irkcs-fcnet/subject-anna-connectogram")
            && !has_figure(&sandbox, "relevance")
    );
    let links = sandbox.rows("run/explain/links.csv");
    assert!(
        links.len() == 6
            && links.iter().any(|row| row["channel_a"] == "'=a" && row["channel_b"] == "c,d")
    );

    sandbox.write("cap.tsv", "name\tx\ty\tz\n=a\t-5\t0\t7\n<b>\t5\t0\t7\nc,d\t0\t5\t7\n");
    sandbox
        .run("explain run --positions cap.tsv")
        .mentions(&["leave out e,", "x was taken to point right"]);
    assert!(has_figure(&sandbox, "relevance"));

    sandbox.write("other.tsv", "C3 -5 0 7\n");
    sandbox
        .exits(1, "explain run --positions other.tsv")
        .mentions(&["other.tsv", "none of the run's channels"]);
    sandbox.write("bad.tsv", "e -5 0\n");
    sandbox.exits(1, "explain run --positions bad.tsv").mentions(&["bad.tsv", "line 1"]);

    // What a new explanation lacks goes, but for the user's own files.
    sandbox.write("run/explain/notes.csv", "mine");
    sandbox.run("explain run");
    assert!(!has_figure(&sandbox, "relevance") && sandbox.read("run/explain/notes.csv") == "mine");
}

#[test]
fn the_report_keeps_an_explanation_for_as_long_as_it_is_true() {
    let sandbox = Sandbox::new();
    for (name, seed) in [("anna", 1), ("ben", 2)] {
        sandbox.write(&format!("data/{name}.npz"), TrialsFile::separable(24, seed).to_npz());
    }
    let training = "--data data --model mdrm --out run";
    let is_shown = || sandbox.read("run/report.html").contains(SECTION);
    explained(&sandbox, "--data data --model mdrm --no-refit");
    for command in ["report run", training] {
        sandbox.run(command);
        assert!(is_shown(), "{command}");
    }

    fs::rename(sandbox.path("data"), sandbox.path("moved")).unwrap();
    sandbox.run("report run");
    sandbox.exits(1, "explain run").mentions(&["cannot open the data", "--data"]);
    assert!(is_shown());
    sandbox.run("explain run --data moved");
    fs::rename(sandbox.path("moved"), sandbox.path("data")).unwrap();

    sandbox.write("data/ben.npz", TrialsFile::separable(24, 3).to_npz());
    sandbox.exits(1, "explain run").mentions(&["subject ben have changed"]);
    sandbox.run(training).mentions(&["out of date"]);
    assert!(!is_shown() && sandbox.read("run/report.html").contains("Run fcnet explain again"));
    sandbox.run("explain run");
    assert!(is_shown());
}

#[test]
fn an_unfinished_run_is_explained_as_far_as_it_goes() {
    let sandbox = Sandbox::new();
    let training = format!("{SMALL} --model csp-lda --out run");
    sandbox.exits(1, "explain run").mentions(&["not a run folder"]);
    sandbox.run(&format!("{training} --shard 1/2"));
    sandbox.run("explain run").mentions(&["lacks 1 subject of csp-lda"]);
    assert_eq!(sandbox.rows("run/explain/trust.csv").len(), 1);
    sandbox.run(&training).mentions(&["out of date"]);

    fs::remove_file(sandbox.path("run/folds/csp-lda/2/fold-0.safetensors")).unwrap();
    sandbox.exits(1, "explain run").mentions(&[
        "subject 2, csp-lda",
        "fold-0.safetensors",
        "restore it",
    ]);
    assert_eq!(sandbox.rows("run/explain/trust.csv").len(), 1);
    assert_mentions(&sandbox.read("run/report.html"), &["leaves out subject 2, csp-lda"]);
    fs::remove_dir_all(sandbox.path("run/folds")).unwrap();
    sandbox.exits(1, "explain run").mentions(&["no finished subject"]);
}
