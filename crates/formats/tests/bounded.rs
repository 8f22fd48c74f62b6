//! Memory and time stay bounded, for damaged files and for large ones. The allocator is counted, so
//! these tests have a binary of their own and take turns.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use fcnet_formats::{Contents, ReadOptions, Role, companions, probe, read};
use peak_alloc::PeakAlloc;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[global_allocator]
static MEMORY: PeakAlloc = PeakAlloc;
static TURN: Mutex<()> = Mutex::new(());
/// Counts even the panics that the HDF5 reader turns into errors.
static PANICS: AtomicUsize = AtomicUsize::new(0);

fn fixtures(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(folder)
}

/// The most bytes that `work` holds at once.
fn peak_of(work: impl FnOnce()) -> usize {
    MEMORY.reset_peak_usage();
    let before = MEMORY.current_usage();
    work();
    MEMORY.peak_usage().saturating_sub(before)
}

/// Cuts the file, or overwrites a few places with what tends to break a parser.
fn damage(mut bytes: Vec<u8>, random: &mut ChaCha8Rng) -> Vec<u8> {
    const NASTY: &[&[u8]] = &[
        &[0; 8],
        &[0xff; 8],
        &[0xff, 0xff, 0xff, 0x7f],
        &[0x7f, 0xff, 0xff, 0xff],
        &[0x7f],
        &[0x80],
        &[1],
        &[0],
        &[0, 0, 0xf8, 0x7f],
        b"99999999",
        b"-1",
        b"0",
        b"1e308",
        b"nan",
        b"\"",
        b"\n",
        b",",
    ];
    for _ in 0..random.random_range(1..=3) {
        // Headers are at the start, and tables and directories at the end.
        let (length, near) = (bytes.len(), bytes.len().min(random.random_range(1..=1500)));
        let at = [random.random_range(0..near), length - near, random.random_range(0..length)]
            [random.random_range(0..3)];
        match random.random_range(0..12) {
            0 => return bytes[..at].to_vec(),
            1 => bytes.insert(at, random.random()),
            2..=4 => bytes[at] ^= 1 << random.random_range(0..8),
            _ => bytes[at..]
                .iter_mut()
                .zip(NASTY[random.random_range(0..NASTY.len())])
                .for_each(|(old, new)| *old = *new),
        }
    }
    bytes
}

/// For the file at `path`, from the fixtures' `folder`: what to read, how, and each file to damage.
fn reads_of(path: &Path, folder: &str) -> Vec<(PathBuf, ReadOptions, PathBuf)> {
    let mut options = ReadOptions::default();
    if folder == "events" {
        options.events_table = Some(path.into());
        return vec![(fixtures("continuous").join("undated_raw.fif"), options, path.into())];
    }
    if !matches!(probe(path), Role::Data | Role::Fallback) {
        return Vec::new();
    }
    // A bare matrix has no rate.
    options.file_rate = path.ends_with("matrix.npy").then_some(100.0);
    let parts = companions(path).into_iter().chain([path.into()]);
    parts.map(|part| (path.into(), options.clone(), part)).collect()
}

/// `FCNET_DAMAGE_ROUNDS` lengthens the search.
#[test]
fn a_damaged_file_gives_an_error_or_a_result() {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let rounds = std::env::var("FCNET_DAMAGE_ROUNDS").map_or(100, |rounds| rounds.parse().unwrap());
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICS.fetch_add(1, Ordering::Relaxed);
        report(panic);
    }));
    let (mut refused, mut accepted) = (0, 0);
    for folder in ["continuous", "trials", "version-1", "exports", "arrays", "events"] {
        let scratch = tempfile::tempdir().unwrap();
        let copy = |entry: fs::DirEntry| {
            fs::copy(entry.path(), scratch.path().join(entry.file_name()))
                .map(|_| entry.file_name())
        };
        let names: Vec<_> = fixtures(folder)
            .read_dir()
            .unwrap()
            .map(|entry| copy(entry.unwrap()).unwrap())
            .collect();
        let targets = names.iter().flat_map(|name| reads_of(&scratch.path().join(name), folder));
        for (header, options, target) in targets.collect::<Vec<_>>() {
            let original = fs::read(&target).unwrap();
            for seed in 0..rounds {
                fs::write(&target, damage(original.clone(), &mut ChaCha8Rng::seed_from_u64(seed)))
                    .unwrap();
                let case = format!("{} with seed {seed}", target.display());
                let ((sender, receiver), path) = (mpsc::channel(), header.clone());
                let options = options.clone();
                let peak = peak_of(|| {
                    std::thread::spawn(move || {
                        let loaded = read(&path, &options).map(|loaded| loaded.doubt_of_scale());
                        sender.send((probe(&path), loaded.is_ok()))
                    });
                    let (_, was_read) = receiver
                        .recv_timeout(Duration::from_secs(60))
                        .unwrap_or_else(|why| panic!("{case}: {why}"));
                    *(if was_read { &mut accepted } else { &mut refused }) += 1;
                });
                assert_eq!(PANICS.load(Ordering::Relaxed), 0, "{case}");
                assert!(peak < 32 << 20, "{case} took {peak} bytes");
            }
            fs::write(&target, original).unwrap();
        }
    }
    assert!(refused > rounds * 10 && accepted > rounds * 5, "{refused} refused, {accepted} read");
}

/// A fixture made long by repeating the bytes in `body`.
fn lengthened(
    folder: &Path,
    name: &str,
    body: impl FnOnce(&mut Vec<u8>) -> std::ops::Range<usize>,
    times: usize,
) -> PathBuf {
    let mut bytes = fs::read(fixtures("continuous").join(name)).unwrap();
    let (body, path) = (body(&mut bytes), folder.join(name));
    let mut file = BufWriter::new(fs::File::create(&path).unwrap());
    file.write_all(&bytes[..body.start]).unwrap();
    (0..times).for_each(|_| file.write_all(&bytes[body.clone()]).unwrap());
    path
}

#[test]
fn a_long_recording_is_never_in_memory_twice() {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let scratch = tempfile::tempdir().unwrap();
    let records = |bytes: &mut Vec<u8>| {
        bytes[236..244].copy_from_slice(b"-1      ");
        6 * 256..bytes.len()
    };
    let edf = lengthened(scratch.path(), "status.bdf", records, 1000);
    lengthened(scratch.path(), "int16.eeg", |bytes| 0..bytes.len(), 1000);
    let brainvision = lengthened(scratch.path(), "int16.vhdr", |bytes| 0..bytes.len(), 1);
    for path in [edf, brainvision] {
        let mut size = 0;
        let peak = peak_of(|| {
            let Contents::Recording(recording) =
                read(&path, &ReadOptions::default()).unwrap().contents
            else {
                panic!("epochs")
            };
            size = size_of_val(recording.data());
        });
        assert!(
            size >= 6_400_000 && peak < size * 11 / 10,
            "{}: {peak} bytes for {size}",
            path.display()
        );
    }
}
