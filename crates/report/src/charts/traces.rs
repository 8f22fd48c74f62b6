//! Curves over time or frequency.

use crate::Figure;
use crate::draw::canvas::{Canvas, MARGIN, WIDTH};
use crate::draw::frame::{Frame, panels};
use crate::draw::palette::{self, MUTED};
use crate::draw::scale::Scale;

const INSET: f64 = 52.0;
/// A curve with no more points than this has a marker on each.
const FEW: usize = 12;

/// Panels of curves on the same axes. Curves of one name look alike in every panel.
#[derive(Debug, Clone)]
pub struct Traces {
    axes: [String; 2],
    panels: Vec<(String, Vec<Trace>)>,
    level: Option<f64>,
    has_key: bool,
}

#[derive(Debug, Clone)]
struct Trace {
    name: String,
    points: Vec<(f64, f64)>,
}

impl Traces {
    /// An empty chart with these titles on its horizontal and vertical axes.
    pub fn new(across: impl Into<String>, up: impl Into<String>) -> Self {
        Self { axes: [across.into(), up.into()], panels: Vec::new(), level: None, has_key: true }
    }

    /// Draws a dashed line at this height in every panel.
    pub fn level(self, level: f64) -> Self {
        Self { level: Some(level), ..self }
    }

    /// Leaves out the key, for a chart below another that has it.
    pub fn without_key(self) -> Self {
        Self { has_key: false, ..self }
    }

    /// Begins a panel.
    pub fn panel(&mut self, title: impl Into<String>) {
        self.panels.push((title.into(), Vec::new()));
    }

    /// Adds a curve through the finite `points` to the current panel. An empty name stays out of the key.
    pub fn curve(&mut self, name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) {
        let points = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let mut panel = self.panels.pop().unwrap_or_default();
        panel.1.push(Trace { name: name.into(), points });
        self.panels.push(panel);
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let traces = || self.panels.iter().flat_map(|panel| &panel.1);
        let mut names: Vec<&str> = Vec::new();
        for trace in traces() {
            names.extend((!names.contains(&&*trace.name)).then_some(&*trace.name));
        }
        let points = || traces().flat_map(|trace| &trace.points);
        let x =
            Scale::tight(points().map(|point| point.0), if self.panels.len() > 2 { 5 } else { 7 });
        let y = Scale::linear(points().map(|point| point.1).chain(self.level), 5);
        let titles: Vec<&str> = self.panels.iter().map(|panel| &*panel.0).collect();
        let least = if titles.len() > 2 { 230.0 } else { 350.0 };
        let (canvas, bottom) = panels(&titles, least, INSET, |canvas, index, span, top| {
            let across = span.start + INSET..span.end - 14.0;
            let frame = Frame { across, down: top..top + 150.0, x: &x, y: &y };
            frame.left_axis(canvas, &self.axes[1]);
            if let Some(height) = self.level.map(|level| frame.at(0.0, level).1) {
                canvas.dashed(&[(frame.across.start, height), (frame.across.end, height)], MUTED);
            }
            for Trace { name, points } in &self.panels[index].1 {
                let series = names.iter().position(|known| known == name).unwrap_or(0);
                let marker = palette::series(series).sized(2.8);
                let line: Vec<_> = points.iter().map(|&(x, y)| frame.at(x, y)).collect();
                canvas.line(&line, marker.colour, 1.4);
                // A few markers on a long curve tell it from the others without colour.
                let stride = if line.len() <= FEW { 1 } else { line.len() / 4 };
                for &at in line.iter().skip((series + 1) * stride / 5 % stride).step_by(stride) {
                    if names.len() > 1 || stride == 1 {
                        canvas.marker(at, marker, "");
                    }
                }
            }
            frame.bottom_axis(canvas, &self.axes[0])
        });
        let key = names.iter().enumerate().filter(|(_, name)| !name.is_empty());
        let key: Vec<_> = key.map(|(index, &name)| (palette::series(index), name)).collect();
        if key.is_empty() || !self.has_key {
            return canvas.finish(bottom);
        }
        let mut above = Canvas::default();
        let wide: f64 = key.iter().map(|entry| 28.0 + crate::draw::text::width(entry.1)).sum();
        let end = above.legend(((WIDTH - wide) / 2.0).max(MARGIN), &key);
        above.finish(end - 2.0 * MARGIN - 2.0).above(canvas.finish(bottom))
    }
}
