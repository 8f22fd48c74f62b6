//! A set of channels with their places on the head.

use fcnet_report::{Connectogram, ScalpMap};
use fcnet_signal::Position;

use crate::maths::pairs;

/// The regions of a connectogram, clockwise from the top. Channels without a place come last.
const REGIONS: [&str; 9] = [
    "Frontal",
    "Frontal right",
    "Central right",
    "Posterior right",
    "Posterior",
    "Posterior left",
    "Central left",
    "Frontal left",
    "Other",
];
/// The rows FC to CP lie within this of the line through the ears.
const CENTRAL: f64 = 0.42;

/// Why a scalp map is left out, and the remedy.
pub(crate) const UNPLACED: &str =
    "the channels' names are not those of the 10-05 system; give their places with --positions";

#[derive(Debug, Clone)]
pub(crate) struct Cap {
    pub names: Vec<String>,
    positions: Vec<Option<Position>>,
    /// What decides the region and the edge: the site that a channel is named for, else its position.
    sites: Vec<Option<Position>>,
}

impl Cap {
    pub fn new(
        names: Vec<String>,
        positions: Vec<Option<Position>>,
        sites: Vec<Option<Position>>,
    ) -> Self {
        Self { names, positions, sites }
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

    /// The channels that all of `caps` have, and their positions in each.
    pub fn common(caps: &[&Self]) -> (Self, Vec<Vec<usize>>) {
        let find = |cap: &Self, name: &String| cap.names.iter().position(|own| own == name);
        let channels = caps
            .iter()
            .take(1)
            .flat_map(|first| first.names.iter().zip(first.positions.iter().zip(&first.sites)));
        let shared = channels.filter(|(name, _)| caps.iter().all(|cap| find(cap, name).is_some()));
        let (names, (positions, sites)): (Vec<String>, (Vec<_>, Vec<_>)) =
            shared.map(|(name, (at, site))| (name.clone(), (*at, *site))).unzip();
        let within =
            caps.iter().map(|cap| names.iter().filter_map(|name| find(cap, name)).collect());
        let within = within.collect();
        (Self { names, positions, sites }, within)
    }

    /// The channels region by region, clockwise: front to back on the right, and back to front on the left.
    pub fn ring_order(&self) -> Vec<usize> {
        let along = |channel: usize| {
            let [x, y, z] = self.sites[channel].map_or([0.0; 3], Position::xyz);
            let side = if x < -0.03 { -1.0 } else { 1.0 };
            // Rows are 10% apart along the midline, and bend with the head.
            let row = (-y.asin() / (0.1 * std::f64::consts::PI)).round();
            side * (row - z / 4.0)
        };
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        order.sort_by(|&a, &b| {
            self.region(a).cmp(&self.region(b)).then(along(a).total_cmp(&along(b)))
        });
        order
    }

    /// The ring with each link that has a `strength`, which is asked in the order of the pairs.
    pub fn connectogram(&self, strength: impl Fn(usize) -> Option<f64>) -> Connectogram {
        let (order, mut ring) = (self.ring_order(), Connectogram::default());
        for (region, name) in REGIONS.iter().enumerate() {
            let members = order
                .iter()
                .filter(|&&at| self.region(at) == region)
                .map(|&at| self.names[at].clone());
            let name = if self.unplaced().count() == order.len() { "" } else { name };
            if region == 0 { ring.top_region(name, members) } else { ring.region(name, members) }
        }
        let place = |channel: usize| order.iter().position(|&at| at == channel).unwrap_or(0);
        for (pair, ends) in pairs(order.len()).enumerate() {
            strength(pair).into_iter().for_each(|strength| ring.link(ends.map(place), strength));
        }
        ring
    }

    /// Its position in [`REGIONS`].
    fn region(&self, channel: usize) -> usize {
        let Some([x, y, _]) = self.sites[channel].map(Position::xyz) else { return 8 };
        let from_the_front = 1 + usize::from(y < CENTRAL) + usize::from(y < -CENTRAL);
        match x {
            0.03.. => from_the_front,
            ..-0.03 => 8 - from_the_front,
            _ if y > 0.03 => 0,
            _ => 4,
        }
    }

    /// Whether a channel lies on the forehead (the rows Fp and AF) or over the temples (F7 to TP7
    /// and below, and their mirror images), where eyes and jaw are louder than the brain.
    pub fn is_on_the_edge(&self, channel: usize) -> bool {
        self.sites[channel]
            .map(Position::xyz)
            .is_some_and(|[_, y, z]| y > 0.74 || (z < 0.35 && y > -CENTRAL))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cap(names: &str) -> Cap {
        let names: Vec<String> = names.split(' ').map(Into::into).collect();
        crate::positions::Positions::default().cap(&names)
    }

    #[test]
    fn the_ring_has_the_published_regions_and_order() {
        let regions = [
            "Fpz AFz Fz FCz",
            "Fp2 AF4 AF8 F2 F4 F6 F8",
            "FC2 FC4 FC6 FT8 C2 C4 C6 T8 CP2 CP4 CP6 TP8",
            "P2 P4 P6 P8 P10 PO4 PO8 O2",
            "Cz CPz Pz POz Oz Iz",
            "O1 PO7 PO3 P9 P7 P5 P3 P1",
            "TP7 CP5 CP3 CP1 T7 C5 C3 C1 FT7 FC5 FC3 FC1",
            "F7 F5 F3 F1 AF7 AF3 Fp1",
            "ch1",
        ];
        for (region, names) in regions.iter().enumerate() {
            let cap = cap(names);
            assert!((0..cap.names.len()).all(|at| cap.region(at) == region), "{names}");
            assert!(cap.ring_order().is_sorted(), "{names}: {:?}", cap.ring_order());
        }
    }

    #[test]
    fn the_edge_is_the_forehead_and_the_temples() {
        let (edge, inner) =
            (cap("Fp1 Fpz AFz AF8 F7 FT8 T3 T10 TP7"), cap("Fz F5 FC6 C5 C3 P7 Oz x"));
        assert!(
            (0..9).all(|at| edge.is_on_the_edge(at)) && !(0..8).any(|at| inner.is_on_the_edge(at))
        );
    }
}
