//! `--recentre`: aligning a new person or a new day by their earlier trials, without labels.

use fcnet_core::{Error, Result};

use super::drift::Memory;
use crate::decoder::{Decoder, Recentring, Subset};

/// A fitted decoder that is aligned by the trials that it has been shown so far.
pub struct Recentred<'a> {
    decoder: Box<dyn Recentring + 'a>,
    memory: Memory,
}

impl<'a> Recentred<'a> {
    /// Starts from the alignment of training. Messages call `decoder` by `name`.
    pub fn new(decoder: &'a dyn Decoder, name: &str) -> Result<Self> {
        let decoder = decoder.recentring().ok_or_else(|| cannot_recentre(name))?;
        Ok(Self { decoder, memory: Memory::new() })
    }

    /// `[trials, classes]`, each trial aligned by the earlier ones alone. `novelty` gives the share of
    /// the trial at a position that the one before did not hold.
    pub fn probabilities(
        &mut self,
        trials: &Subset,
        mut novelty: impl FnMut(usize) -> f64,
    ) -> Result<Vec<f64>> {
        let mut rows = Vec::new();
        for (at, row) in trials.indices().chunks(1).enumerate() {
            let novelty = novelty(at);
            let step = novelty / self.memory.take_in(novelty);
            rows.extend(self.decoder.follow(&trials.at(row), step)?);
        }
        Ok(rows)
    }
}

/// The refusal of a model that has no alignment to move.
pub fn cannot_recentre(name: &str) -> Error {
    Error::Usage(format!(
        "--recentre moves a model's alignment, and {name} has none\n  \
         use auto, fb-ts, acm-ts or a network with align=true; --adapt works with any model"
    ))
}
