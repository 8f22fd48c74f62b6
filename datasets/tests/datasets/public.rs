//! Finding and choosing the files of a public dataset.

use fcnet_datasets::DATASETS;

use crate::support::*;

const LOCAL: &str = "data = 'eegmmidb'; data-dir = '$'";

fn write_runs(folder: &Folder, below: &str, subject: u32, runs: &[u32]) {
    for number in runs {
        folder.write(&format!("{below}S{subject:03}R{number:02}.edf"), run(&CUES));
    }
}

#[test]
fn a_local_folder_gives_its_complete_subjects_and_downloads_nothing() {
    let folder = Folder::new();
    assert_has(&folder.refusal(LOCAL), &["lacks S001R04.edf"]);
    write_runs(&folder, "S002/", 2, &[4, 8, 12]);
    write_runs(&folder, "", 3, &[4, 12]);
    write_runs(&folder, "any/depth/", 10, &[4, 8, 12]);
    assert_eq!(folder.open(LOCAL).unwrap().source.subjects(), ["2", "10"]);
    assert_eq!(
        folder.open(&format!("{LOCAL}; runs = 4")).unwrap().source.subjects(),
        ["2", "3", "10"]
    );
    assert_has(
        &folder.refusal(&format!("{LOCAL}; subjects = 3")),
        &["lacks S003R08.edf", "fcnet fetch eegmmidb --subjects 3"],
    );
    assert!(!folder.path("cache").exists());
}

#[test]
fn eegmmidb_takes_its_classes_from_the_runs_or_its_runs_from_the_classes() {
    let folder = Folder::new();
    write_runs(&folder, "", 1, &[4, 6, 8, 10, 12, 14]);
    for (settings, classes, runs, counts) in [
        ("", "left,right", vec![4, 8, 12], vec![6, 6]),
        ("runs = '6,4'", "left,right,fists,feet", vec![4, 6], vec![2; 4]),
        ("classes = 'feet,fists'", "feet,fists", vec![6, 10, 14], vec![6, 6]),
        ("classes = 'rest,left'", "rest,left", vec![4, 8, 12], vec![3, 6]),
        ("events = 'T0=still,T1=move,T2=move'; runs = 8", "still,move", vec![8], vec![1, 4]),
    ] {
        let trials = folder.load(&format!("{LOCAL}; {settings}"));
        assert_eq!((trials.classes().join(","), trials.class_counts()), (classes.into(), counts));
        assert_eq!(
            places(&trials),
            Vec::from_iter(runs.into_iter().map(|run| (Some(1), Some(run))))
        );
    }
}

#[test]
fn what_mne_downloaded_is_used_where_it_lies() {
    for setting in ["MNE_DATA", "MNE_DATASETS_EEGBCI_PATH"] {
        let folder = Folder::new();
        write_runs(&folder, "mne/MNE-eegbci-data/files/eegmmidb/1.0.0/S005/", 5, &[4, 8, 12]);
        let mut store = folder.store();
        store.mne.insert(setting.into(), folder.path("mne"));
        assert_eq!(
            folder
                .open_in("data = 'eegmmidb'; subjects = 5", &store)
                .unwrap()
                .load(0)
                .unwrap()
                .len(),
            12
        );
        assert!(!folder.path("cache").exists());
    }
}

#[test]
fn what_moabb_downloaded_from_nemar_is_used_too() {
    for setting in ["MNE_DATA", "MNE_DATASETS_PHYSIONETMOTORIMAGERY_PATH"] {
        let folder = Folder::new();
        write_runs(&folder, "mne/NEMAR/on004362/sourcedata/S005/", 5, &[4, 8, 12]);
        let mut store = folder.store();
        store.mne.insert(setting.into(), folder.path("mne"));
        let data = folder.open_in("data = 'eegmmidb'; subjects = 5", &store).unwrap();
        assert_eq!(data.load(0).unwrap().len(), 12);
    }
}

#[test]
fn high_gamma_rejects_by_unfiltered_samples_of_every_eeg_channel_over_the_whole_task() {
    let cues = [0.0, 4.0, 8.0, 12.0, 16.0]
        .into_iter()
        .zip(["left_hand", "right_hand"].into_iter().cycle());
    let (folder, mut recording) =
        (Folder::new(), noise(&["C3", "C4", "Fp1", "EOGh"], 500, &Vec::from_iter(cues)));
    // An offset that the filter removes, a channel and a time that are not chosen, and an eye channel.
    recording.data_mut()[..2000].iter_mut().for_each(|sample| *sample += 900.0);
    recording.data_mut()[2 * 10_000 + 3900] = -800.0;
    recording.data_mut()[3 * 10_000 + 4500] = 3000.0;
    folder.write("train/1.edf", edf(&recording));
    let settings =
        "data = 'high-gamma'; data-dir = '$'; runs = 1; classes = 'left,right'; channels = 'C3,C4'";
    assert_eq!(numbers(&folder.load(settings)), [2, 3, 4]);
    assert_eq!(folder.load(&format!("{settings}; reject = 'none'")).len(), 5);
}

#[test]
fn a_damaged_file_says_how_to_fetch_it_again() {
    let folder = Folder::new();
    for (dataset, name) in [("'eegmmidb'; runs = 4", "S001R04.edf"), ("'cho2017'", "s01.mat")] {
        folder.write(name, "<html>Not today</html>");
        assert_has(
            &folder.refusal(&format!("data-dir = '$'; data = {dataset}")),
            &[name, "is damaged", "fcnet fetch"],
        );
    }
}

#[test]
fn every_dataset_opens_without_its_files_and_has_its_credit() {
    let folder = Folder::new();
    let open = |name: &str| folder.open(&format!("data = '{name}'")).unwrap().source;
    let sources: Vec<_> = DATASETS.iter().map(|dataset| open(dataset.name)).collect();
    assert_eq!(
        sources.iter().map(|source| source.subjects().len()).collect::<Vec<_>>(),
        [3, 109, 50, 9, 9, 14, 54, 29, 10, 4]
    );
    for source in sources {
        assert!(source.is_simulated() || source.citation().is_some() && source.licence().is_some());
        source.defaults().validate().unwrap();
    }
}

#[test]
#[ignore = "needs the shared eegmmidb files"]
fn the_real_files_load_with_their_odd_subject() {
    let folder = Folder::new();
    let settings = format!("data = 'eegmmidb'; data-dir = '{}'", shared("data/eegmmidb").display());
    let data = folder.open(&settings).unwrap();
    assert_eq!(data.source.subjects().len(), 12);
    let trials = data.load(0).unwrap();
    assert_eq!(
        (trials.shape(), &trials.channels()[..4].join(",")),
        ([45, 64, 320], &"FC5,FC3,FC1,FCz".into())
    );
    assert_eq!(
        folder.load(&format!("{settings}; subjects = 88; runs = 10")).shape(),
        [19, 64, 320]
    );
}
