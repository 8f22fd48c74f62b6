//! One measurement of each subject against another.

use crate::Figure;
use crate::draw::frame::{AXIS_WIDTH, Frame, panels};
use crate::draw::palette::{self, MUTED};
use crate::draw::scale::Scale;

/// Square panels on one scale, each with the diagonal on which two measurements agree.
#[derive(Debug, Clone)]
pub struct Parity {
    axes: [String; 2],
    panels: Vec<(String, Vec<Subject>)>,
}

/// A name, and the values across and up.
type Subject = (String, [f64; 2]);

impl Parity {
    /// An empty chart with these titles on its horizontal and vertical axes.
    pub fn new(across: impl Into<String>, up: impl Into<String>) -> Self {
        Self { axes: [across.into(), up.into()], panels: Vec::new() }
    }

    /// Adds a panel of subjects, each with its name and its values across and up.
    pub fn panel(&mut self, title: impl Into<String>, subjects: Vec<(String, [f64; 2])>) {
        self.panels.push((title.into(), subjects));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let scale = Scale::linear(
            self.panels.iter().flat_map(|panel| &panel.1).flat_map(|subject| subject.1),
            6,
        );
        let titles: Vec<&str> = self.panels.iter().map(|panel| &*panel.0).collect();
        let (canvas, bottom) = panels(&titles, 230.0, AXIS_WIDTH, |canvas, index, span, top| {
            let across = span.start + AXIS_WIDTH..span.end - 14.0;
            let frame =
                Frame { down: top..top + across.end - across.start, across, x: &scale, y: &scale };
            frame.left_axis(canvas, &self.axes[1]);
            canvas.dashed(&[(frame.across.start, frame.down.end), (frame.across.end, top)], MUTED);
            for (subject, [x, y]) in &self.panels[index].1 {
                canvas.marker(
                    frame.at(*x, *y),
                    palette::series(0).sized(2.6),
                    &format!("{subject}: {y:.1} against {x:.1}"),
                );
            }
            frame.bottom_axis(canvas, &self.axes[0])
        });
        canvas.finish(bottom)
    }
}
