//! Many series over many subjects.

use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, WIDTH};
use crate::draw::frame::{even_share, labels_below};
use crate::draw::palette::{self, GRID, MUTED};
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE};

const ROW: f64 = 16.0;
/// Holds "100" in bold.
const LEAST_COLUMN: f64 = 21.0;

/// A shaded cell with its number for each series and subject. Many subjects wrap into several bands.
#[derive(Debug, Clone)]
pub struct Heatmap {
    axis: String,
    subjects: Vec<String>,
    rows: Vec<(String, Vec<Cell>)>,
}

/// A value, and whether it is above chance.
type Cell = Option<(f64, bool)>;

impl Heatmap {
    /// An empty chart of `subjects` whose colour bar has the title `axis`.
    pub fn new(axis: impl Into<String>, subjects: Vec<String>) -> Self {
        Self { axis: axis.into(), subjects, rows: Vec::new() }
    }

    /// Adds each subject's value and whether it is above chance, which sets it in bold.
    pub fn series(&mut self, name: impl Into<String>, values: Vec<Option<(f64, bool)>>) {
        self.rows.push((name.into(), values));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let names = text::widest(self.rows.iter().map(|row| &row.0), 380.0);
        let left = MARGIN + names.max(text::width(&self.axis)) + 6.0;
        let room = WIDTH - MARGIN - left;
        let per_band = even_share(self.subjects.len(), ((room / LEAST_COLUMN) as usize).max(1));
        let column = (room / per_band as f64).min(60.0);
        let scale =
            Scale::linear(self.rows.iter().flat_map(|row| &row.1).flatten().map(|cell| cell.0), 5);

        let mut canvas = Canvas::default();
        let mut bottom = self.colour_bar(&mut canvas, left, &scale);
        for (band, subjects) in self.subjects.chunks(per_band).enumerate() {
            let top = bottom + 10.0;
            let centre = |index: usize| left + (index as f64 + 0.5) * column;
            for (row, (name, cells)) in self.rows.iter().enumerate() {
                let y = top + (row as f64 + 0.5) * ROW;
                canvas.text((left - 6.0, y), Anchor::End, &text::elide(name, names));
                for (index, cell) in
                    cells.iter().skip(band * per_band).take(subjects.len()).enumerate()
                {
                    let ((fill, ink), label, bold) = match *cell {
                        Some((value, bold)) => {
                            (palette::shade(scale.share(value)), format!("{value:.0}"), bold)
                        }
                        None => ((GRID.into(), MUTED), "–".into(), false),
                    };
                    canvas.rectangle(
                        (centre(index) - column / 2.0, y - ROW / 2.0),
                        column - 0.6,
                        ROW - 0.6,
                        &fill,
                    );
                    canvas.styled_text((centre(index), y), Anchor::Middle, &label, ink, bold);
                }
            }
            let labels: Vec<(f64, &str)> =
                subjects.iter().enumerate().map(|(index, name)| (centre(index), &**name)).collect();
            let below = top + ROW * self.rows.len() as f64 + 2.0;
            canvas.styled_text(
                (left - 6.0, below + LINE / 2.0),
                Anchor::End,
                "Subject",
                MUTED,
                false,
            );
            bottom = labels_below(&mut canvas, &labels, below, column);
        }
        canvas.finish(bottom)
    }

    fn colour_bar(&self, canvas: &mut Canvas, left: f64, scale: &Scale) -> f64 {
        const LENGTH: f64 = 180.0;
        canvas.text((left - 6.0, MARGIN + 5.0), Anchor::End, &self.axis);
        for step in 0..60 {
            let share = f64::from(step) / 60.0;
            canvas.rectangle(
                (left + share * LENGTH, MARGIN),
                LENGTH / 60.0 + 0.4,
                10.0,
                &palette::shade(share).0,
            );
        }
        canvas.styled_text(
            (left + LENGTH + 20.0, MARGIN + 5.0),
            Anchor::Start,
            "Bold: above chance",
            palette::INK,
            true,
        );
        let ticks: Vec<(f64, &str)> = scale
            .ticks
            .iter()
            .map(|(value, label)| (left + scale.share(*value) * LENGTH, &**label))
            .collect();
        labels_below(canvas, &ticks, MARGIN + 12.0, LENGTH)
    }
}
