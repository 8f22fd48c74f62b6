//! Our trials against those of MOABB and MNE, from files that `tests/peers/expect.py` writes.

use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fcnet_formats::{Contents, ReadOptions};
use fcnet_signal::Trials;

use crate::support::*;

/// As `expect.py` cuts them.
const UNTOUCHED: &str =
    "band = 'none'; rate = 'native'; window = '0:0.2'; channels = 'all'; keep-bad-trials = true";
const REAL_RUN: &str = "data/eegmmidb/S001/S001R04.edf";

struct Case {
    folder: Folder,
    /// The files take gigabytes, so one case runs at a time.
    _turn: MutexGuard<'static, ()>,
}

impl Case {
    fn new(name: &str) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let case = Self {
            _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner),
            folder: Folder::new(),
        };
        let output = Command::new(std::env::var_os("FCNET_PYTHON").unwrap_or("python3".into()))
            .args([
                "-B".as_ref(),
                Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers/expect.py").as_os_str(),
                name.as_ref(),
            ])
            .args([case.folder.path(""), shared(REAL_RUN)])
            .output()
            .expect("Python runs");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        case
    }

    fn expected(&self, name: &str) -> Trials {
        match fcnet_formats::read(&self.folder.path(name), &ReadOptions::default())
            .unwrap()
            .contents
        {
            Contents::Epochs(epochs) => epochs.trials,
            Contents::Recording(_) => panic!("{name} is not a trials file"),
        }
    }

    /// Loads from where MOABB keeps its downloads, unless `settings` give a folder.
    fn load(&self, settings: &str) -> Trials {
        let mut store = self.folder.store();
        store.mne.insert("MNE_DATA".into(), self.folder.path(""));
        self.folder
            .open_in(settings, &store)
            .and_then(|data| data.load(0))
            .unwrap_or_else(|error| panic!("{error}"))
    }

    /// Requires the signals, cues, labels and channels that the peer found.
    fn compare(&self, settings: &str) -> Trials {
        let (ours, theirs) =
            (self.load(&format!("{settings}; {UNTOUCHED}")), self.expected("expected.npz"));
        assert_eq!(ours.channels(), theirs.channels());
        assert_same(&ours, &theirs);
        ours
    }
}

#[track_caller]
fn assert_same(ours: &Trials, theirs: &Trials) {
    let labels = |trials: &Trials| {
        let named = trials.labels().iter().map(|&label| trials.classes()[label].clone());
        named.zip(trials.info().iter().map(|info| info.session)).collect::<Vec<_>>()
    };
    assert_eq!(
        (ours.shape(), ours.rate(), labels(ours)),
        (theirs.shape(), theirs.rate(), labels(theirs))
    );
    assert!(difference(ours.data(), theirs.data()) < 1e-5);
}

fn holes(trials: &Trials, count: usize) -> Vec<usize> {
    let numbers = numbers(trials);
    (0..count).filter(|number| !numbers.contains(number)).collect()
}

#[test]
#[ignore = "needs Python with MNE, and the shared eegmmidb files"]
fn a_real_run_is_preprocessed_as_the_reference_does() {
    let case = Case::new("reference");
    let theirs = case.expected("expected.npz");
    let ours = case.load(&format!(
        "data = 'eegmmidb'; data-dir = '{}'; subjects = 1; runs = 4",
        shared("data/eegmmidb").display()
    ));
    assert_eq!((ours.shape(), ours.labels()), (theirs.shape(), theirs.labels()));
    assert!(difference(ours.data(), theirs.data()) < 1e-5);
}

#[test]
#[ignore = "needs Python with MNE-BIDS, and the shared eegmmidb files"]
fn a_real_run_written_by_mne_bids_gives_the_same_trials_in_each_format() {
    let case = Case::new("bids");
    let original = case.load(&format!("data = '{}'; events = 'T1,T2'", shared(REAL_RUN).display()));
    for subject in 1..=3 {
        let trials = case.load(&format!("data = '$/bids'; subjects = {subject}"));
        assert_eq!(trials.classes(), ["left_hand", "right_hand"]);
        assert_eq!((trials.labels(), trials.channels()), (original.labels(), original.channels()));
        assert_eq!(places(&trials), [(None, Some(4))]);
        assert!(difference(trials.data(), original.data()) < 1e-3);
    }
}

#[test]
#[ignore = "needs Python with MOABB"]
fn cho2017_matches_moabb_but_for_row_means() {
    let case = Case::new("cho2017");
    let mut ours = case.load(&format!("data = 'cho2017'; subjects = 7; {UNTOUCHED}"));
    let theirs = case.expected("expected.npz");
    let (samples, class_size) = (ours.samples(), ours.data().len() / 2);
    for (ours, theirs) in
        ours.data_mut().chunks_mut(class_size).zip(theirs.data().chunks(class_size))
    {
        let means: Vec<f64> = (0..64)
            .map(|row| f64::from(ours[row * samples]) - f64::from(theirs[row * samples]))
            .collect();
        for (row, mean) in ours.chunks_mut(samples).zip(means.iter().cycle()) {
            row.iter_mut().for_each(|sample| *sample = (f64::from(*sample) - mean) as f32);
        }
    }
    assert_eq!(ours.channels(), theirs.channels());
    assert_same(&ours, &theirs);

    let published = case.load("data = 'cho2017'; subjects = 7");
    assert_eq!((holes(&published, 240), published.order_known()), (vec![1, 20], false));
    assert_eq!(
        places(&published),
        Vec::from_iter((0..12).map(|block| (Some(1), Some(block % 6 + 1))))
    );
    assert!(difference(published.trial(0), case.expected("filtered.npz").data()) < 1e-5);
}

#[test]
#[ignore = "needs Python with MOABB"]
fn bciiv2a_matches_moabb_as_mat_and_mne_as_gdf() {
    let case = Case::new("bciiv2a");
    let (mat, gdf) =
        ("data = 'bciiv2a'; subjects = 4", "data = 'bciiv2a'; data-dir = '$/competition'");
    case.compare(mat);
    assert_same(&case.compare(gdf), &case.expected("expected-gdf.npz"));
    let trials = [mat, gdf].map(|settings| case.load(settings));
    for trials in &trials {
        assert_eq!(holes(trials, 576), Vec::from_iter((1..576).step_by(48)));
        assert_eq!(
            places(trials),
            Vec::from_iter((0..12).map(|run| (Some(run / 6 + 1), Some(run + 1))))
        );
    }
    // Equal only if the filter stops at the filler between the runs.
    assert!(difference(trials[1].data(), trials[0].data()) < 1e-5);

    let own = "data = '$/competition/A04E.gdf'";
    assert_eq!(case.load(own).labels(), case.load(&format!("{mat}; sessions = 2")).labels());
    let labels = |stem: &str| case.folder.path(&format!("competition/true_labels/{stem}.mat"));
    std::fs::rename(labels("short"), labels("A04E")).unwrap();
    assert_has(&case.folder.refusal(own), &["has 287 labels", "has 288 cues"]);
    std::fs::remove_file(labels("A04E")).unwrap();
    assert_has(&case.folder.refusal(gdf), &["A04E.gdf", "a label file is needed"]);
}

#[test]
#[ignore = "needs Python with MOABB"]
fn bciiv2b_matches_moabb_as_mat_and_mne_as_gdf() {
    let case = Case::new("bciiv2b");
    let (mat, gdf) =
        ("data = 'bciiv2b'; subjects = 1", "data = 'bciiv2b'; data-dir = '$/competition'");
    case.compare(mat);
    assert_same(&case.compare(gdf), &case.expected("expected-gdf.npz"));
    for trials in [mat, gdf].map(|settings| case.load(&format!("{settings}; sessions = '2,5'"))) {
        assert_eq!(
            (holes(&trials, 280), places(&trials)),
            (vec![1, 121], vec![(Some(2), Some(1)), (Some(5), Some(2))])
        );
    }
}

#[test]
#[ignore = "needs Python with MOABB"]
fn high_gamma_matches_moabb_as_edf_and_as_mat() {
    let case = Case::new("high-gamma");
    case.compare("data = 'high-gamma'; subjects = 1");
    let trials = case.compare("data = 'high-gamma'; data-dir = '$/matlab'");
    assert_eq!(
        (trials.shape(), places(&trials)),
        ([480, 128, 100], vec![(Some(1), Some(1)), (Some(1), Some(2))])
    );
    assert_eq!(case.load("data = 'high-gamma'; subjects = 1; runs = 2").shape(), [160, 44, 320]);
}

#[test]
#[ignore = "needs Python with MOABB"]
fn lee2019_matches_moabb() {
    let trials = Case::new("lee2019").compare("data = 'lee2019'; subjects = 3; sessions = 1");
    assert_eq!(
        (trials.len(), places(&trials)),
        (200, vec![(Some(1), Some(1)), (Some(1), Some(2))])
    );
}

#[test]
#[ignore = "needs Python with MOABB"]
fn weibo2014_matches_moabb() {
    let trials = Case::new("weibo2014").compare("data = 'weibo2014'; subjects = 5");
    assert_eq!((trials.shape(), trials.class_counts()), ([560, 60, 40], vec![80; 7]));
}

#[test]
#[ignore = "needs Python with MOABB"]
fn shin2017_matches_moabb() {
    let case = Case::new("shin2017");
    assert_eq!(case.compare("data = 'shin2017'; subjects = 12").shape(), [60, 30, 40]);
    let last = case.load("data = 'shin2017'; data-dir = '$'; sessions = 3; montage = '8-hands'");
    assert_eq!((last.shape(), places(&last)), ([20, 8, 320], vec![(Some(3), Some(1))]));
}

#[test]
#[ignore = "needs Python with MOABB"]
fn zhou2016_matches_moabb() {
    let case = Case::new("zhou2016");
    assert_eq!(case.compare("data = 'zhou2016'; subjects = 2").shape(), [450, 14, 50]);
    let one = case
        .load("data = 'zhou2016'; subjects = 2; sessions = 2; runs = 2; classes = 'left,right'");
    assert_eq!((one.len(), places(&one)), (50, vec![(Some(2), Some(2))]));
}
