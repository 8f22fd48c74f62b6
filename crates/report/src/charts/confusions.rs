//! Confusion matrices.

use crate::Figure;
use crate::draw::canvas::Anchor;
use crate::draw::frame::{labels_below, panels};
use crate::draw::palette;
use crate::draw::text::{self, LINE};

/// One confusion matrix for each model, in percent of each true class.
#[derive(Debug, Clone, Default)]
pub struct Confusions {
    matrices: Vec<Confusion>,
}

#[derive(Debug, Clone)]
struct Confusion {
    title: String,
    classes: Vec<String>,
    counts: Vec<Vec<usize>>,
}

impl Confusions {
    /// Adds a matrix of trial counts, `[true class][predicted class]`.
    pub fn matrix(
        &mut self,
        title: impl Into<String>,
        classes: Vec<String>,
        counts: Vec<Vec<usize>>,
    ) {
        self.matrices.push(Confusion { title: title.into(), classes, counts });
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let classes =
            self.matrices.iter().map(|matrix| matrix.classes.len()).max().unwrap_or(1) as f64;
        let names = text::widest(self.matrices.iter().flat_map(|matrix| &matrix.classes), 80.0);
        let inset = names + LINE + 14.0;
        let titles: Vec<&str> = self.matrices.iter().map(|matrix| &*matrix.title).collect();
        let least = inset + (24.0 * classes).max(104.0) + 8.0;
        let (canvas, bottom) = panels(&titles, least, inset, |canvas, index, span, top| {
            let Confusion { classes, counts, .. } = &self.matrices[index];
            let (left, side) = (span.start + inset, span.end - span.start - inset - 8.0);
            let cell = side / classes.len() as f64;
            let centre = |index: usize| (index as f64 + 0.5) * cell;
            for (row, (class, counts)) in classes.iter().zip(counts).enumerate() {
                canvas.text(
                    (left - 5.0, top + centre(row)),
                    Anchor::End,
                    &text::elide(class, names),
                );
                let total: usize = counts.iter().sum();
                for (column, &count) in counts.iter().enumerate() {
                    let share = count as f64 / total.max(1) as f64;
                    let (fill, ink) = palette::shade(share);
                    canvas.rectangle(
                        (left + column as f64 * cell, top + row as f64 * cell),
                        cell - 1.0,
                        cell - 1.0,
                        &fill,
                    );
                    let unit = if cell > 34.0 { "%" } else { "" };
                    let label = if total == 0 {
                        "–".into()
                    } else {
                        format!("{:.0}{unit}", 100.0 * share)
                    };
                    canvas.styled_text(
                        (left + centre(column), top + centre(row)),
                        Anchor::Middle,
                        &label,
                        ink,
                        false,
                    );
                }
            }
            canvas.text(
                (left - names - 15.0, top + side / 2.0),
                Anchor::UpwardsMiddle,
                "True class",
            );
            let labels: Vec<(f64, &str)> =
                classes.iter().enumerate().map(|(i, class)| (left + centre(i), &**class)).collect();
            let below = labels_below(canvas, &labels, top + side + 2.0, cell);
            canvas.text((left + side / 2.0, below + 9.0), Anchor::Middle, "Predicted class");
            below + LINE + 2.0
        });
        canvas.finish(bottom)
    }
}
