//! A run folder moves with its data, and still resumes and is explained.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::time::{Duration, SystemTime};

use crate::support::{Said, Sandbox, files_in};

const STUDY: &str = "--data data --model csp-lda --split kfold:2";

/// The folder `old`, with two subjects' files in `data`.
fn project() -> Sandbox {
    let here = Sandbox::new();
    fs::create_dir_all(here.path("old/data")).unwrap();
    for (name, seed) in [("anna", 1), ("ben", 2)] {
        write_subject(&here, &format!("old/data/{name}.h5"), seed);
    }
    here
}

fn write_subject(here: &Sandbox, path: &str, seed: u32) {
    here.run(&format!(
        "prepare --simulate subjects=1,trials=16,channels=4,seed={seed} --out {path}"
    ));
}

#[track_caller]
fn exits_in(here: &Sandbox, folder: &str, status: i32, line: &str) -> Said {
    Said::with_status(status, here.command(line).current_dir(here.path(folder)).output().unwrap())
}

#[test]
fn after_a_move_the_same_command_resumes_and_explain_finds_the_data() {
    for out in ["", "--out results/first"] {
        let here = project();
        exits_in(&here, "old", 0, &format!("{STUDY} {out}"));
        fs::rename(here.path("old"), here.path("new")).unwrap();
        let run = match out {
            "" => format!("runs/{}", here.names_in("new/runs")[0]),
            _ => "results/first".into(),
        };
        let folds = files_in(&here.path(&format!("new/{run}/folds")));

        here.run(&format!("explain new/{run}"));
        here.run(&format!("--experiment new/{run}/run.toml --out new/{run}"))
            .mentions(&["2 of 2 results are already finished"]);
        fs::rename(here.path("new"), here.path("newer")).unwrap();
        exits_in(&here, "newer", 0, &format!("{STUDY} {out}"))
            .mentions(&["2 of 2 results are already finished"]);
        assert!(files_in(&here.path(&format!("newer/{run}/folds"))) == folds);
    }
}

#[test]
fn other_data_under_another_path_never_take_over_a_run() {
    let here = project();
    exits_in(&here, "old", 0, STUDY);
    exits_in(&here, "old", 0, &format!("{STUDY} --out named"));
    fs::rename(here.path("old"), here.path("new")).unwrap();
    write_subject(&here, "new/data/ben.h5", 3);

    exits_in(&here, "new", 1, &format!("{STUDY} --out named")).mentions(&["data was", "content"]);
    here.exits(1, "explain new/named").mentions(&["subject ben", "changed"]);
    exits_in(&here, "new", 0, STUDY);
    assert_eq!(here.names_in("new/runs").len(), 2);
    assert!(!here.path("new/named/superseded").exists());
}

/// A file too large to be read whole at each start is known by its time, which a copy loses.
#[test]
fn a_copy_of_a_very_large_file_is_known_by_its_whole_content() {
    let here = project();
    let large = File::options().write(true).open(here.path("old/data/anna.h5")).unwrap();
    large.set_len(257 << 20).unwrap();
    exits_in(&here, "old", 0, &format!("{STUDY} --out run"));
    fs::rename(here.path("old"), here.path("new")).unwrap();

    large.set_modified(SystemTime::now() + Duration::from_secs(60)).unwrap();
    here.run("explain new/run");
    exits_in(&here, "new", 0, &format!("{STUDY} --out run")).mentions(&["2 of 2 results"]);

    // This byte lies between the blocks that are sampled.
    (&large).seek(SeekFrom::Start(2 << 20)).unwrap();
    (&large).write_all(&[1]).unwrap();
    exits_in(&here, "new", 0, &format!("{STUDY} --out run")).mentions(&["the data have changed"]);
}
