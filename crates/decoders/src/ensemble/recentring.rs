//! An ensemble whose alignments follow the trials that it is shown.

use fcnet_classic::transfer::Alignment;
use fcnet_core::{Error, Result};

use super::Ensemble;
use crate::decoder::{Recentring, Subset};

pub(super) struct Following<'a> {
    ensemble: &'a Ensemble,
    alignment: Alignment,
    /// For each partner that aligns its input too.
    partners: Vec<Option<Box<dyn Recentring + 'a>>>,
}

impl<'a> Following<'a> {
    /// `None` unless the ensemble is fitted and aligns.
    pub fn new(ensemble: &'a Ensemble) -> Option<Self> {
        let partners = ensemble.partners.iter().map(|partner| partner.decoder.recentring());
        Some(Self {
            ensemble,
            alignment: ensemble.alignment.clone()?,
            partners: partners.collect(),
        })
    }
}

impl Recentring for Following<'_> {
    fn follow(&mut self, trial: &Subset, step: f64) -> Result<Vec<f64>> {
        let ensemble = self.ensemble;
        let mut votes = ensemble.network_votes(trial, Some(&self.alignment))?;
        for (partner, following) in ensemble.partners.iter().zip(&mut self.partners) {
            votes.push(ensemble.vote(match following {
                Some(following) => following.follow(trial, step),
                None => partner.decoder.probabilities(trial),
            })?);
        }
        self.alignment
            .follow(trial.only(), ensemble.recipe.shrinkage, step)
            .map_err(Error::refused)?;
        Ok(ensemble.outcome(&votes))
    }
}
