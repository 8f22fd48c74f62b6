//! Signals one above the other over the same time, as an EEG is read.

use std::ops::Range;

use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, WIDTH};
use crate::draw::frame::Frame;
use crate::draw::palette::{BLUE, GRID, INK, MUTED, VERMILION};
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE};

const LANE: f64 = 20.0;
const WIDEST_NAME: f64 = 130.0;
/// How many lanes a curve may stray from its own.
const REACH: f64 = 1.5;

/// Lanes of curves or of ticks, crossed by labelled cues.
#[derive(Debug, Clone)]
pub struct Sweeps {
    title: String,
    times: Range<f64>,
    lanes: Vec<(String, Lane)>,
    cues: Vec<(f64, String)>,
    shaded: Vec<Range<f64>>,
}

#[derive(Debug, Clone)]
enum Lane {
    Curve { points: Vec<(f64, f64)>, is_muted: bool },
    Ticks(Vec<f64>),
}

impl Sweeps {
    /// An empty chart over `times`, with `title` on that axis.
    pub fn new(title: impl Into<String>, times: Range<f64>) -> Self {
        Self { title: title.into(), times, lanes: Vec::new(), cues: Vec::new(), shaded: Vec::new() }
    }

    /// Adds a lane with a curve, whose heights are in lanes. It breaks at a point that is not finite.
    pub fn curve(&mut self, name: impl Into<String>, points: Vec<(f64, f64)>, is_muted: bool) {
        self.lanes.push((name.into(), Lane::Curve { points, is_muted }));
    }

    /// Adds a lane with a tick at each of `times`.
    pub fn ticks(&mut self, name: impl Into<String>, times: Vec<f64>) {
        self.lanes.push((name.into(), Lane::Ticks(times)));
    }

    /// Adds a line across all lanes, after the earlier ones. Its label is shown where there is room.
    pub fn cue(&mut self, time: f64, label: impl Into<String>) {
        self.cues.extend(self.times.contains(&time).then(|| (time, label.into())));
    }

    /// Shades some times in all lanes.
    pub fn shade(&mut self, times: Range<f64>) {
        let inside = times.start.max(self.times.start)..times.end.min(self.times.end);
        self.shaded.extend((inside.start <= inside.end).then_some(inside));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let mut canvas = Canvas::default();
        let names = text::widest(self.lanes.iter().map(|lane| &lane.0), WIDEST_NAME);
        let top = MARGIN + if self.cues.is_empty() { 0.0 } else { 2.0 * LINE };
        let bottom = top + LANE * (self.lanes.len() as f64 + 1.0);
        let x = Scale::tight([self.times.start, self.times.end], 10);
        let across = MARGIN + names + 12.0..WIDTH - 2.0 * MARGIN;
        let frame = Frame { across, down: top..bottom, x: &x, y: &x };
        let place = |time: f64| frame.at(time, 0.0).0;
        for times in &self.shaded {
            let width = (place(times.end) - place(times.start)).max(1.0);
            canvas.rectangle((place(times.start), top), width, bottom - top, GRID);
        }
        // Labels take the first of two lines that has room.
        let mut free = [f64::NEG_INFINITY; 2];
        for (time, label) in &self.cues {
            let left = place(*time);
            canvas.dashed(&[(left, top), (left, bottom)], VERMILION);
            let label = text::elide(label, WIDEST_NAME);
            let start = left.min(WIDTH - MARGIN - text::width(&label));
            if let Some(line) = free.iter().position(|&from| from <= start) {
                let height = top - LINE * (line as f64 + 0.5);
                canvas.styled_text((start, height), Anchor::Start, &label, VERMILION, false);
                free[line] = start + text::width(&label) + 6.0;
            }
        }
        for ((name, lane), number) in self.lanes.iter().zip(1..) {
            let middle = top + LANE * f64::from(number);
            let is_muted = matches!(lane, Lane::Curve { is_muted: true, .. });
            let (name, ink) = (text::elide(name, WIDEST_NAME), if is_muted { MUTED } else { INK });
            canvas.styled_text((frame.across.start - 8.0, middle), Anchor::End, &name, ink, false);
            match lane {
                Lane::Ticks(times) => {
                    let mut places: Vec<f64> = times.iter().map(|&time| place(time)).collect();
                    places.dedup_by(|next, last| (*next - *last).abs() < 0.5);
                    for left in places {
                        canvas.line(&[(left, middle - 7.0), (left, middle + 7.0)], VERMILION, 1.2);
                    }
                }
                Lane::Curve { points, .. } => {
                    for piece in
                        points.split(|point| !point.1.is_finite()).filter(|it| it.len() > 1)
                    {
                        let at = |&(time, height): &(f64, f64)| {
                            (
                                place(time),
                                (middle - LANE * height.clamp(-REACH, REACH)).clamp(top, bottom),
                            )
                        };
                        let line: Vec<_> = piece.iter().map(at).collect();
                        canvas.line(&line, if is_muted { MUTED } else { BLUE }, 0.6);
                    }
                }
            }
        }
        let end = frame.bottom_axis(&mut canvas, &self.title);
        canvas.finish(end)
    }
}
