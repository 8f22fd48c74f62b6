//! `fcnet sonify`.

use crate::support::{Sandbox, assert_mentions};

const TINY: &str = "--set maps=1 --set roll-epochs=1 --set epochs=1";

#[test]
fn the_example_beats_its_controls_and_its_model_plays_a_recording() {
    let here = Sandbox::new();
    assert_mentions(&here.run("sonify").stdout, &["untested on emotion data", "simulated"]);
    let folder = "runs/sonify-simulated";
    let scores = here.rows(&format!("{folder}/scores.csv"));
    let score = |row: usize, column: &str| scores[row][column].parse::<f64>().unwrap();
    for control in [1, 2] {
        assert!(score(0, "arousal_error") < score(control, "arousal_error"), "{scores:?}");
        assert!(score(0, "note_f1") > score(control, "note_f1"), "{scores:?}");
    }

    let play = format!("sonify {folder}/model.safetensors {folder}/simulated/later.csv");
    here.run(&format!("{play} --out again.mid"));
    let bytes = |name: &str| std::fs::read(here.path(name)).unwrap();
    assert_eq!(bytes("again.mid"), bytes(&format!("{folder}/later.mid")));
    let mut nearest = here.rows("again.csv");
    nearest.retain(|row| row["neighbour"] == "1");
    let tunes: Vec<&str> = nearest.iter().map(|row| &row["source"][..4]).collect();
    assert_eq!(tunes, ["slow", "slow", "fast", "fast", "slow", "slow"]);
    assert!(here.path("again.svg").is_file());

    // Its ratings would go to later.csv, which is the recording.
    let recording = bytes(&format!("{folder}/simulated/later.csv"));
    let refused = here.command(&format!("{play} --out {folder}/simulated/later.mid")).output();
    assert!(!refused.unwrap().status.success());
    assert_eq!(bytes(&format!("{folder}/simulated/later.csv")), recording);
}

#[test]
fn a_bad_table_or_midi_file_is_refused_by_name() {
    let here = Sandbox::new();
    here.run(&format!("sonify {TINY} --out first"));
    let table = here.read("first/simulated/pieces.csv");
    let midi = std::fs::read(here.path("first/simulated/slow-1.mid")).unwrap();
    here.write("first/simulated/cut.mid", &midi[..midi.len() / 2]);
    here.write("first/simulated/text.mid", "no music");
    let with_row = |row: &str| format!("{table}listening.csv,{row}\n");
    let one_piece = table.lines().take(2).collect::<Vec<_>>().join("\n");
    let cases = [
        (table.replace("arousal", "energy"), "lacks the columns arousal"),
        (table.replace("slow-1.mid", "cut.mid"), "cut.mid"),
        (table.replace("slow-1.mid", "text.mid"), "text.mid"),
        (table.replace("slow-1.mid", "absent.mid"), "absent.mid"),
        (table.replace("listening.csv", "absent.edf"), "absent.edf"),
        (with_row("500,12,slow-1.mid,5,12"), "line 18: arousal is \"12\""),
        (with_row("500,2,slow-1.mid,5,5"), "at least one segment"),
        (with_row("500,12,slow-1.mid,5,5"), "a segment cannot be cut"),
        (with_row("3,12,slow-1.mid,5,5"), "starts before"),
        (one_piece, "piece"),
    ];
    for (text, cause) in cases {
        here.write("first/simulated/bad.csv", text);
        here.exits(1, &format!("sonify first/simulated/bad.csv {TINY} --out second"))
            .mentions(&["bad.csv", cause]);
    }
    here.exits(1, "sonify first/simulated/pieces.csv --out first").mentions(&["already holds"]);
    here.exits(2, "sonify --set map=2").mentions(&["maps"]);
    here.write(
        "cut.safetensors",
        &std::fs::read(here.path("first/model.safetensors")).unwrap()[..900],
    );
    here.exits(1, "sonify cut.safetensors first/simulated/later.csv --out a.mid")
        .mentions(&["cut.safetensors"]);
}
