//! A row for each mean, with its interval and the subjects behind it.

use super::Value;
use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, Marker, Shape, WIDTH};
use crate::draw::frame::Frame;
use crate::draw::palette::{self, GRID, INK, MUTED};
use crate::draw::scale::Scale;
use crate::draw::text;

/// Holds a name on two lines.
const ROW: f64 = 29.0;

/// Means with confidence intervals, one above the other.
#[derive(Debug, Clone)]
pub struct Intervals {
    axis: String,
    span: Option<[f64; 2]>,
    dots: String,
    reference: Option<(f64, String)>,
    rows: Vec<(Value, Vec<(String, f64)>)>,
}

impl Intervals {
    /// An empty chart whose horizontal axis has the title `axis`.
    pub fn new(axis: impl Into<String>) -> Self {
        Self {
            axis: axis.into(),
            span: None,
            dots: "Subject".into(),
            reference: None,
            rows: Vec::new(),
        }
    }

    /// Makes the axis reach at least from `low` to `high`.
    pub fn span(&mut self, low: f64, high: f64) {
        self.span = Some([low, high]);
    }

    /// Says what the dots are, if not subjects.
    pub fn dots(&mut self, name: &str) {
        self.dots = name.into();
    }

    /// Adds a dashed line at `value`.
    pub fn reference(&mut self, value: f64, name: &str) {
        self.reference = Some((value, name.into()));
    }

    /// Adds a row, with each subject's name and value.
    pub fn row(&mut self, value: Value, subjects: &[(String, f64)]) {
        self.rows.push((value, subjects.to_vec()));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let values = || self.rows.iter().map(|row| &row.0);
        let names = text::widest(values().map(|value| &value.name), 240.0);
        let notes = text::widest(values().map(|value| &value.note), 130.0);
        let across = MARGIN + names + 12.0..WIDTH - MARGIN - notes - 14.0;
        let mut canvas = Canvas::default();
        let top = canvas.legend(across.start, &self.key())
            + if self.reference.is_some() { 10.0 } else { 0.0 };

        let shown = self.rows.iter().flat_map(|(value, subjects)| {
            value.reach().chain(value.published).chain(subjects.iter().map(|s| s.1))
        });
        let x = Scale::linear(
            shown
                .chain(self.span.into_iter().flatten())
                .chain(self.reference.as_ref().map(|line| line.0)),
            ((across.end - across.start) / 45.0) as usize,
        );
        let y = Scale::slots([], self.rows.len());
        let frame = Frame { across, down: top..top + ROW * self.rows.len() as f64, x: &x, y: &y };
        let upright = |value| [top, frame.down.end].map(|y| (frame.at(value, 0.0).0, y));
        x.ticks.iter().for_each(|tick| canvas.line(&upright(tick.0), GRID, 0.7));
        if let Some((value, name)) = &self.reference {
            canvas.dashed(&upright(*value), MUTED);
            let centre = upright(*value)[0].0.min(WIDTH - MARGIN - text::width(name) / 2.0);
            canvas.styled_text((centre, top - 8.0), Anchor::Middle, name, MUTED, false);
        }
        for (slot, (value, subjects)) in self.rows.iter().rev().enumerate() {
            let at = |x| frame.at(x, slot as f64);
            let (level, marker) = (at(0.0).1, palette::estimate(value.optimistic));
            let lines = text::wrap(&value.name, names, 2);
            for (row, line) in lines.iter().enumerate() {
                let y = level + 12.5 * (row as f64 - (lines.len() - 1) as f64 / 2.0);
                canvas.text((frame.across.start - 12.0, y), Anchor::End, line);
            }
            canvas.text((WIDTH - MARGIN, level), Anchor::End, &text::elide(&value.note, notes));
            for (index, (subject, x)) in subjects.iter().enumerate() {
                // Steps of the golden ratio scatter any number of dots evenly, and alike every time.
                let offset = 16.0 * ((index as f64 * 0.618_034 + 0.5).fract() - 0.5);
                canvas.marker(
                    (at(*x).0, level + offset),
                    subject_marker(),
                    &format!("{subject}: {x:.1}"),
                );
            }
            if let Some(ends) = value.interval {
                canvas.line(&ends.map(at), marker.colour, 2.2);
            }
            canvas.marker(
                at(value.mean),
                marker.sized(4.5),
                &format!("{}: {:.1}", value.name, value.mean),
            );
            if let Some(published) = value.published {
                canvas.marker(
                    at(published),
                    palette::published(INK),
                    &format!("published: {published:.1}"),
                );
            }
        }
        let bottom = frame.bottom_axis(&mut canvas, &self.axis);
        canvas.finish(bottom)
    }

    fn key(&self) -> Vec<(Marker, &str)> {
        let any = |test: fn(&Value) -> bool| self.rows.iter().any(|row| test(&row.0));
        let mean = if any(|value| value.interval.is_some()) { "Mean and 95% CI" } else { "Mean" };
        let entries = [
            (any(|value| !value.optimistic), palette::estimate(false), mean),
            (any(|value| value.optimistic), palette::estimate(true), "Optimistic mean"),
            (self.rows.iter().any(|row| !row.1.is_empty()), subject_marker(), &*self.dots),
            (any(|value| value.published.is_some()), palette::published(INK), "Published"),
        ];
        entries
            .into_iter()
            .filter(|entry| entry.0)
            .map(|(_, marker, name)| (marker, name))
            .collect()
    }
}

fn subject_marker() -> Marker {
    Marker::new(Shape::Circle, MUTED).faint()
}
