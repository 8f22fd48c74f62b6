//! Named means against a count.

use super::Value;
use crate::Figure;
use crate::draw::canvas::Canvas;
use crate::draw::frame::{Frame, beside_names};
use crate::draw::palette;
use crate::draw::scale::Scale;

/// Means with their intervals, over a logarithmic axis of counts.
#[derive(Debug, Clone)]
pub struct Scatter {
    axes: [String; 2],
    points: Vec<(f64, Value)>,
}

impl Scatter {
    /// An empty chart with these titles on its horizontal and vertical axes.
    pub fn new(across: impl Into<String>, up: impl Into<String>) -> Self {
        Self { axes: [across.into(), up.into()], points: Vec::new() }
    }

    /// Adds a point.
    pub fn point(&mut self, count: usize, value: Value) {
        self.points.push((count as f64, value));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let mut canvas = Canvas::default();
        let names: Vec<&str> = self.points.iter().map(|point| &*point.1.name).collect();
        let (across, down) = beside_names(canvas.legend(0.0, &[]), &names);
        let x = Scale::logarithmic(self.points.iter().map(|point| point.0));
        let y = Scale::linear(self.points.iter().flat_map(|point| point.1.reach()), 7);
        let frame = Frame { across, down, x: &x, y: &y };
        frame.left_axis(&mut canvas, &self.axes[1]);
        let named: Vec<_> = self
            .points
            .iter()
            .map(|(count, value)| (frame.at(*count, value.mean), &*value.name))
            .collect();
        frame.name_points(&mut canvas, &named);
        for (count, value) in &self.points {
            let marker = palette::estimate(value.optimistic);
            if let Some(ends) = value.interval {
                canvas.line(&ends.map(|end| frame.at(*count, end)), marker.colour, 0.8);
            }
            canvas.marker(
                frame.at(*count, value.mean),
                marker,
                &format!("{}: {:.1}", value.name, value.mean),
            );
        }
        let bottom = frame.bottom_axis(&mut canvas, &self.axes[0]);
        canvas.finish(bottom)
    }
}
