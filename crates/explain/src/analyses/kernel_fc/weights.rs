//! A saved KCS-FC model's weights, by pair or channel, window and band.

use fcnet_classic::{Bank, Connectivity, Signal};
use fcnet_study::decoder::State;
use fcnet_study::{Error, ModelFile, Result};

use crate::maths::links::channel_sums;
use crate::maths::{mean, min_max};
use crate::run::Run;

#[derive(Clone)]
pub(super) struct Weights {
    pub channels: usize,
    /// The windows' length, and their starts from the cue, in seconds.
    pub tau: f64,
    pub starts: Vec<f64>,
    pub bands: Vec<(f64, f64)>,
    /// Whether the items are pairs. With CSP features they are channels.
    pub has_links: bool,
    /// Magnitudes, at `(item · windows + window) · bands + band`.
    pub values: Vec<f64>,
}

/// Relevance over all windows and bands, from 0 to 1.
pub(super) struct Overall {
    /// Empty with CSP features.
    pub links: Vec<f64>,
    pub channels: Vec<f64>,
}

impl Weights {
    /// `tmin` is that of the trials that the model was given.
    pub fn of(file: &ModelFile, tmin: Option<f64>, run: &Run) -> Result<Self> {
        // Loading it checks the options and every tensor's shape.
        run.decoder(file)?;
        if let Some(key) =
            ["tau", "bank", "features"].iter().find(|key| file.options.get(key).is_none())
        {
            return Err(Error::Refused(format!(
                "it declares Insight::KernelWeights without the option {key}\n  give its row those of kcs-fc"
            )));
        }
        let (options, shape, mut connectivity) =
            (&file.options, &file.shape, Connectivity::default());
        connectivity.tau = options.number("tau");
        let channels = shape.channels.len();
        let (starts, _) = connectivity
            .windows(Signal::new(channels, shape.samples, shape.rate))
            .map_err(Error::refused)?;
        let first = tmin.or(file.preprocessing.window.map(|window| window.start)).unwrap_or(0.0);
        let bands =
            if options.choice("bank") == "rhythms" { Bank::Rhythms } else { Bank::Uniform }.bands();
        let (cells, has_links) = (starts.len() * bands.len(), options.choice("features") != "csp");
        Ok(Self {
            channels,
            tau: connectivity.tau,
            starts: starts.into_iter().map(|start| first + start as f64 / shape.rate).collect(),
            bands,
            has_links,
            values: match has_links {
                true => magnitudes(&file.state, cells * channels * (channels - 1) / 2)?,
                false => through_filters(&file.state, channels, cells)?,
            },
        })
    }

    /// Each window's start and end, with each band.
    pub fn cells(&self) -> impl Iterator<Item = ([f64; 2], (f64, f64))> {
        self.starts.iter().flat_map(move |&start| {
            self.bands.iter().map(move |&band| ([start, start + self.tau], band))
        })
    }

    /// The channels' relevance in each of the [`cells`](Self::cells), scaled together from 0 to 1.
    pub fn channel_maps(&self) -> Vec<Vec<f64>> {
        let cells = self.cells().count();
        let of_cell = |cell: usize| {
            self.by_channel(self.values[cell..].iter().step_by(cells).copied().collect())
        };
        min_max(&(0..cells).flat_map(of_cell).collect::<Vec<_>>())
            .chunks(self.channels)
            .map(Vec::from)
            .collect()
    }

    pub fn overall(&self) -> Overall {
        let items =
            min_max(&self.values.chunks(self.cells().count()).map(mean).collect::<Vec<_>>());
        let links = if self.has_links { items.clone() } else { Vec::new() };
        Overall { links, channels: min_max(&self.by_channel(items)) }
    }

    fn by_channel(&self, items: Vec<f64>) -> Vec<f64> {
        if self.has_links { channel_sums(&items, self.channels) } else { items }
    }
}

/// The mean magnitude over classes of the weight on each of `features`.
fn magnitudes(state: &State, features: usize) -> Result<Vec<f64>> {
    let weights = state.tensor("net.weight")?;
    // A sparse net stores only the columns in use.
    let columns: Vec<usize> = match state.tensor("net.columns") {
        Ok(columns) => columns.to_f64().into_iter().map(|column| column as usize).collect(),
        Err(_) => (0..features).collect(),
    };
    let mut means = vec![0.0; features];
    for (&column, weight) in columns.iter().cycle().zip(weights.to_f64()) {
        means[column] += weight.abs() / weights.shape()[0] as f64;
    }
    Ok(means)
}

/// Each feature's magnitude, spread over the channels as its spatial filter's magnitudes are.
fn through_filters(state: &State, channels: usize, cells: usize) -> Result<Vec<f64>> {
    let mut features = magnitudes(state, state.tensor("csp.scales")?.shape()[1])?.into_iter();
    let mut values = vec![0.0; channels * cells];
    for (group, filters) in
        (0..).map_while(|group| state.tensor(&format!("csp.{group}.filters")).ok()).enumerate()
    {
        for (filter, weight) in filters.to_f64().chunks(channels).zip(&mut features) {
            let own = values[group % cells..].iter_mut().step_by(cells);
            own.zip(filter).for_each(|(sum, part)| *sum += weight * part.abs());
        }
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three channels, one window and two bands.
    fn weights(has_links: bool, values: Vec<f64>) -> Weights {
        Weights {
            channels: 3,
            tau: 2.0,
            starts: vec![0.0],
            bands: vec![(8.0, 12.0), (12.0, 15.0)],
            has_links,
            values,
        }
    }

    #[test]
    fn sparse_weights_go_to_their_pair_and_band() {
        let mut state = State::default();
        state.insert("net.weight", &[2, 3], vec![0.0, -2.0, 1.0, 0.0, 6.0, -1.0]);
        state.insert("net.columns", &[3, 1], vec![0.0, 1.0, 4.0]);
        let weights = weights(true, magnitudes(&state, 6).unwrap());
        assert_eq!(weights.values, [0.0, 4.0, 0.0, 0.0, 1.0, 0.0]);
        assert_eq!(weights.channel_maps(), [[0.0, 0.25, 0.25], [1.0, 1.0, 0.0]]);
        let Overall { links, channels } = weights.overall();
        assert_eq!((links, channels), (vec![1.0, 0.0, 0.25], vec![0.75, 1.0, 0.0]));
    }

    #[test]
    fn csp_weights_spread_as_their_filters_do() {
        let mut state = State::default();
        state.insert("net.weight", &[1, 3], vec![1.0, -2.0, 4.0]);
        state.insert("csp.scales", &[1, 3], vec![1.0; 3]);
        state.insert("csp.0.filters", &[2, 3], vec![1.0, 0.0, -1.0, 0.0, 0.5, 0.5]);
        state.insert("csp.1.filters", &[1, 3], vec![0.0, -1.0, 0.0]);
        let weights = weights(false, through_filters(&state, 3, 2).unwrap());
        assert_eq!(weights.channel_maps(), [[0.25, 0.25, 0.5], [0.0, 1.0, 0.0]]);
        assert!(weights.overall().links.is_empty());
    }
}
