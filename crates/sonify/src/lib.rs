//! EEG to music, after Gómez-Morales et al. 2025, untested on emotion data.
//!
//! EEGNet predicts valence and arousal. The codes of the piano rolls whose ratings lie nearest are
//! blended, and decoded to notes. This blends known music by a predicted rating. It is no
//! reproduction of the publication, and it does not recover what was heard.
//!
//! This crate serves the command `fcnet sonify`, and may change in any release.

mod autoencoder;
mod eeg;
mod evaluation;
mod layers;
mod losses;
mod midi;
mod model;
mod model_file;
mod neighbours;
mod output;
mod ratings;
mod roll;
mod settings;
mod simulated;
mod table;
#[cfg(test)]
mod tests;

pub use eeg::Reading;
pub use evaluation::{Evaluation, evaluate};
pub use model::{Music, Sonifier};
pub use output::{CAVEAT, write_evaluation, write_music};
pub use settings::Settings;
pub use simulated::write_example;
pub use table::Segments;
