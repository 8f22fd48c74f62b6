//! Rows of scalp maps for each subject, and their means over subjects.

use fcnet_report::{ColourBar, ScalpMaps};

use crate::cap::UNPLACED;
use crate::maths::{falling_order, mean, peak};
use crate::output::Output;
use crate::positions::Positions;
use crate::run::{Run, Subject};

/// A value for each of a subject's channels; NaN where there is none.
pub(crate) struct Head<'a> {
    pub subject: Subject<'a>,
    pub values: Vec<f64>,
}

/// Each channel that any of `heads` has, and its mean over those that have a value for it.
pub(crate) fn mean_by_channel<'a>(
    heads: impl IntoIterator<Item = (&'a [String], &'a [f64])>,
) -> (Vec<String>, Vec<f64>) {
    let (mut names, mut values): (Vec<String>, Vec<Vec<f64>>) = Default::default();
    for (name, &value) in heads.into_iter().flat_map(|(names, values)| names.iter().zip(values)) {
        let at = names.iter().position(|known| known == name).unwrap_or_else(|| {
            names.push(name.clone());
            values.push(Vec::new());
            names.len() - 1
        });
        values[at].extend(value.is_finite().then_some(value));
    }
    (names, values.iter().map(|values| mean(values)).collect())
}

/// One figure of heads that are each a mean over subjects.
#[derive(Default)]
pub(crate) struct GroupMaps {
    /// Each head's title, and its channels' names and values.
    heads: Vec<(String, Vec<String>, Vec<f64>)>,
}

impl GroupMaps {
    /// Adds the mean of `heads`, and returns its channels' names and values.
    pub fn add<'a>(
        &mut self,
        title: &str,
        heads: impl IntoIterator<Item = &'a Head<'a>>,
    ) -> Vec<(String, f64)> {
        let (names, values) = mean_by_channel(
            heads.into_iter().map(|head| (&head.subject.plan.channels[..], &head.values[..])),
        );
        let found = names.iter().cloned().zip(values.clone()).filter(|both| both.1.is_finite());
        let found = found.collect();
        self.push(title, names, values);
        found
    }

    /// Adds a head whose values are known.
    pub fn push(&mut self, title: &str, names: Vec<String>, values: Vec<f64>) {
        self.heads.push((title.into(), names, values));
    }

    /// The least and the largest value.
    pub fn range(&self) -> [f64; 2] {
        let values = || self.heads.iter().flat_map(|head| &head.2).copied();
        [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)]
    }

    /// The largest magnitude.
    pub fn peak(&self) -> f64 {
        peak(self.heads.iter().flat_map(|head| &head.2))
    }

    /// Draws the heads, each with its two channels of largest magnitude named.
    pub fn draw(&self, run: &Run, out: &mut Output, bar: ColourBar, name: &str, caption: &str) {
        self.draw_at(&run.positions, out, bar, name, caption);
    }

    /// The same, without a run.
    pub fn draw_at(
        &self,
        positions: &Positions,
        out: &mut Output,
        bar: ColourBar,
        name: &str,
        caption: &str,
    ) {
        let mut chart = ScalpMaps::new(bar).most_in_a_row(4);
        for (title, names, values) in &self.heads {
            let Some(map) = positions.cap(names).map(values) else {
                return out.left_out("the scalp maps", UNPLACED);
            };
            let sizes: Vec<f64> = values.iter().map(|value| value.abs().max(0.0)).collect();
            let top = falling_order(&sizes).into_iter().take(2).filter(|&at| sizes[at] > 0.0);
            chart.map(title, map.name(top));
        }
        out.figure(name, chart.draw(), caption);
    }
}
