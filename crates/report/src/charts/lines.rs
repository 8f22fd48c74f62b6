//! Means along the values of a setting.

use super::Value;
use crate::Figure;
use crate::draw::canvas::{Canvas, MARGIN, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame};
use crate::draw::palette::{self, INK};
use crate::draw::scale::Scale;

/// A line for each series through evenly spaced steps, with intervals and published values.
#[derive(Debug, Clone)]
pub struct Lines {
    axes: [String; 2],
    steps: Vec<String>,
    /// Each series' points, by rising step. A series is the values that have one name.
    series: Vec<Vec<(usize, Value)>>,
}

impl Lines {
    /// An empty chart with these titles on its axes, and `steps` along the horizontal one.
    pub fn new(across: impl Into<String>, up: impl Into<String>, steps: Vec<String>) -> Self {
        Self { axes: [across.into(), up.into()], steps, series: Vec::new() }
    }

    /// Adds `value` at the position `step` to the series of its name.
    pub fn point(&mut self, step: usize, value: Value) {
        match self.series.iter_mut().find(|series| series[0].1.name == value.name) {
            Some(series) => {
                series.insert(series.partition_point(|point| point.0 < step), (step, value))
            }
            None => self.series.push(vec![(step, value)]),
        }
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let values = || self.series.iter().flatten().map(|point| &point.1);
        let mut canvas = Canvas::default();
        let mut key: Vec<_> = self
            .series
            .iter()
            .enumerate()
            .map(|(index, series)| (palette::series(index), &*series[0].1.name))
            .collect();
        key.extend(
            values()
                .any(|value| value.published.is_some())
                .then_some((palette::published(INK), "Published")),
        );
        let across = MARGIN + AXIS_WIDTH..WIDTH - MARGIN;
        let top = canvas.legend(across.start, &key);
        let x = Scale::slots(self.steps.iter().cloned(), self.steps.len());
        let y = Scale::linear(values().flat_map(|value| value.reach().chain(value.published)), 7);
        let frame = Frame { across, down: top..top + 250.0, x: &x, y: &y };
        frame.left_axis(&mut canvas, &self.axes[1]);

        // Series stand a little apart, so that their intervals can be told from each other.
        let count = self.series.len() as f64;
        let at = |series: usize, step: usize, y| {
            frame.at(
                step as f64 + (series as f64 - (count - 1.0) / 2.0) * (0.5 / count).min(0.04),
                y,
            )
        };
        for (index, series) in self.series.iter().enumerate() {
            let marker = palette::series(index);
            canvas.line(
                &series
                    .iter()
                    .map(|(step, value)| at(index, *step, value.mean))
                    .collect::<Vec<_>>(),
                marker.colour,
                1.6,
            );
            for (step, value) in series {
                if let Some(ends) = value.interval {
                    canvas.line(&ends.map(|end| at(index, *step, end)), marker.colour, 0.7);
                }
                if let Some(published) = value.published {
                    canvas.marker(
                        at(index, *step, published),
                        palette::published(marker.colour),
                        &format!("published: {published:.1}"),
                    );
                }
                canvas.marker(
                    at(index, *step, value.mean),
                    marker,
                    &format!("{}: {:.1}", value.name, value.mean),
                );
            }
        }
        let bottom = frame.bottom_axis(&mut canvas, &self.axes[0]);
        canvas.finish(bottom)
    }
}
