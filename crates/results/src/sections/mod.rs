//! From results to `report.html`, its figures and the ranking's CSV files.

mod calibration;
mod detection;
mod estimates;
mod figures;
#[cfg(test)]
mod layout_check;
mod methods;
mod overview;
mod pooled;
mod published;
mod selection;
#[cfg(test)]
mod tests;
mod training;

use std::path::Path;

use fcnet_core::Result;
use fcnet_core::files::{remove_if_present, write_atomically};
use fcnet_core::wording::{counted, list};
use fcnet_report::{Page, Value};

use crate::folder::{StoredExplanation, read_explanation};
use crate::ranking::published::published_csv;
use crate::ranking::{Estimate, Ranking, Standing};
use crate::record::{Fold, ModelResults, Results, SubjectPlan};

const OUTDATED: &str = "The run's folder “explain” is out of date: it does not explain these results, so the \
                        report leaves it out. Run fcnet explain again.";

const ACCURACY_AXIS: &str = "Accuracy (%)";

/// Writes `report.html`, `figures/*.svg`, `ranking.csv`, `comparisons.csv` and `subjects.csv` into `out`,
/// from whatever is finished in `results`. The page holds any explanation of these results that `out` has.
///
/// # Errors
/// If a file cannot be written.
pub fn write_report(results: &Results, out: &Path) -> Result<Ranking> {
    let ranking = Ranking::new(results);
    let page = Report { results, ranking: &ranking }.page(&read_explanation(out, results));
    figures::replace(&out.join("figures"), &page)?;
    match ranking.pooling.as_ref().filter(|pooling| !pooling.pairs.is_empty()) {
        Some(pooling) => write_atomically(&out.join("pooled.csv"), pooling.csv())?,
        None => remove_if_present(&out.join("pooled.csv"))?,
    }
    match ranking.beside_published(results).as_slice() {
        [] => remove_if_present(&out.join("published.csv"))?,
        rows => write_atomically(&out.join("published.csv"), published_csv(rows))?,
    }
    write_atomically(&out.join("ranking.csv"), ranking.standings_csv())?;
    write_atomically(&out.join("comparisons.csv"), ranking.comparisons_csv())?;
    write_atomically(&out.join("subjects.csv"), ranking.subjects_csv())?;
    write_atomically(&out.join("report.html"), page.html())?;
    Ok(ranking)
}

/// What every section draws on. A section that has nothing to show leaves itself out.
struct Report<'a> {
    results: &'a Results,
    ranking: &'a Ranking,
}

impl<'a> Report<'a> {
    fn page(&self, explanation: &StoredExplanation) -> Page {
        let mut page = Page::new(self.title(), self.subtitle());
        self.verdict(&mut page);
        self.pooled(&mut page);
        self.standings(&mut page);
        self.detection(&mut page);
        self.subjects(&mut page);
        self.gains(&mut page);
        self.estimates(&mut page);
        self.calibration(&mut page);
        self.tuning(&mut page);
        self.sweeps(&mut page);
        self.published(&mut page);
        self.confusions(&mut page);
        self.learning_curves(&mut page);
        self.parameters(&mut page);
        match explanation {
            StoredExplanation::None => {}
            StoredExplanation::Current(sections) => _ = page.insert(sections),
            StoredExplanation::Outdated => {
                tracing::warn!("{OUTDATED}");
                page.section("What the models learned").caution(OUTDATED);
            }
        }
        self.methods(&mut page);
        page
    }

    fn title(&self) -> String {
        let recipes =
            distinct(self.ranking.standings.iter().filter_map(|standing| standing.recipe));
        match recipes.as_slice() {
            [] => self.subject_matter(),
            [only] => format!("{}, with the recipe “{only}”", self.subject_matter()),
            _ => format!("{}, with both recipes", self.subject_matter()),
        }
    }

    fn subject_matter(&self) -> String {
        let runs = &self.results.runs;
        if let [Some(title)] = distinct(runs.iter().map(|run| &run.title)).as_slice() {
            return title.clone();
        }
        let models = match self.ranking.standings.as_slice() {
            [only] => only.name(),
            all => counted(all.len(), "model"),
        };
        let data = runs.iter().map(|run| if run.simulated { "simulated data" } else { &run.data });
        format!("{models} on {}", list(distinct(data), 3))
    }

    fn subtitle(&self) -> String {
        let mut parts = distinct(plans(&self.results.models).map(|plan| plan.classes.join(" / ")));
        parts.push(counted(self.ranking.subjects, "subject"));
        parts.extend(distinct(self.results.runs.iter().map(|run| format!("split {}", run.split))));
        parts.join(" · ")
    }

    fn model(&self, standing: &Standing) -> &'a ModelResults {
        &self.results.models[standing.model]
    }

    /// The standings that have a mean of the ranked score, with it.
    fn scored(&self) -> impl Iterator<Item = (&'a Standing, Estimate)> + use<'a> {
        self.ranking.standings.iter().filter_map(|standing| Some((standing, standing.merit?)))
    }

    /// The folds behind a standing's means.
    fn folds(&self, standing: &'a Standing) -> impl Iterator<Item = &'a Fold> + use<'a> {
        let subjects = self.model(standing).subjects.iter();
        subjects
            .filter(|subject| standing.score(&subject.subject).is_some())
            .flat_map(|subject| &subject.folds)
    }

    /// A standing's name for a figure, which may be read without the page: it admits missing subjects.
    fn figure_name(&self, standing: &Standing) -> String {
        match standing.missing.len() {
            0 => standing.name(),
            _ => format!(
                "{}, {} of {}",
                standing.name(),
                standing.scored.len(),
                counted(standing.asked(), "subject")
            ),
        }
    }
}

/// The trials of every subject that `models` have loaded.
fn plans<'a>(
    models: impl IntoIterator<Item = &'a ModelResults>,
) -> impl Iterator<Item = &'a SubjectPlan> {
    models.into_iter().flat_map(|model| &model.subjects).filter_map(|subject| subject.plan.as_ref())
}

/// A fraction and its interval, in percent.
fn in_percent(name: String, estimate: Estimate) -> Value {
    Value::new(name, 100.0 * estimate.mean)
        .interval(estimate.interval.map(|ends| ends.map(|end| 100.0 * end)))
}

/// `items` without repeats, in order.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
