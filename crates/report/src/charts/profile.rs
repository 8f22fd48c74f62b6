//! Lines through subjects in a chosen order.

use super::Grade;
use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, Marker, Shape, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame, even_share, titles_above};
use crate::draw::palette::{self, BLUE, VERMILION};
use crate::draw::scale::Scale;

const MOST_IN_A_BAND: usize = 36;

/// A line for each series over the subjects. Many subjects wrap into several bands.
#[derive(Debug, Clone)]
pub struct Profile {
    title: String,
    axis: String,
    subjects: Vec<(String, Option<Grade>)>,
    lines: Vec<Line>,
    has_gains: bool,
}

#[derive(Debug, Clone)]
struct Line {
    name: String,
    marker: Marker,
    dashed: bool,
    values: Vec<Option<f64>>,
}

impl Profile {
    /// An empty chart of `subjects`, each with its name and any grade, which tints its background.
    pub fn new(
        title: impl Into<String>,
        axis: impl Into<String>,
        subjects: Vec<(String, Option<Grade>)>,
    ) -> Self {
        Self {
            title: title.into(),
            axis: axis.into(),
            subjects,
            lines: Vec::new(),
            has_gains: false,
        }
    }

    /// Spans each subject's difference from the first line to the last by a bar, and writes above it
    /// what the last gains over the one before.
    pub fn with_gains(self) -> Self {
        Self { has_gains: true, ..self }
    }

    /// Adds a value for each subject. Lines of one `hue` share their colour and marker.
    pub fn line(
        &mut self,
        name: impl Into<String>,
        hue: usize,
        dashed: bool,
        values: Vec<Option<f64>>,
    ) {
        let marker = palette::series(hue).sized(3.0);
        let marker = if dashed { marker.hollow() } else { marker };
        self.lines.push(Line { name: name.into(), marker, dashed, values });
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let mut key: Vec<_> = self.lines.iter().map(|line| (line.marker, &*line.name)).collect();
        let has_gains = self.has_gains && self.lines.len() > 1;
        if has_gains {
            key.extend([(BLUE, "Gain"), (VERMILION, "Loss")].map(|(colour, name)| {
                (Marker::new(Shape::Square, colour).faint().sized(5.0), name)
            }));
        }
        let (mut canvas, left) = (Canvas::default(), MARGIN + AXIS_WIDTH);
        let mut bottom = canvas.legend(left, &key) - 6.0;
        bottom = titles_above(&mut canvas, &[&self.title], left, WIDTH - MARGIN - left, bottom);
        let per_band = even_share(self.subjects.len(), MOST_IN_A_BAND);
        let y =
            Scale::linear(self.lines.iter().flat_map(|line| &line.values).flatten().copied(), 6);
        let bands = self.subjects.len().div_ceil(per_band);
        for (band, subjects) in self.subjects.chunks(per_band).enumerate() {
            let x = Scale::slots(subjects.iter().map(|subject| subject.0.clone()), per_band);
            let down = bottom + 18.0..bottom + if bands == 1 { 210.0 } else { 170.0 };
            let frame = Frame { across: left..WIDTH - MARGIN, down, x: &x, y: &y };
            let mut column = 0.0;
            for alike in subjects.chunk_by(|a, b| a.1 == b.1) {
                let [from, to] =
                    [0, alike.len()].map(|step| frame.at(column + step as f64 - 0.5, 0.0).0);
                column += alike.len() as f64;
                let Some(grade) = alike[0].1 else { continue };
                let (top, end) = (frame.down.start, frame.down.end);
                canvas.area(
                    &[(from, top), (to, top), (to, end), (from, end)],
                    grade.colour(),
                    0.13,
                );
                canvas.small_text(
                    ((from + to) / 2.0, end - 7.0),
                    0.0,
                    Anchor::Middle,
                    grade.numeral(),
                );
            }
            frame.left_axis(&mut canvas, &self.axis);
            let value = |line: &Line, column: usize| {
                line.values.get(band * per_band + column).copied().flatten()
            };
            for column in (0..subjects.len()).filter(|_| has_gains) {
                let values: Vec<_> = self.lines.iter().map(|line| value(line, column)).collect();
                draw_gain(&mut canvas, &frame, column as f64, &values);
            }
            for line in &self.lines {
                let point = |column: usize| Some(frame.at(column as f64, value(line, column)?));
                let points: Vec<_> = (0..subjects.len()).filter_map(point).collect();
                match line.dashed {
                    true => canvas.dashed(&points, line.marker.colour),
                    false => canvas.line(&points, line.marker.colour, 1.2),
                }
                points.into_iter().for_each(|point| canvas.marker(point, line.marker, ""));
            }
            bottom = frame.bottom_axis(&mut canvas, if band + 1 == bands { "Subject" } else { "" });
        }
        canvas.finish(bottom)
    }
}

fn draw_gain(canvas: &mut Canvas, frame: &Frame<'_>, column: f64, values: &[Option<f64>]) {
    let Some((first, last)) = values[0].zip(values[values.len() - 1]) else { return };
    let [(x, from), (_, to)] = [first, last].map(|value| frame.at(column, value));
    let half = (frame.at(column + 0.25, 0.0).0 - x).min(8.0);
    let corners = [(x - half, from), (x + half, from), (x + half, to), (x - half, to)];
    canvas.area(&corners, if last >= first { BLUE } else { VERMILION }, 0.4);
    if let Some(before) = values[values.len() - 2] {
        let top = frame.at(column, values.iter().flatten().copied().fold(last, f64::max)).1;
        let gain = format!("{:+.0}", (last - before).round()).replace('-', "−");
        let gain = if (last - before).abs() < 0.5 { "0" } else { &gain };
        canvas.small_text((x, top - 10.0), 0.0, Anchor::Middle, gain);
    }
}
