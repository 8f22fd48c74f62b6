//! A trial as a complete weighted graph of its channels (Gonzalez-Astudillo 2022), and what is
//! measured at its nodes.

mod coherence;
mod nodes;
mod wpli;

pub use nodes::{NodeMeasure, Nodes};
pub use wpli::wpli_across_trials;

use crate::features::Extractor;
use crate::linalg::triangle_len;
use crate::{Error, Features, Matrix, Result, Signal};

/// What the weight of a link measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Coupling {
    /// The magnitude of multitaper coherence, over windows of a second that overlap by half.
    #[default]
    Coherence,
    /// The weighted phase lag index of Morlet wavelets, over the trial's samples.
    Wpli,
}

/// How a trial becomes a graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Graph {
    /// What a link's weight measures.
    pub coupling: Coupling,
    /// The weight is the mean over each whole frequency from the first to the last, in Hz: 8 to 35.
    pub frequencies: [usize; 2],
}

impl Default for Graph {
    fn default() -> Self {
        Self { coupling: Coupling::default(), frequencies: [8, 35] }
    }
}

impl Graph {
    /// The μ rhythm's frequencies.
    pub const MU: [usize; 2] = [8, 13];
    /// The β rhythm's frequencies.
    pub const BETA: [usize; 2] = [13, 30];

    pub(crate) fn plan(self, signal: Signal) -> Result<(usize, Extractor)> {
        require_graph(signal, self.frequencies)?;
        let extractor = match self.coupling {
            Coupling::Coherence => coherence::plan(signal, self.frequencies)?,
            Coupling::Wpli => wpli::plan(signal, self.frequencies),
        };
        Ok((triangle_len(signal.channels), extractor))
    }

    /// The weights of each of `trials`, `[channels, channels]` with a zero diagonal.
    pub fn of_each(self, trials: &fcnet_signal::Trials) -> Result<Vec<Matrix>> {
        let features = Features::extract(crate::Extraction::Graph(self), trials)?;
        let weights = |trial| Matrix::unpack(trials.channels().len(), features.row(trial));
        Ok((0..trials.len()).map(weights).collect())
    }
}

fn require_graph(signal: Signal, [low, high]: [usize; 2]) -> Result<()> {
    if signal.channels < 2 {
        return Err(Error::Data("a graph needs at least 2 channels; give more --channels".into()));
    }
    if low == 0 || low > high {
        return Err(Error::Option(format!("a graph cannot span {low} to {high} Hz")));
    }
    if 2.0 * high as f64 >= signal.rate {
        return Err(Error::Option(format!(
            "the graph reaches {high} Hz, which trials at {} Hz do not hold\n  use a --rate above {} Hz, or --set rhythm=mu",
            signal.rate,
            2 * high
        )));
    }
    Ok(())
}
