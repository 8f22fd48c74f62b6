//! Named points over a logarithmic axis.

use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, Point, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame};
use crate::draw::palette::{self, MUTED};
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE};

/// From a point's centre to a label beside it.
const GAP: f64 = 8.0;
/// A name further from its point than this many steps is hard to match to it.
const NAME_STEPS: u32 = 4;

/// A named point for each model. Where names would crowd, points are numbered and the names go in a key.
#[derive(Debug, Clone)]
pub struct Scatter {
    axes: [String; 2],
    points: Vec<Named>,
}

#[derive(Debug, Clone)]
struct Named {
    name: String,
    count: usize,
    value: f64,
    optimistic: bool,
    highlighted: bool,
}

/// The room that something takes.
#[derive(Debug, Clone, Copy)]
struct Extent {
    centre: Point,
    half: Point,
}

impl Scatter {
    /// An empty chart with these titles on its horizontal and vertical axes.
    pub fn new(across: impl Into<String>, up: impl Into<String>) -> Self {
        Self { axes: [across.into(), up.into()], points: Vec::new() }
    }

    /// Adds a point, with whether its value was selected on the data that score it.
    pub fn point(&mut self, name: impl Into<String>, count: usize, value: f64, optimistic: bool) {
        self.points.push(Named { name: name.into(), count, value, optimistic, highlighted: false });
    }

    /// Turns the latest point into a green triangle.
    pub fn highlight(&mut self) {
        self.points.last_mut().into_iter().for_each(|point| point.highlighted = true);
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let x = Scale::logarithmic(self.points.iter().map(|point| point.count as f64));
        let y = Scale::linear(self.points.iter().map(|point| point.value), 7);
        let down = 20.0..20.0 + (12.0 * self.points.len() as f64).max(260.0);
        let frame =
            Frame { across: MARGIN + AXIS_WIDTH..WIDTH - MARGIN - 16.0, down, x: &x, y: &y };
        let spots: Vec<Point> =
            self.points.iter().map(|point| frame.at(point.count as f64, point.value)).collect();

        let mut labels: Vec<String> = self.points.iter().map(|point| point.name.clone()).collect();
        let (mut places, mut key) = (place(&frame, &spots, &labels, NAME_STEPS), Vec::new());
        if places.iter().any(Option::is_none) || text::widest(&labels, f64::MAX) > WIDTH / 3.0 {
            key = labels
                .iter()
                .enumerate()
                .map(|(index, name)| format!("{}: {name}", index + 1))
                .collect();
            labels = (1..=spots.len()).map(|number| number.to_string()).collect();
            places = place(&frame, &spots, &labels, 50);
        }

        let mut canvas = Canvas::default();
        frame.left_axis(&mut canvas, &self.axes[1]);
        for ((&spot, label), place) in spots.iter().zip(&labels).zip(places) {
            let Some(Extent { centre, half }) = place else { continue };
            let (side, anchor) =
                if centre.0 > spot.0 { (-1.0, Anchor::Start) } else { (1.0, Anchor::End) };
            let edge = (centre.0 + side * half.0, centre.1);
            if edge.1 != spot.1 {
                canvas.line(&[spot, (edge.0 + side, edge.1)], MUTED, 0.6);
            }
            canvas.text(edge, anchor, label);
        }
        for (point, &spot) in self.points.iter().zip(&spots) {
            let hint = format!("{}: {:.1} with {}", point.name, point.value, point.count);
            let usual = palette::estimate(point.optimistic);
            canvas.marker(spot, if point.highlighted { palette::series(2) } else { usual }, &hint);
        }
        let below = frame.bottom_axis(&mut canvas, &self.axes[0]);
        let bottom = write_key(&mut canvas, &key, below);
        canvas.finish(bottom)
    }
}

/// For each label, the nearest free place to the right or left of its spot, at most `steps` steps away.
fn place(frame: &Frame<'_>, spots: &[Point], labels: &[String], steps: u32) -> Vec<Option<Extent>> {
    let mut taken: Vec<Extent> =
        spots.iter().map(|&centre| Extent { centre, half: (5.0, 4.0) }).collect();
    let mut find = |(&(x, y), label): (&Point, &String)| {
        let half = (text::width(label) / 2.0, LINE / 2.0 - 0.5);
        let candidates = (0..=steps).map(f64::from).flat_map(|step| {
            let (across, down) = (GAP + half.0 + 2.0 * step, step * LINE / 2.0);
            [(1.0, -1.0), (-1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
                .map(|side| (x + side.0 * across, y + side.1 * down))
        });
        let is_free = |&(x, y): &Point| {
            let inside = x - half.0 > frame.across.start + 2.0
                && x + half.0 < WIDTH - MARGIN
                && y > MARGIN
                && y + half.1 < frame.down.end;
            let clears = |other: &Extent| {
                (x - other.centre.0).abs() >= half.0 + other.half.0 + 2.0
                    || (y - other.centre.1).abs() >= half.1 + other.half.1
            };
            inside && taken.iter().all(clears)
        };
        let found = Extent { centre: candidates.into_iter().find(is_free)?, half };
        // With a margin, so that two labels in a row do not read as one.
        taken.push(Extent { half: (half.0 + 6.0, half.1), ..found });
        Some(found)
    };
    spots.iter().zip(labels).map(&mut find).collect()
}

/// Writes `entries` in columns under `top`, and returns their bottom.
fn write_key(canvas: &mut Canvas, entries: &[String], top: f64) -> f64 {
    let room = WIDTH - 2.0 * MARGIN - AXIS_WIDTH;
    let column = text::widest(entries, room - 12.0) + 12.0;
    let rows = entries.len().div_ceil(((room / column) as usize).max(1));
    for (index, entry) in entries.iter().enumerate() {
        let at = (
            MARGIN + AXIS_WIDTH + (index / rows) as f64 * column,
            top + LINE * (index % rows + 1) as f64,
        );
        canvas.text(at, Anchor::Start, &text::elide(entry, column - 11.0));
    }
    top + LINE * (rows as f64 + 0.5)
}
