//! A set of channels with their places on the head.

use fcnet_report::ScalpMap;
use fcnet_signal::Position;

/// Why a scalp map is left out, and the remedy.
pub(crate) const UNPLACED: &str =
    "the channels' names are not those of the 10-05 system; give their places with --positions";

#[derive(Debug, Clone)]
pub(crate) struct Cap {
    pub names: Vec<String>,
    positions: Vec<Option<Position>>,
}

impl Cap {
    pub fn new(names: Vec<String>, positions: Vec<Option<Position>>) -> Self {
        Self { names, positions }
    }

    /// The names of the channels that have no place.
    pub fn unplaced(&self) -> impl Iterator<Item = &String> {
        self.names.iter().zip(&self.positions).filter(|both| both.1.is_none()).map(|both| both.0)
    }

    /// The map of a value for each channel, unless none has a place. NaN leaves a channel out.
    pub fn map(&self, values: &[f64]) -> Option<ScalpMap> {
        self.positions.iter().flatten().next()?;
        let channels = self.names.iter().zip(&self.positions).zip(values);
        Some(ScalpMap::new(
            channels.map(|((name, at), &value)| (name.clone(), at.map(Position::flat), value)),
        ))
    }

    /// Whether a channel lies on the forehead (the rows Fp and AF) or over the temples (F7 to TP7
    /// and below, and their mirror images), where eyes and jaw are louder than the brain.
    pub fn is_on_the_edge(&self, channel: usize) -> bool {
        self.positions[channel]
            .map(Position::xyz)
            .is_some_and(|[_, y, z]| y > 0.74 || (z < 0.35 && y > -0.42))
    }
}
