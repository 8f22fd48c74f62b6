use std::fmt::Write as _;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use fcnet_datasets::{Result, SignalSettings, Source, Store};
use fcnet_signal::{Channel, Event, Recording, Trials};
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

static LOG: Mutex<String> = Mutex::new(String::new());

struct Log;

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LOG.lock().unwrap().push_str(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A test's own folder. Its name tells the test's log lines from those of the others.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        static LISTEN: Once = Once::new();
        LISTEN.call_once(|| tracing_subscriber::fmt().with_writer(|| Log).init());
        Self(tempfile::Builder::new().prefix("data").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// The log lines that name this folder.
    pub fn log(&self) -> String {
        let name = self.0.path().file_name().unwrap().to_str().unwrap();
        LOG.lock()
            .unwrap()
            .lines()
            .filter(|line| line.contains(name))
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// A store whose mirror is no URL, so that a download by mistake goes nowhere.
    pub fn store(&self) -> Store {
        let mut store = Store::at(self.path("cache"));
        store.mirror = Some("no mirror".into());
        store
    }

    /// `settings` is TOML with `;` for line ends and `$` for this folder.
    pub fn open(&self, settings: &str) -> Result<Data> {
        self.open_in(settings, &self.store())
    }

    pub fn open_in(&self, settings: &str, store: &Store) -> Result<Data> {
        let text = settings.replace(';', "\n").replace('$', self.0.path().to_str().unwrap());
        let source = Source::open_in(&toml::from_str(&text).unwrap(), store)?;
        Ok(Data { source, signal: toml::from_str(&text).unwrap() })
    }

    /// The first subject's trials.
    pub fn load(&self, settings: &str) -> Trials {
        self.open(settings).and_then(|data| data.load(0)).unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn refusal(&self, settings: &str) -> String {
        self.open(settings)
            .and_then(|data| data.load(0))
            .map(|trials| trials.shape())
            .unwrap_err()
            .to_string()
    }
}

pub struct Data {
    pub source: Source,
    signal: SignalSettings,
}

impl Data {
    pub fn load(&self, subject: usize) -> Result<Trials> {
        let preprocessing = self.source.resolve(&self.signal, &SignalSettings::default())?;
        self.source.load(&self.source.subjects()[subject], &preprocessing)
    }
}

/// Turns the filter and the resampling off.
pub const RAW: &str = "band = 'none'; rate = 'native'";

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "\"{part}\" is not in:\n{text}"));
}

/// The largest difference, as a share of the deviation of `expected`.
pub fn difference(found: &[f32], expected: &[f32]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / expected.len() as f64;
    let centre = mean(&mut expected.iter().map(|&value| f64::from(value)));
    let deviation =
        mean(&mut expected.iter().map(|&value| (f64::from(value) - centre).powi(2))).sqrt();
    found
        .iter()
        .zip(expected)
        .map(|(a, b)| f64::from((a - b).abs()))
        .max_by(f64::total_cmp)
        .unwrap()
        / deviation
}

pub fn numbers(trials: &Trials) -> Vec<usize> {
    trials.info().iter().map(|info| info.number).collect()
}

/// The sessions and runs, in the order of the trials.
pub fn places(trials: &Trials) -> Vec<(Option<u32>, Option<u32>)> {
    let mut places: Vec<_> = trials.info().iter().map(|info| (info.session, info.run)).collect();
    places.dedup();
    places
}

pub fn shared(name: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    std::env::var_os("FCNET_SHARED").map_or_else(beside, PathBuf::from).join(name)
}

/// A fixture of `fcnet-formats`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/formats/tests/fixtures").join(name)
}

pub const CUES: [(f64, &str); 5] =
    [(0.0, "T0"), (1.0, "T1"), (5.0, "T2"), (9.0, "T2"), (13.0, "T1")];

/// Twenty seconds of noise in whole µV. A channel's noise depends on its name alone.
pub fn noise(labels: &[&str], rate: usize, events: &[(f64, &str)]) -> Recording {
    let row = |label: &&str| {
        let seed = fcnet_signal::channel_key(label)
            .bytes()
            .fold(0, |seed: u64, byte| seed.rotate_left(8) ^ u64::from(byte));
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        (0..20 * rate).map(move |_| random.random_range(-50..50) as f32)
    };
    let channels = labels.iter().copied().map(Channel::from_label).collect();
    let events = events.iter().map(|&(onset, label)| Event::new(onset, 0.0, label)).collect();
    Recording::new(channels, rate as f64, labels.iter().flat_map(row).collect())
        .unwrap()
        .with_events(events)
}

/// An EDF+ file of three channels at 160 Hz.
pub fn run(events: &[(f64, &str)]) -> Vec<u8> {
    edf(&noise(&["C3", "Cz", "C4"], 160, events))
}

pub fn edf(recording: &Recording) -> Vec<u8> {
    edf_in(recording, "uV", "32000")
}

/// EDF+ in which the stored 32000 stands for `top` of `unit`.
pub fn edf_in(recording: &Recording, unit: &str, top: &str) -> Vec<u8> {
    const NOTES: usize = 400;
    let (count, rate) = (recording.channels().len(), recording.rate() as usize);
    let seconds = recording.samples() / rate;
    let mut header = format!(
        "{:<168}01.01.2000.00.00{:<8}{:<44}{seconds:<8}{:<8}{:<4}",
        0,
        256 * (count + 2),
        "EDF+C",
        1,
        count + 1
    );
    recording.channels().iter().for_each(|channel| write!(header, "{:<16}", channel.name).unwrap());
    header += "EDF Annotations ";
    let (bottom, samples, notes) = (format!("-{top}"), rate.to_string(), (NOTES / 2).to_string());
    let fields = [
        (80, "", ""),
        (8, unit, ""),
        (8, &bottom, "-1"),
        (8, top, "1"),
        (8, "-32000", "-32768"),
        (8, "32000", "32767"),
        (80, "", ""),
        (8, &samples, &notes),
        (32, "", ""),
    ];
    for (width, signal, annotations) in fields {
        write!(header, "{}{annotations:<width$}", format!("{signal:<width$}").repeat(count))
            .unwrap();
    }
    let mut bytes = header.into_bytes();
    for second in 0..seconds {
        let samples =
            (0..count).flat_map(|channel| &recording.row(channel)[second * rate..][..rate]);
        bytes.extend(samples.flat_map(|&sample| (sample as i16).to_le_bytes()));
        let mut notes = format!("+{second}\x14\x14\0");
        for event in recording.events().iter().filter(|event| event.onset as usize == second) {
            write!(notes, "+{}\x14{}\x14\0", event.onset, event.label).unwrap();
        }
        bytes.extend(format!("{notes:\0<NOTES$}").bytes());
    }
    bytes
}

/// CSV with a time and a marker column, its samples multiplied by `scale`.
pub fn csv(recording: &Recording, scale: f64) -> String {
    let names: Vec<&str> =
        recording.channels().iter().map(|channel| channel.name.as_str()).collect();
    let mut text = format!("time,{},marker\n", names.join(","));
    for sample in 0..recording.samples() {
        let time = sample as f64 / recording.rate();
        write!(text, "{time},").unwrap();
        (0..names.len()).for_each(|row| {
            write!(text, "{},", f64::from(recording.row(row)[sample]) * scale).unwrap()
        });
        let event = recording.events().iter().find(|event| event.onset == time);
        writeln!(text, "{}", event.map_or("", |event| &event.label)).unwrap();
    }
    text
}
