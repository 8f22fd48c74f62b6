//! A plotting area with its axes, and grids of them.

use std::ops::Range;

use super::canvas::{Anchor, Canvas, MARGIN, Point, WIDTH};
use super::palette::{GRID, INK};
use super::scale::Scale;
use super::text::{self, LINE};

/// What a vertical axis needs to its left, for ticks of up to four figures and a title.
pub(crate) const AXIS_WIDTH: f64 = 46.0;

/// A rectangle of the figure, and the values that it spans.
pub(crate) struct Frame<'a> {
    pub across: Range<f64>,
    pub down: Range<f64>,
    pub x: &'a Scale,
    pub y: &'a Scale,
}

impl Frame<'_> {
    pub fn at(&self, x: f64, y: f64) -> Point {
        let (across, down) = (&self.across, &self.down);
        (
            across.start + self.x.share(x) * (across.end - across.start),
            down.end - self.y.share(y) * (down.end - down.start),
        )
    }

    /// The axis on the left, with a grid line at each tick.
    pub fn left_axis(&self, canvas: &mut Canvas, title: &str) {
        let left = self.across.start;
        for (value, label) in &self.y.ticks {
            let y = self.at(0.0, *value).1;
            canvas.line(&[(left, y), (self.across.end, y)], GRID, 0.7);
            canvas.text((left - 6.0, y), Anchor::End, label);
        }
        canvas.line(&[(left, self.down.start), (left, self.down.end)], INK, 0.8);
        let ticks = text::widest(self.y.ticks.iter().map(|tick| &tick.1), f64::MAX);
        canvas.text((left - ticks - 18.0, middle(&self.down)), Anchor::UpwardsMiddle, title);
    }

    /// The axis below, with its labels turned if they would touch. Returns the bottom of its title.
    pub fn bottom_axis(&self, canvas: &mut Canvas, title: &str) -> f64 {
        let bottom = self.down.end;
        canvas.line(&[(self.across.start, bottom), (self.across.end, bottom)], INK, 0.8);
        let ticks: Vec<(f64, &str)> = self
            .x
            .ticks
            .iter()
            .map(|(value, label)| (self.at(*value, 0.0).0, label.as_str()))
            .collect();
        ticks.iter().for_each(|&(x, _)| canvas.line(&[(x, bottom), (x, bottom + 3.0)], INK, 0.8));
        let room = match ticks.as_slice() {
            [first, second, ..] => second.0 - first.0,
            _ => self.across.end - self.across.start,
        };
        let below = labels_below(canvas, &ticks, bottom + 5.0, room);
        if title.is_empty() {
            return below;
        }
        let centre = middle(&self.across);
        let lines = text::wrap(title, 2.0 * (centre.min(WIDTH - centre) - MARGIN), 2);
        for (row, line) in lines.iter().enumerate() {
            canvas.text((centre, below + 10.0 + LINE * row as f64), Anchor::Middle, line);
        }
        below + 3.0 + LINE * lines.len() as f64
    }
}

/// Writes `labels` under `top`, level if each fits in `room` and else turned. Returns their bottom.
pub(crate) fn labels_below(
    canvas: &mut Canvas,
    labels: &[(f64, &str)],
    top: f64,
    room: f64,
) -> f64 {
    let longest = text::widest(labels.iter().map(|label| label.1), f64::MAX);
    if longest + 2.0 <= room {
        labels
            .iter()
            .for_each(|&(x, label)| canvas.text((x, top + LINE / 2.0), Anchor::Middle, label));
        return top + LINE;
    }
    let depth = longest.min(90.0);
    labels.iter().for_each(|&(x, label)| {
        canvas.text((x, top + 1.0), Anchor::UpwardsEnd, &text::elide(label, depth))
    });
    top + depth + 2.0
}

/// Lays out small panels in even rows, each at least `least` wide and under its title.
///
/// `draw` gets a panel's position in `titles`, its span and its top, and returns its bottom. The title is
/// centred on the span less `inset` at its left.
pub(crate) fn panels(
    titles: &[&str],
    least: f64,
    inset: f64,
    draw: impl Fn(&mut Canvas, usize, Range<f64>, f64) -> f64,
) -> (Canvas, f64) {
    let full = WIDTH - 2.0 * MARGIN;
    let columns = even_share(titles.len(), ((full / least) as usize).max(1));
    let width = (full / columns as f64).min(1.4 * least);
    let left = (WIDTH - width * columns as f64) / 2.0;
    let (mut canvas, mut bottom) = (Canvas::default(), MARGIN - 12.0);
    for (row, titles) in titles.chunks(columns).enumerate() {
        // Bold letters are up to a tenth wider.
        let lines: Vec<Vec<String>> =
            titles.iter().map(|title| text::wrap(title, (width - inset - 6.0) / 1.1, 4)).collect();
        let top = bottom + 18.0 + LINE * lines.iter().map(Vec::len).max().unwrap_or(0) as f64;
        for (column, lines) in lines.iter().enumerate() {
            let span = left + column as f64 * width..left + (column + 1) as f64 * width;
            for (above, line) in lines.iter().rev().enumerate() {
                let at = (middle(&span) + inset / 2.0, top - 13.0 - LINE * above as f64);
                canvas.styled_text(at, Anchor::Middle, line, INK, true);
            }
            bottom = bottom.max(draw(&mut canvas, row * columns + column, span, top));
        }
    }
    (canvas, bottom.max(0.0))
}

/// Writes `titles` under `top`, over columns of `width` that start at `left`. Returns their bottom.
pub(crate) fn titles_above(
    canvas: &mut Canvas,
    titles: &[&str],
    left: f64,
    width: f64,
    top: f64,
) -> f64 {
    let lines = |title: &str| {
        title.lines().flat_map(|line| text::wrap(line, (width - 4.0) / 1.1, 3)).collect()
    };
    let titles: Vec<Vec<String>> = titles.iter().map(|title| lines(title)).collect();
    let bottom = top + LINE * titles.iter().map(Vec::len).max().unwrap_or(0) as f64;
    for (column, lines) in titles.iter().enumerate() {
        for (above, line) in lines.iter().rev().enumerate() {
            let at = (left + (column as f64 + 0.5) * width, bottom - LINE * (above as f64 + 0.5));
            canvas.styled_text(at, Anchor::Middle, line, INK, true);
        }
    }
    bottom
}

/// How many of `count` things go in a row, so that rows of at most `most` are about equally full.
pub(crate) fn even_share(count: usize, most: usize) -> usize {
    count.max(1).div_ceil(count.max(1).div_ceil(most))
}

pub(crate) fn middle(span: &Range<f64>) -> f64 {
    (span.start + span.end) / 2.0
}
