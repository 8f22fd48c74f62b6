//! Named rows of values along time or frequency, as shades.

use crate::draw::canvas::Anchor;
use crate::draw::frame::{Frame, panels};
use crate::draw::palette::INK;
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE};
use crate::{ColourBar, Figure};

/// More rows than this share the height, and only some are named.
const MOST_ROWS: usize = 32;

/// Heat maps side by side under one colour bar.
#[derive(Debug, Clone)]
pub struct Rasters {
    axis: String,
    bar: ColourBar,
    panels: Vec<Panel>,
}

#[derive(Debug, Clone)]
struct Panel {
    title: String,
    span: [f64; 2],
    rows: Vec<(String, Vec<f64>)>,
}

impl Rasters {
    /// An empty chart whose horizontal axis has the title `axis`.
    pub fn new(axis: impl Into<String>, bar: ColourBar) -> Self {
        Self { axis: axis.into(), bar, panels: Vec::new() }
    }

    /// Adds a panel of named `rows`, which have a value at each of the evenly spaced `columns`.
    pub fn panel(
        &mut self,
        title: impl Into<String>,
        columns: &[f64],
        rows: Vec<(String, Vec<f64>)>,
    ) {
        let span = match *columns {
            [first, second, ..] => [
                first - (second - first) / 2.0,
                columns[columns.len() - 1] + (second - first) / 2.0,
            ],
            [only] => [only - 0.5, only + 0.5],
            [] => [0.0, 1.0],
        };
        self.panels.push(Panel { title: title.into(), span, rows });
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let rows = self.panels.iter().flat_map(|panel| &panel.rows);
        let names = text::widest(rows.map(|row| &row.0), 90.0);
        let titles: Vec<&str> = self.panels.iter().map(|panel| &*panel.title).collect();
        let least = if titles.len() == 3 && names < 50.0 { 230.0 } else { 350.0 };
        let (mut canvas, bottom) =
            panels(&titles, least, names + 10.0, |canvas, index, span, top| {
                let Panel { span: ends, rows, .. } = &self.panels[index];
                let height = (LINE * rows.len().min(MOST_ROWS) as f64).max(50.0);
                let (across, x) =
                    (span.start + names + 10.0..span.end - 12.0, Scale::tight(*ends, 7));
                let (corner, width) = ((across.start, top), across.end - across.start);
                self.bar.paint(
                    canvas,
                    corner,
                    (width, height),
                    &rows.iter().map(|row| &*row.1).collect::<Vec<_>>(),
                );
                canvas.outline(corner, width, height, INK, 0.6);
                for (at, (name, _)) in
                    rows.iter().enumerate().step_by(rows.len().div_ceil(MOST_ROWS).max(1))
                {
                    let y = top + height * (at as f64 + 0.5) / rows.len() as f64;
                    canvas.text((across.start - 4.0, y), Anchor::End, &text::elide(name, names));
                }
                Frame { across, down: top..top + height, x: &x, y: &x }
                    .bottom_axis(canvas, &self.axis)
            });
        let bottom = self.bar.draw(&mut canvas, bottom + 10.0);
        canvas.finish(bottom)
    }
}
