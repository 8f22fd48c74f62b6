//! The kinds of figure. Each collects finite numbers in the units of its axes, then draws them.

mod bars;
mod boxes;
mod confusions;
mod connectogram;
mod curves;
mod dots;
mod heatmap;
mod intervals;
mod lines;
mod parity;
mod piano_rolls;
mod profile;
mod rasters;
mod scalp;
mod scatter;
mod sweeps;
mod thumbnails;
mod tiles;
mod traces;

pub use bars::Bars;
pub use boxes::Boxes;
pub use confusions::Confusions;
pub use connectogram::{Connectogram, Connectograms};
pub use curves::Curves;
pub use dots::Dots;
pub use heatmap::Heatmap;
pub use intervals::Intervals;
pub use lines::Lines;
pub use parity::Parity;
pub use piano_rolls::PianoRolls;
pub use profile::Profile;
pub use rasters::Rasters;
pub use scalp::{ScalpMap, ScalpMaps};
pub use scatter::Scatter;
pub use sweeps::Sweeps;
pub use thumbnails::Thumbnails;
pub use tiles::Tiles;
pub use traces::Traces;

/// One of three groups of subjects, from the best down: green, yellow and red.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grade(usize);

impl Grade {
    /// The three, from the best down.
    pub const ALL: [Self; 3] = [Self(0), Self(1), Self(2)];

    /// Its position in [`ALL`](Self::ALL).
    pub fn index(self) -> usize {
        self.0
    }

    /// I, II or III.
    pub fn numeral(self) -> &'static str {
        ["I", "II", "III"][self.0]
    }

    fn colour(self) -> &'static str {
        ["#2bb08a", "#f0c419", "#ee6a55"][self.0]
    }

    fn tint(self) -> &'static str {
        ["#bfe7dc", "#faedba", "#fad2cc"][self.0]
    }
}

/// A named mean, with whatever is known around it.
#[derive(Debug, Clone, PartialEq)]
pub struct Value {
    name: String,
    mean: f64,
    interval: Option<[f64; 2]>,
    published: Option<f64>,
    optimistic: bool,
    note: String,
}

impl Value {
    /// A bare mean.
    pub fn new(name: impl Into<String>, mean: f64) -> Self {
        Self {
            name: name.into(),
            mean,
            interval: None,
            published: None,
            optimistic: false,
            note: String::new(),
        }
    }

    /// Adds its confidence interval.
    pub fn interval(self, interval: Option<[f64; 2]>) -> Self {
        Self { interval, ..self }
    }

    /// Adds the literature's value.
    pub fn published(self, published: Option<f64>) -> Self {
        Self { published, ..self }
    }

    /// Says whether it was selected on the data that score it.
    pub fn optimistic(self, optimistic: bool) -> Self {
        Self { optimistic, ..self }
    }

    /// Adds a few words for the end of its row.
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// What an axis must span to show the mean and its interval.
    fn reach(&self) -> impl Iterator<Item = f64> {
        [self.mean].into_iter().chain(self.interval.into_iter().flatten())
    }
}
