//! Small square matrices scattered over a plane.

use std::f64::consts::TAU;

use super::Grade;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, Marker, Point, Shape, WIDTH};
use crate::draw::palette::{INK, MUTED};
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE, SMALL};
use crate::{ColourBar, Figure};

/// A matrix for each subject at its place in an embedding, framed in its grade's colour. One that
/// would cover another moves aside, with a line to its place.
#[derive(Debug, Clone)]
pub struct Thumbnails {
    bar: ColourBar,
    items: Vec<Item>,
}

#[derive(Debug, Clone)]
struct Item {
    name: String,
    grade: Grade,
    at: [f64; 2],
    rows: Vec<Vec<f64>>,
}

impl Thumbnails {
    /// An empty chart.
    pub fn new(bar: ColourBar) -> Self {
        Self { bar, items: Vec::new() }
    }

    /// Adds a matrix by its `rows`.
    pub fn add(
        &mut self,
        name: impl Into<String>,
        grade: Grade,
        at: [f64; 2],
        rows: Vec<Vec<f64>>,
    ) {
        self.items.push(Item { name: name.into(), grade, at, rows });
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let mut canvas = Canvas::default();
        let names = Grade::ALL.map(|grade| format!("Group {}", grade.numeral()));
        let key = Grade::ALL
            .iter()
            .zip(&names)
            .map(|(grade, name)| (Marker::new(Shape::Square, grade.colour()), &**name));
        let top = canvas.legend(MARGIN, &key.collect::<Vec<_>>());
        let count = self.items.len() as f64;
        let side = (300.0 / count.sqrt()).clamp(34.0, 64.0);
        let (width, cell) = (WIDTH - 2.0 * MARGIN, (side + 6.0, side + LINE + 4.0));
        let height = (3.0 * count * cell.0 * cell.1 / width).max(400.0);
        canvas.outline((MARGIN, top), width, height, MUTED, 0.6);
        let across = MARGIN + cell.0 / 2.0 + 4.0..=WIDTH - MARGIN - cell.0 / 2.0 - 4.0;
        let down = top + side / 2.0 + LINE + 2.0..=top + height - side / 2.0 - 6.0;
        let [x, y] =
            [0, 1].map(|axis| Scale::tight(self.items.iter().map(|item| item.at[axis]), 2));
        let mut places: Vec<Point> = Vec::new();
        for Item { at, .. } in &self.items {
            let spot = (
                across.start() + x.share(at[0]) * (across.end() - across.start()),
                down.end() - y.share(at[1]) * (down.end() - down.start()),
            );
            let is_free = |at: &Point| {
                let clears = |other: &Point| {
                    (at.0 - other.0).abs() >= cell.0 || (at.1 - other.1).abs() >= cell.1
                };
                across.contains(&at.0) && down.contains(&at.1) && places.iter().all(clears)
            };
            let place = around(spot).find(is_free).unwrap_or(spot);
            if (place.0 - spot.0).abs().max((place.1 - spot.1).abs()) > side / 2.0 {
                canvas.line(&[spot, place], MUTED, 0.5);
                canvas.disc(spot, 1.6, INK);
            }
            places.push(place);
        }
        for (Item { name, grade, rows, .. }, (x, y)) in self.items.iter().zip(places) {
            let corner = (x - side / 2.0, y - side / 2.0);
            self.bar.paint(
                &mut canvas,
                corner,
                (side, side),
                &rows.iter().map(|row| &**row).collect::<Vec<_>>(),
            );
            canvas.outline(
                (corner.0 - 1.0, corner.1 - 1.0),
                side + 2.0,
                side + 2.0,
                grade.colour(),
                2.2,
            );
            let numeral = format!(" · {}", grade.numeral());
            let name = text::elide(name, side / SMALL - text::width(&numeral));
            canvas.small_text((x, corner.1 - 8.0), 0.0, Anchor::Middle, &(name + &numeral));
        }
        let bottom = self.bar.draw(&mut canvas, top + height + 10.0);
        canvas.finish(bottom)
    }
}

/// Points ever further from `centre`.
fn around(centre: Point) -> impl Iterator<Item = Point> {
    (0..400).flat_map(move |ring| {
        let (radius, count) = (4.0 * f64::from(ring), 1 + 6 * ring);
        let angles = (0..count).map(move |step| TAU * f64::from(step) / f64::from(count));
        angles.map(move |angle| (centre.0 + radius * angle.cos(), centre.1 + radius * angle.sin()))
    })
}
