//! Each subject's grade under several models.

use super::Grade;
use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, WIDTH};
use crate::draw::frame::{even_share, labels_below};
use crate::draw::palette::{GRID, INK, MUTED};
use crate::draw::text::{self, LINE};

const ROW: f64 = 18.0;

/// A tile for each row and subject, in the colour of its grade and with its numeral. Many subjects
/// wrap into several bands.
#[derive(Debug, Clone)]
pub struct Tiles {
    subjects: Vec<String>,
    rows: Vec<(String, Vec<Tile>)>,
}

/// A grade, and whether it stands out.
type Tile = Option<(Grade, bool)>;

impl Tiles {
    /// An empty chart of `subjects`.
    pub fn new(subjects: Vec<String>) -> Self {
        Self { subjects, rows: Vec::new() }
    }

    /// Adds each subject's grade, and whether to show it in a stronger shade and in bold.
    pub fn row(&mut self, name: impl Into<String>, tiles: Vec<Option<(Grade, bool)>>) {
        self.rows.push((name.into(), tiles));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let names = text::widest(self.rows.iter().map(|row| &*row.0).chain(["Subject"]), 300.0);
        let (left, room) = (MARGIN + names + 6.0, WIDTH - 2.0 * MARGIN - names - 6.0);
        let per_band = even_share(self.subjects.len(), (room / 16.0) as usize);
        let width = (room / per_band as f64).min(60.0);
        let (mut canvas, mut bottom) = (Canvas::default(), 0.0);
        for (band, subjects) in self.subjects.chunks(per_band).enumerate() {
            let centre = |column: usize| left + (column as f64 + 0.5) * width;
            let mut y = bottom + MARGIN + ROW / 2.0;
            for (name, tiles) in &self.rows {
                canvas.text((left - 6.0, y), Anchor::End, &text::elide(name, names));
                for (column, tile) in tiles.iter().skip(band * per_band).take(per_band).enumerate()
                {
                    let (colour, numeral, is_strong) = match *tile {
                        Some((grade, true)) => (grade.colour(), grade.numeral(), true),
                        Some((grade, false)) => (grade.tint(), grade.numeral(), false),
                        None => (GRID, "–", false),
                    };
                    canvas.rectangle(
                        (centre(column) - width / 2.0, y - ROW / 2.0),
                        width - 1.0,
                        ROW - 1.0,
                        colour,
                    );
                    canvas.styled_text(
                        (centre(column), y),
                        Anchor::Middle,
                        numeral,
                        INK,
                        is_strong,
                    );
                }
                y += ROW;
            }
            let below = y - ROW / 2.0 + 2.0;
            canvas.styled_text(
                (left - 6.0, below + LINE / 2.0),
                Anchor::End,
                "Subject",
                MUTED,
                false,
            );
            let labels: Vec<_> =
                subjects.iter().enumerate().map(|(at, name)| (centre(at), &**name)).collect();
            bottom = labels_below(&mut canvas, &labels, below, width);
        }
        canvas.finish(bottom)
    }
}
