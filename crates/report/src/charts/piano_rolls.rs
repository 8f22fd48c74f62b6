//! Notes as bars along time, at the height of their pitch.

use crate::Figure;
use crate::draw::frame::{Frame, panels};
use crate::draw::palette::BLUE;
use crate::draw::scale::Scale;

const HEIGHT: f64 = 170.0;
/// A panel takes the whole width, so that panels stand above each other.
const LEAST_WIDTH: f64 = 600.0;

/// A note's MIDI pitch, and its start and end in seconds.
type Note = (u8, [f64; 2]);

/// Piano rolls on the same axes.
#[derive(Debug, Clone)]
pub struct PianoRolls {
    seconds: f64,
    panels: Vec<(String, Vec<Note>)>,
}

impl PianoRolls {
    /// An empty chart of this length.
    pub fn new(seconds: f64) -> Self {
        Self { seconds, panels: Vec::new() }
    }

    /// Adds a panel of notes: each a MIDI pitch, and a start and an end in seconds.
    pub fn panel(&mut self, title: impl Into<String>, notes: Vec<Note>) {
        self.panels.push((title.into(), notes));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let pitches = self.panels.iter().flat_map(|panel| &panel.1).map(|note| f64::from(note.0));
        let around = pitches.chain([60.0]).flat_map(|pitch| [pitch - 1.0, pitch + 1.0]);
        let (x, y) = (Scale::tight([0.0, self.seconds], 8), Scale::linear(around, 6));
        let titles: Vec<&str> = self.panels.iter().map(|panel| &*panel.0).collect();
        let (canvas, bottom) = panels(&titles, LEAST_WIDTH, 50.0, |canvas, index, span, top| {
            let frame = Frame {
                across: span.start + 50.0..span.end - 12.0,
                down: top..top + HEIGHT,
                x: &x,
                y: &y,
            };
            frame.left_axis(canvas, "Pitch (60 is middle C)");
            for &(pitch, [start, end]) in &self.panels[index].1 {
                let corner = frame.at(start, f64::from(pitch) + 0.5);
                let opposite = frame.at(end, f64::from(pitch) - 0.5);
                canvas.rectangle(corner, opposite.0 - corner.0, opposite.1 - corner.1, BLUE);
            }
            frame.bottom_axis(canvas, "Time (s)")
        });
        canvas.finish(bottom)
    }
}
