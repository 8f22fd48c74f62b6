//! What an analysis gives: sections of the page, figures, CSV tables, warnings and maps.

use std::collections::BTreeMap;

use fcnet_core::files::csv_text;
use fcnet_report::{Figure, Page};

use crate::maths::falling_order;
use crate::relevance::Relevance;
use crate::run::Subject;

/// A page shows the figures of at most this many subjects of one model, and of about this many in all.
const SHOWN_OF_A_MODEL: usize = 12;
const SHOWN_IN_ALL: usize = 72;

#[derive(Default)]
pub(crate) struct Output {
    /// Add figures through [`figure`](Self::figure), which also saves them.
    pub page: Page,
    /// Maps for the overview, `channels.csv` and the trust checks. A model that gives none gets the
    /// general one; of several for one subject, the first is the main one.
    pub relevance: Vec<Relevance>,
    /// By their names in the folder `explain`.
    pub files: BTreeMap<String, String>,
    pub warnings: Vec<String>,
    /// Whether the run was scored with `--recentre`, which every table then says.
    pub recentred: bool,
}

impl Output {
    /// Puts a figure on the page and in `figures/NAME.svg`. `Model::file` and `Subject::file` make
    /// names that are safe.
    pub fn figure(&mut self, name: &str, figure: Figure, caption: &str) {
        self.files.insert(format!("figures/{name}.svg"), figure.svg(caption));
        self.page.figure(name, figure, caption);
    }

    /// Adds a row to `NAME.csv`, whose heading is `columns`. The macro `row!` makes the cells.
    pub fn csv(&mut self, name: &str, columns: &str, cells: &[&dyn Cell]) {
        assert_eq!(cells.len(), columns.split(',').count(), "a cell for each of {columns}");
        let (heading, mark) = if self.recentred { (",recentre", ",true") } else { ("", "") };
        let file = self
            .files
            .entry(format!("{name}.csv"))
            .or_insert_with(|| format!("{columns}{heading}\n"));
        *file += &cells.iter().map(|cell| cell.text()).collect::<Vec<_>>().join(",");
        *file += mark;
        file.push('\n');
    }

    /// Cautions the reader of the page and of the terminal.
    pub fn warn(&mut self, text: String) {
        tracing::warn!("{text}");
        self.page.caution(&text);
        self.warnings.push(text);
    }

    /// Says on the page and in the log that `what` is left out, and `why`.
    pub fn left_out(&mut self, what: &str, why: &str) {
        tracing::info!("left out: {what}, because {why}");
        self.page.paragraph(&format!("Left out: {what}, because {why}."));
    }

    /// Has `draw` make each subject's own figures. The page folds them away unless there is one
    /// subject, and of many it holds only the best's.
    pub fn each_subject<T>(
        &mut self,
        found: &[(Subject, T)],
        draw: impl Fn(&mut Self, Subject, &T),
    ) {
        let [(first, its), others @ ..] = found else { return };
        if others.is_empty() {
            return draw(self, *first, its);
        }
        let shown = (SHOWN_IN_ALL / first.run().models().count()).clamp(1, SHOWN_OF_A_MODEL);
        if found.len() > shown {
            self.page.paragraph(&format!(
                "Below are the best {shown} of {} subjects. Everyone's figures are in explain/figures.",
                found.len()
            ));
        }
        let accuracies: Vec<f64> = found.iter().map(|each| each.0.score.accuracy).collect();
        for (rank, (subject, its)) in
            falling_order(&accuracies).into_iter().map(|at| &found[at]).enumerate()
        {
            let summary = format!("Subject {}: {}", subject.name, subject.verdict());
            self.folded((rank < shown).then_some(&summary), |out| draw(out, *subject, its));
        }
    }

    /// Folds what `content` adds away under `summary`. Without one, only its files are kept.
    pub fn folded(&mut self, summary: Option<&str>, content: impl FnOnce(&mut Self)) {
        let outer = std::mem::take(&mut self.page);
        content(self);
        let inner = std::mem::replace(&mut self.page, outer);
        if let Some(summary) = summary.filter(|_| !inner.fragment().is_empty()) {
            self.page.folded(summary, |page| page.insert(inner.fragment()));
        }
    }
}

/// A value as a CSV file holds it. What is undefined is empty.
pub(crate) trait Cell {
    fn text(&self) -> String;
}

impl Cell for str {
    fn text(&self) -> String {
        match csv_text(self) {
            text if text.contains([',', '"', '\n', '\r']) => {
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            text => text.into(),
        }
    }
}

impl Cell for String {
    fn text(&self) -> String {
        self.as_str().text()
    }
}

impl Cell for f64 {
    /// With the digits of single precision, which is what the signals and networks have.
    fn text(&self) -> String {
        match self.abs() {
            0.0 => "0".into(),
            1e-4..1e15 => (*self as f32).to_string(),
            size if size.is_finite() => format!("{self:.6e}"),
            _ => String::new(),
        }
    }
}

impl Cell for usize {
    fn text(&self) -> String {
        self.to_string()
    }
}

impl Cell for bool {
    fn text(&self) -> String {
        self.to_string()
    }
}

impl<T: Cell> Cell for Option<T> {
    fn text(&self) -> String {
        self.as_ref().map(Cell::text).unwrap_or_default()
    }
}

impl<T: Cell + ?Sized> Cell for &T {
    fn text(&self) -> String {
        T::text(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_stay_text_and_undefined_ones_are_empty() {
        let mut out = Output::default();
        out.csv("t", "a,b,c,d,e,f", row!["=1+1", "x,\"y\"", 0.25, 1e-60, f64::NAN, None::<f64>]);
        assert_eq!(out.files["t.csv"], "a,b,c,d,e,f\n'=1+1,\"x,\"\"y\"\"\",0.25,1.000000e-60,,\n");
    }
}
