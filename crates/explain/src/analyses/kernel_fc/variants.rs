//! A sweep of KCS-FC over its measures, feature forms and window lengths, subject by subject.

use fcnet_core::files::file_name;
use fcnet_report::{Bars, Profile, Tiles};

use super::Clustered;
use crate::maths::{deviation, falling_order, mean};
use crate::output::Output;
use crate::run::Model;

const AXIS: &str = "Accuracy (%)";
/// The length that the published scores are for.
const USUAL_TAU: f64 = 2.0;

/// The entries that differ only in τ, by rising τ.
struct Variant<'a, 'b> {
    name: String,
    entries: Vec<&'b Clustered<'a>>,
}

pub(super) fn present(all: &[Clustered], out: &mut Output) {
    if all.len() < 2 {
        if !all.is_empty() {
            let why = "the run has one form of KCS-FC; an experiment file that sweeps them, such as kcs-fc-cho2017, trains several";
            out.left_out("the comparison of measures and window lengths", why);
        }
        return;
    }
    let mut variants: Vec<Variant> = Vec::new();
    for entry in all {
        let name = entry.0.name_without("tau");
        match variants.iter_mut().find(|variant| variant.name == name) {
            Some(variant) => variant.entries.push(entry),
            None => variants.push(Variant { name, entries: vec![entry] }),
        }
    }
    variants
        .iter_mut()
        .for_each(|variant| variant.entries.sort_by(|a, b| tau(a.0).total_cmp(&tau(b.0))));
    let mut taus: Vec<f64> = all.iter().map(|entry| tau(entry.0)).collect();
    taus.sort_by(f64::total_cmp);
    taus.dedup();

    out.page.section("KCS-FC: measures and window lengths");
    draw_means(&variants, &taus, out);
    for variant in variants.iter().filter(|variant| variant.entries.len() > 1) {
        out.folded(Some(&format!("{}: each subject at each window length", variant.name)), |out| {
            variant.draw(out)
        });
    }
    for &length in &taus {
        let models: Vec<Model> =
            all.iter().map(|entry| entry.0).filter(|&model| tau(model) == length).collect();
        if models.len() > 1 {
            out.folded(Some(&format!("τ = {length} s: each subject under each variant")), |out| {
                draw_length(length, &models, out)
            });
        }
    }
}

fn tau(model: Model) -> f64 {
    model.entry.options.number("tau")
}

/// Correlation is blue, the Gaussian red and phase locking green; CSP is hatched or dashed.
fn style(model: Model) -> (usize, bool) {
    let options = &model.entry.options;
    let hue = ["correlation", "gaussian", "plv"]
        .iter()
        .position(|&measure| measure == options.choice("measure"));
    (hue.unwrap_or(3), options.choice("features") == "csp")
}

/// The model's subjects by falling accuracy.
fn ranked(model: Model<'_>) -> Vec<&str> {
    let subjects = model.subjects();
    let order =
        falling_order(&subjects.iter().map(|subject| subject.score.accuracy).collect::<Vec<_>>());
    order.into_iter().map(|at| subjects[at].name).collect()
}

fn accuracies(model: Model, subjects: &[&str]) -> Vec<Option<f64>> {
    subjects
        .iter()
        .map(|name| model.subject(name).map(|subject| 100.0 * subject.score.accuracy))
        .collect()
}

fn profile(title: String, subjects: &[&str]) -> Profile {
    Profile::new(title, AXIS, subjects.iter().map(|&name| (name.into(), None)).collect())
}

fn draw_means(variants: &[Variant], taus: &[f64], out: &mut Output) {
    let overall = (taus.len() > 1).then(|| "Mean".into());
    let mut chart = Bars::new(
        "Sliding window τ (s)",
        AXIS,
        taus.iter().map(f64::to_string).chain(overall).collect(),
    );
    for Variant { name, entries } in variants {
        let subjects = ranked(entries[0].0);
        let bar = |models: &[Model]| {
            let of_subject = |name| {
                Some(mean(
                    &models
                        .iter()
                        .map(|m| accuracies(*m, &[name])[0])
                        .collect::<Option<Vec<_>>>()?,
                ))
            };
            let each: Vec<f64> = subjects.iter().filter_map(|&name| of_subject(name)).collect();
            (!each.is_empty() && !models.is_empty()).then(|| [mean(&each), deviation(&each)])
        };
        let models: Vec<Model> = entries.iter().map(|entry| entry.0).collect();
        let at = |&length: &f64| {
            bar(&models.iter().copied().filter(|&model| tau(model) == length).collect::<Vec<_>>())
        };
        let (hue, is_csp) = style(models[0]);
        chart.series(
            name,
            hue,
            is_csp,
            taus.iter().map(at).chain((taus.len() > 1).then(|| bar(&models))).collect(),
        );
    }
    let caption = "Mean accuracy of each measure of connectivity at each length of the sliding window, with the standard deviation \
                   over subjects. Hatched bars pass the connectivity through CSP; plain ones use every link.";
    out.figure("kcs-fc-means", chart.draw(), caption);
}

fn draw_length(length: f64, models: &[Model], out: &mut Output) {
    let leader = *models.iter().min_by_key(|&&model| style(model)).expect("there are several");
    let subjects = ranked(leader);
    let mut chart = profile(format!("τ = {length} s"), &subjects);
    for &model in models {
        let (hue, is_csp) = style(model);
        chart.line(model.name_without("tau"), hue, is_csp, accuracies(model, &subjects));
    }
    let caption = format!(
        "Each subject's accuracy under each variant of KCS-FC, dashed with CSP, by falling accuracy under {}. A line above the \
         others throughout is a measure that suits everyone.",
        leader.name_without("tau")
    );
    out.figure(&format!("kcs-fc-tau-{length}"), chart.draw(), &caption);
}

impl Variant<'_, '_> {
    fn draw(&self, out: &mut Output) {
        let usual = self.entries.iter().find(|entry| tau(entry.0) == USUAL_TAU);
        let leader = usual.unwrap_or(&self.entries[self.entries.len() - 1]).0;
        let subjects = ranked(leader);
        let mut lines = profile(self.name.clone(), &subjects);
        let mut tiles = Tiles::new(subjects.iter().map(|&name| name.into()).collect());
        for (hue, (model, clusters)) in self.entries.iter().enumerate() {
            let label = format!("τ = {} s", tau(*model));
            lines.line(&label, hue, false, accuracies(*model, &subjects));
            let tile = |name: &&str| {
                Some((clusters.as_ref()?.iter().find(|each| each.0 == *name)?.1, true))
            };
            tiles.row(label, subjects.iter().map(tile).collect());
        }
        let (file, order) =
            (file_name(&self.name), format!("by falling accuracy at τ = {} s", tau(leader)));
        let caption = format!(
            "Each subject's accuracy at each length of the sliding window, {order}. Lines that lie together mean that the length \
             hardly matters."
        );
        out.figure(&format!("{file}-lengths"), lines.draw(), &caption);
        if self.entries.iter().any(|entry| entry.1.is_some()) {
            let caption = format!(
                "{}: each subject's cluster at each window length, from I (the most accurate) to III, {order}. A column of one \
                 colour is a subject who stays.",
                self.name
            );
            out.figure(&format!("{file}-clusters"), tiles.draw(), &caption);
        }
    }
}
