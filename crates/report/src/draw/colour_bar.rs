//! From values to colours, with the key that says how.

use std::ops::Range;

use super::canvas::{Anchor, Canvas, MARGIN, Point, WIDTH};
use super::palette::{self, INK, Ramp};
use super::scale::Scale;
use super::text::{self, LINE};

/// Values are drawn in this many shades. It is odd, so that a diverging bar has a white one.
pub(crate) const SHADES: usize = 21;
const LENGTH: f64 = 210.0;

/// The colours of a map and the values that they span. Values beyond take the nearer end's colour.
#[derive(Debug, Clone)]
pub struct ColourBar {
    title: String,
    span: Range<f64>,
    ramp: Ramp,
}

impl ColourBar {
    /// White at `low`, purple at `high`.
    pub fn purple(title: impl Into<String>, low: f64, high: f64) -> Self {
        Self::new(title.into(), low, high, palette::PURPLES)
    }

    /// Blue at `-reach`, white at 0, red at `reach`.
    pub fn diverging(title: impl Into<String>, reach: f64) -> Self {
        let reach = if reach > 0.0 { reach } else { 1.0 };
        Self::new(title.into(), -reach, reach, palette::BLUE_TO_RED)
    }

    /// Dark blue at `low`, white at `high`.
    pub fn blue_when_low(title: impl Into<String>, low: f64, high: f64) -> Self {
        Self::new(title.into(), low, high, palette::FADING_BLUE)
    }

    /// Yellow at `low`, dark red at `high`: for lines, which must show at either end.
    pub fn warm(title: impl Into<String>, low: f64, high: f64) -> Self {
        Self::new(title.into(), low, high, palette::WARM)
    }

    /// What links look like as their opacity runs from 0 to 1.
    pub(crate) fn opacity(title: &str) -> Self {
        Self::new(title.into(), 0.0, 1.0, palette::LINKS)
    }

    fn new(title: String, low: f64, high: f64, ramp: Ramp) -> Self {
        Self { title, span: low..if high > low { high } else { low + 1.0 }, ramp }
    }

    /// How far along the bar `value` lies: 0 and 1 at its ends.
    pub(crate) fn share(&self, value: f64) -> f64 {
        (value - self.span.start) / (self.span.end - self.span.start)
    }

    pub(crate) fn shade_of(&self, value: f64) -> usize {
        self.shade_at(self.share(value))
    }

    pub(crate) fn shade_at(&self, share: f64) -> usize {
        ((share * SHADES as f64) as usize).min(SHADES - 1)
    }

    pub(crate) fn colour(&self, shade: usize) -> String {
        palette::blend(self.ramp, shade as f64 / (SHADES - 1) as f64)
    }

    /// Fills a rectangle with the shades of equally long `rows` of values.
    pub(crate) fn paint(&self, canvas: &mut Canvas, corner: Point, size: Point, rows: &[&[f64]]) {
        let Some(columns) = rows.first().map(|row| row.len()).filter(|&count| count > 0) else {
            return;
        };
        let mut runs = vec![Vec::new(); SHADES];
        for (row, values) in rows.iter().enumerate() {
            let mut column = 0;
            for alike in values.chunk_by(|&a, &b| self.shade_of(a) == self.shade_of(b)) {
                runs[self.shade_of(alike[0])].push([column, row, alike.len()]);
                column += alike.len();
            }
        }
        let cell = (size.0 / columns as f64, size.1 / rows.len() as f64);
        for (shade, runs) in runs.iter().enumerate().filter(|runs| !runs.1.is_empty()) {
            canvas.cells(corner, cell, runs, &self.colour(shade));
        }
    }

    /// Draws the bar in the middle of the figure under `top`, and returns its bottom.
    pub(crate) fn draw(&self, canvas: &mut Canvas, top: f64) -> f64 {
        let title = text::elide(&self.title, WIDTH - 2.0 * MARGIN - LENGTH - 60.0);
        let left = (WIDTH - LENGTH + text::width(&title) + 12.0) / 2.0;
        canvas.text((left - 12.0, top + 5.0), Anchor::End, &title);
        let step = LENGTH / SHADES as f64;
        for shade in 0..SHADES {
            let width = if shade + 1 < SHADES { step + 0.5 } else { step };
            canvas.rectangle((left + shade as f64 * step, top), width, 10.0, &self.colour(shade));
        }
        canvas.outline((left, top), LENGTH, 10.0, INK, 0.5);
        for (value, label) in Scale::linear([self.span.start, self.span.end], 5).ticks {
            if (-1e-9..=1.0 + 1e-9).contains(&self.share(value)) {
                let x = left + self.share(value) * LENGTH;
                canvas.line(&[(x, top + 10.0), (x, top + 13.0)], INK, 0.5);
                canvas.text((x, top + 14.0 + LINE / 2.0), Anchor::Middle, &label);
            }
        }
        top + 14.0 + LINE
    }
}
