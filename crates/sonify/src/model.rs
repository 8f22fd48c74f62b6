//! Both networks with the training segments' codes: from EEG to notes.

use std::path::Path;

use fcnet_core::seed::Seed;
use fcnet_core::{Error, Result};
use fcnet_signal::Preprocessing;

use crate::Settings;
use crate::autoencoder::{Autoencoder, DROPOUT, code_len};
use crate::eeg::{self, RATE, Reading};
use crate::evaluation::Score;
use crate::neighbours::nearest;
use crate::ratings::RatingNetwork;
use crate::roll::{CELLS, Roll, frame_at};
use crate::table::{Rating, Segments};

/// A decoded cell above this sounds.
const THRESHOLD: f32 = 0.1;

/// One person's model.
#[derive(Debug)]
pub struct Sonifier {
    /// It names the channels, and its window is a segment.
    pub(crate) steps: Preprocessing,
    pub(crate) rater: RatingNetwork,
    pub(crate) autoencoder: Autoencoder,
    /// Of each training segment.
    pub(crate) codes: Vec<f32>,
    pub(crate) ratings: Vec<Rating>,
    pub(crate) sources: Vec<String>,
    /// What a model that was trained alike scored on held-out pieces.
    pub(crate) scores: Vec<Score>,
}

/// What a recording turns into.
#[derive(Debug)]
pub struct Music {
    pub(crate) bars: Vec<Bar>,
    /// The length of each, in seconds.
    pub(crate) seconds: f64,
}

/// What one segment turns into.
#[derive(Debug)]
pub(crate) struct Bar {
    /// `None` where the recording has a gap, which stays silent.
    pub rating: Option<Rating>,
    /// Each neighbour's source and weight.
    pub neighbours: Vec<(String, f64)>,
    pub roll: Roll,
}

/// The channels and samples of a segment after `steps`.
pub(crate) fn shape(steps: &Preprocessing) -> [usize; 2] {
    [
        steps.channels.as_ref().map_or(0, Vec::len),
        steps.window.map_or(0, |window| window.samples(RATE)),
    ]
}

/// EEGNet, trained to give `targets` for the EEG of `segments`.
pub(crate) fn fit_rater(
    segments: &Segments,
    targets: Vec<Rating>,
    settings: &Settings,
) -> Result<RatingNetwork> {
    let (shape, seed) = (shape(&segments.steps), Seed(settings.seed).branch("ratings"));
    RatingNetwork::new(shape, settings.epochs, seed.0).fit(
        &segments.eeg(),
        shape[0],
        targets,
        settings.epochs,
    )
}

impl Sonifier {
    /// Trains on all of `segments`.
    ///
    /// # Errors
    /// If a network diverges.
    pub fn fit(segments: &Segments, settings: &Settings) -> Result<Self> {
        let rolls: Vec<&Roll> = segments.all.iter().map(|segment| &segment.roll).collect();
        let seed = Seed(settings.seed).branch("rolls").0;
        let untrained = Autoencoder::new(settings.maps, DROPOUT, seed);
        let autoencoder = untrained.fit(&rolls, segments.ratings(), settings.roll_epochs, seed)?;
        Ok(Self {
            steps: segments.steps.clone(),
            rater: fit_rater(segments, segments.ratings(), settings)?,
            codes: autoencoder.codes(&rolls),
            autoencoder,
            ratings: segments.ratings(),
            sources: segments.all.iter().map(|segment| segment.source.clone()).collect(),
            scores: Vec::new(),
        })
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.steps.window.map_or(0.0, |window| window.seconds())
    }

    pub(crate) fn rate(&self, eeg: &[&[f32]]) -> Vec<Rating> {
        self.rater.predict(eeg, shape(&self.steps)[0])
    }

    /// For each of `ratings`, the decoded blend of its neighbours' codes.
    pub(crate) fn compose(&self, ratings: &[Rating]) -> Vec<Bar> {
        let size = code_len(self.autoencoder.maps());
        let neighbours: Vec<_> =
            ratings.iter().map(|&rating| nearest(&self.ratings, rating)).collect();
        let mut blends = vec![0.0; ratings.len() * size];
        for (blend, neighbours) in blends.chunks_exact_mut(size).zip(&neighbours) {
            for &(segment, weight) in neighbours {
                let code = &self.codes[segment * size..][..size];
                blend.iter_mut().zip(code).for_each(|(sum, value)| *sum += weight as f32 * value);
            }
        }
        let cells = self.autoencoder.cells(&blends);
        let bar = |(at, neighbours): (usize, Vec<(usize, f64)>)| Bar {
            rating: Some(ratings[at]),
            neighbours: neighbours
                .into_iter()
                .map(|(segment, weight)| (self.sources[segment].clone(), weight))
                .collect(),
            roll: Roll::of_cells(&cells[at * CELLS..], THRESHOLD, frame_at(self.seconds())),
        };
        neighbours.into_iter().enumerate().map(bar).collect()
    }

    /// Turns each whole segment of the recording at `path` into notes.
    ///
    /// # Errors
    /// If the recording cannot be read, lacks a channel, or is shorter than a segment.
    pub fn play(&self, path: &Path, reading: Reading) -> Result<Music> {
        let (recording, seconds) = (reading.read(path)?, self.seconds());
        let length =
            recording.time_of(recording.samples().saturating_sub(1)) + recording.rate().recip();
        let onsets: Vec<f64> =
            (0..(length / seconds + 1e-9) as usize).map(|at| at as f64 * seconds).collect();
        let refuse = |cause: String| Err(Error::Refused(format!("{}: {cause}", path.display())));
        let cut = (!onsets.is_empty())
            .then(|| eeg::cut(&self.steps, recording, &onsets, path))
            .transpose()?;
        let Some(cut) = cut.filter(|cut| !cut.epochs.is_empty()) else {
            return refuse(format!(
                "it has no unbroken segment of {seconds} s\n  give a longer recording"
            ));
        };
        let ratings =
            self.rate(&Vec::from_iter((0..cut.epochs.len()).map(|at| cut.epochs.epoch(at))));
        if !ratings.as_flattened().iter().all(|rating| rating.is_finite()) {
            return refuse(
                "the model gives no rating for it\n  check its unit, or give --unit".into(),
            );
        }
        let mut composed = self.compose(&ratings).into_iter();
        let silence =
            || Bar { rating: None, neighbours: Vec::new(), roll: Roll(vec![0; frame_at(seconds)]) };
        let bars = cut
            .dropped
            .iter()
            .map(|reason| reason.map_or_else(|| composed.next(), |_| None).unwrap_or_else(silence));
        Ok(Music { bars: bars.collect(), seconds })
    }
}
