//! A file for each trial, with the class in its path.

use fcnet_datasets::Source;

use crate::support::*;

/// A trial of `samples` at 100 Hz whose first value is `number`.
fn write_trial(folder: &Folder, name: &str, number: usize, samples: usize) {
    let text = csv(&noise(&["C3", "C4"], 100, &[]), 1.0);
    let rows = text.lines().skip(1 + 90 * number).take(samples).enumerate();
    let row = |(at, line): (usize, &str)| {
        let values = line.split_once(',').unwrap().1.trim_end_matches(',');
        let values = if at == 0 { format!("{number},0") } else { values.into() };
        format!("{},{values}\n", at as f64 / 100.0)
    };
    folder.write(name, "time,C3,C4\n".to_owned() + &rows.map(row).collect::<String>());
}

fn sorted(name: impl Fn(&str, usize) -> String) -> Folder {
    let folder = Folder::new();
    for (number, class) in ["up", "down", "down", "up", "down", "up"].into_iter().enumerate() {
        write_trial(&folder, &name(class, number), number, 80);
    }
    folder
}

#[test]
fn folders_or_names_give_the_classes_and_numbers_the_order() {
    let names: [fn(&str, usize) -> String; 2] =
        [|class, at| format!("{class}/trial{at}.csv"), |class, at| format!("{at}_{class}.csv")];
    for name in names {
        let folder = sorted(name);
        let data = folder.open(&format!("data = '$'; {RAW}")).unwrap();
        let trials = data.load(0).unwrap();
        assert_eq!(
            (trials.classes().join(","), trials.labels()),
            ("down,up".into(), &[1, 0, 0, 1, 0, 1][..])
        );
        assert!(trials.order_known() && (0..6).all(|at| trials.trial(at)[0] == at as f32));
        let again = Source::open(data.source.settings()).unwrap();
        assert_eq!(
            again.load(&again.subjects()[0], trials.preprocessing().unwrap()).unwrap(),
            trials
        );
    }
}

#[test]
fn folders_above_the_classes_are_subjects_or_sessions() {
    let folder = sorted(|class, at| format!("s{}/{class}/{at}.csv", 1 + at / 3));
    assert_eq!(folder.open("data = '$'").unwrap().source.subjects(), ["s1", "s2"]);
    assert_eq!(folder.load("data = '$'; subjects = 2; events = 'up=a,down=b'").labels(), [0, 1, 0]);
    assert_eq!(
        places(&folder.load("data = '$'; one-subject = true")),
        [(Some(1), None), (Some(2), None)]
    );
}

#[test]
fn moving_a_file_changes_the_fingerprint() {
    let folder = sorted(|class, at| format!("s/{class}/{at}.csv"));
    let fingerprint = || folder.open("data = '$'").unwrap().source.fingerprint("s").unwrap();
    let before = fingerprint();
    std::fs::rename(folder.path("s/up/0.csv"), folder.path("s/down/0.csv")).unwrap();
    assert_ne!(fingerprint(), before);
}

#[test]
fn uneven_trials_are_cut_or_dropped_aloud() {
    let folder = sorted(|class, at| format!("{class}/{at}.csv"));
    write_trial(&folder, "up/6.csv", 6, 78);
    write_trial(&folder, "up/7.csv", 7, 20);
    assert_eq!(folder.load(&format!("data = '$'; {RAW}")).shape(), [7, 2, 78]);
    assert_has(&folder.log(), &["dropped 1 files", "7.csv", "cut to 78"]);
}

#[test]
fn subjects_and_baselines_are_not_taken_for_classes() {
    let (folder, baseline) = (Folder::new(), run(&[]));
    for name in ["s1/run1", "s1/run2", "s2/run1", "s2/run2"] {
        folder.write(&format!("numbered/{name}.edf"), &baseline);
    }
    assert_has(&folder.refusal("data = '$/numbered'"), &["has no events", "--classes"]);
    for subject in ["s1", "s2"] {
        folder.write(&format!("tasks/{subject}/baseline.edf"), &baseline);
        folder.write(&format!("tasks/{subject}/imagery.edf"), run(&CUES[1..]));
    }
    assert_eq!(folder.load("data = '$/tasks'").classes(), ["T1", "T2"]);
}

#[test]
fn bare_arrays_count_only_in_a_folder_without_other_recordings() {
    let folder = Folder::new();
    for name in ["X", "y", "rate"] {
        folder.write(
            &format!("{name}.npy"),
            std::fs::read(fixture(&format!("arrays/{name}.npy"))).unwrap(),
        );
    }
    for data in ["'$'", "['$/X.npy', '$/y.npy']"] {
        assert_eq!(folder.load(&format!("data = {data}; {RAW}")).shape(), [4, 4, 60]);
    }
    folder.write("a.edf", run(&CUES[1..]));
    assert_eq!(folder.open("data = '$'").unwrap().source.subjects(), ["a"]);
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_consumer_recording_gives_its_three_classes() {
    let trials = Folder::new()
        .load(&format!("data = {:?}; file-rate = 250; {RAW}", shared("data/brainpad")));
    assert_eq!((trials.shape(), trials.class_counts()), ([240, 8, 250], vec![80; 3]));
    assert_eq!(trials.classes(), ["feet", "hands", "none"]);
}
