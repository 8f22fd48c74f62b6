//! Trials files made to order.

use std::io::{Cursor, Write};

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zip::write::SimpleFileOptions;

/// Two classes in turn at 128 Hz, in four runs and two sessions.
pub struct TrialsFile {
    /// `[trials][channels][samples]`.
    pub signal: Vec<Vec<Vec<f32>>>,
    pub labels: Vec<usize>,
    pub classes: [&'static str; 2],
    /// The channels' names; the file has none if this is empty.
    pub channels: Vec<&'static str>,
    random: ChaCha8Rng,
}

impl TrialsFile {
    /// White noise in four channels, which says nothing of the class.
    pub fn noise(trials: usize, samples: usize, seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut channel = || (0..samples).map(|_| random.random_range(-30.0..30.0)).collect();
        let signal = (0..trials).map(|_| (0..4).map(|_| channel()).collect()).collect();
        Self {
            signal,
            labels: (0..trials).map(|trial| trial % 2).collect(),
            classes: ["left", "right"],
            channels: Vec::new(),
            random,
        }
    }

    /// Noise that is twice as strong in the channel with its class's number.
    pub fn separable(trials: usize, seed: u64) -> Self {
        let mut file = Self::noise(trials, 128, seed);
        for (trial, &label) in file.signal.iter_mut().zip(&file.labels) {
            trial[label].iter_mut().for_each(|value| *value *= 2.0);
        }
        file
    }

    /// Someone whose class shows at C3 or at C4, in forty trials.
    pub fn person(seed: u64) -> Self {
        Self { channels: vec!["C3", "C4", "Cz", "Pz"], ..Self::separable(40, seed) }
    }

    /// Shuffles the labels within each run.
    pub fn with_shuffled_labels(mut self) -> Self {
        let run = self.labels.len() / 4;
        self.labels.chunks_mut(run).for_each(|labels| labels.shuffle(&mut self.random));
        self
    }

    pub fn to_npz(&self) -> Vec<u8> {
        let (trials, first) = (self.signal.len(), &self.signal[0]);
        let integers = |values: Vec<usize>| {
            values.into_iter().flat_map(|value| (value as i64).to_le_bytes()).collect()
        };
        let parts =
            |count: usize| integers((0..trials).map(|trial| 1 + trial * count / trials).collect());
        let text =
            |text: &str| text.chars().map(u32::from).chain([0; 32]).take(32).collect::<Vec<_>>();
        let texts =
            |all: &[&str]| all.iter().copied().flat_map(text).flat_map(u32::to_le_bytes).collect();
        let mut arrays: Vec<(&str, &str, String, Vec<u8>)> = vec![
            (
                "X",
                "<f4",
                format!("{trials}, {}, {}", first.len(), first[0].len()),
                self.signal
                    .iter()
                    .flatten()
                    .flatten()
                    .flat_map(|value| value.to_le_bytes())
                    .collect(),
            ),
            ("y", "<i8", format!("{trials},"), integers(self.labels.clone())),
            ("run", "<i8", format!("{trials},"), parts(4)),
            ("session", "<i8", format!("{trials},"), parts(2)),
            ("rate", "<i8", String::new(), integers(vec![128])),
            ("classes", "<U32", "2,".into(), texts(&self.classes)),
        ];
        if !self.channels.is_empty() {
            arrays.push((
                "channels",
                "<U32",
                format!("{},", self.channels.len()),
                texts(&self.channels),
            ));
        }
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, kind, shape, data) in arrays {
            let header =
                format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
            let stored =
                SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
            archive.start_file(format!("{name}.npy"), stored).unwrap();
            archive.write_all(b"\x93NUMPY\x01\x00\x76\x00").unwrap();
            archive.write_all(format!("{header:<117}\n").as_bytes()).unwrap();
            archive.write_all(&data).unwrap();
        }
        archive.finish().unwrap().into_inner()
    }
}
