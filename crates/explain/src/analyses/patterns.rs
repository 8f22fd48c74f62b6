//! The scalp patterns of common spatial patterns.
//!
//! A filter also gives weight to channels that only cancel noise. Its pattern, the covariance times
//! the filter, shows where its source reaches the scalp (Haufe et al. 2014).

use fcnet_classic::{Extraction, Features};
use fcnet_decoders::Insight;
use fcnet_report::{ColourBar, ScalpMaps};
use fcnet_study::{Error, ModelFile, Result};

use crate::cap::UNPLACED;
use crate::maths::{mean, mean_of_rows, over, peak};
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Model, Run, Subject, test_rows};

const KIND: Kind = Kind {
    name: "CSP patterns",
    meaning: "the channel's size in the spatial patterns, each weighted by the classifier's use of it",
};
const MOST_DRAWN: usize = 24;
/// The width of FBCSP's bands, and where the first begins, in hertz.
const BAND: usize = 4;

struct Pattern {
    /// FBCSP's band.
    band: Option<usize>,
    /// Scaled so that the largest is 1; the sign is arbitrary.
    values: Vec<f64>,
    /// The mean size of the classifier's weights on it.
    weight: f64,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let has_patterns =
        |model: &Model| model.shows(Insight::Patterns) || model.shows(Insight::BandPatterns);
    for model in run.models().filter(has_patterns) {
        let found = model.each_subject(examine)?;
        if found.is_empty() {
            continue;
        }
        out.page.section(&format!("{}: spatial patterns", model.name()));
        for (subject, (patterns, _)) in &found {
            for (number, pattern) in (1usize..).zip(patterns) {
                let [low, high] = [1, 2].map(|edge| pattern.band.map(|band| BAND * (band + edge)));
                for (channel, value) in subject.plan.channels.iter().zip(&pattern.values) {
                    let cells =
                        row![subject.name, model.label(), number, low, high, channel, value];
                    out.csv("patterns", "subject,model,component,low,high,channel,pattern", cells);
                }
            }
        }
        out.each_subject(&found, |out, subject, found| draw(out, subject, &found.0));
        out.relevance.extend(found.into_iter().map(|found| found.1.1));
    }
    Ok(())
}

fn examine(subject: Subject) -> Result<(Vec<Pattern>, Relevance)> {
    let trials = subject.trials()?;
    let extraction = if subject.model.shows(Insight::BandPatterns) {
        Extraction::BandScatter
    } else {
        Extraction::Scatter
    };
    let scatters = Features::extract(extraction, &trials).map_err(Error::refused)?;
    // CSP gives each class the same weight, however many trials it has.
    let pooled = |rows: &[usize]| {
        let of_class = |class| {
            let members = rows.iter().filter(|&&row| trials.labels()[row] == class);
            mean_of_rows(members.map(|&row| scatters.to_row(row)))
        };
        mean_of_rows(
            (0..trials.classes().len()).map(of_class).filter(|scatter| !scatter.is_empty()),
        )
    };
    let patterns = |file: ModelFile, rows: &[usize]| -> Result<Vec<Pattern>> {
        // Loading it checks every tensor's shape.
        subject.run().decoder(&file)?;
        patterns(&file, &pooled(rows))
    };
    let mut folds = Vec::new();
    for fold in subject.folds() {
        folds.push(relevance(&patterns(subject.fold_model(fold)?, &test_rows(&trials, fold)?)?));
    }
    let whole = patterns(subject.one_model()?, &(0..trials.len()).collect::<Vec<_>>())?;
    let map = Relevance::new(subject, KIND, relevance(&whole), folds);
    Ok((whole, map))
}

/// `scatters` holds the upper triangle of each band's scatter matrix.
fn patterns(file: &ModelFile, scatters: &[f64]) -> Result<Vec<Pattern>> {
    let (state, channels) = (&file.state, file.shape.channels.len());
    let mut patterns = Vec::new();
    // FBCSP has `csp.N.filters` and `classifier.N` for each class; the others have no N.
    for part in
        state.tensors.keys().filter_map(|name| name.strip_prefix("csp.")?.strip_suffix("filters"))
    {
        let filters = state.tensor(&format!("csp.{part}filters"))?.to_f64();
        let weights = state.tensor(&format!("classifier.{part}weight"))?.to_f64();
        let bands = state.tensor(&format!("csp.{part}bands")).ok().map(|bands| bands.to_f64());
        for (at, filter) in filters.chunks(channels).enumerate() {
            let band = bands.as_ref().map(|bands| bands[at] as usize);
            let values =
                pattern(filter, &scatters[band.unwrap_or(0) * channels * (channels + 1) / 2..]);
            let own =
                weights[at..].iter().step_by(filters.len() / channels).map(|weight| weight.abs());
            patterns.push(Pattern { band, values, weight: mean(&own.collect::<Vec<_>>()) });
        }
    }
    Ok(patterns)
}

fn pattern(filter: &[f64], triangle: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; filter.len()];
    let places = (0..filter.len()).flat_map(|i| (i..filter.len()).map(move |j| (i, j)));
    for ((i, j), scatter) in places.zip(triangle) {
        values[i] += scatter * filter[j];
        if i != j {
            values[j] += scatter * filter[i];
        }
    }
    let size = peak(&values);
    let sign = if values.contains(&size) { 1.0 } else { -1.0 };
    over(&values, size).into_iter().map(|value| sign * value).collect()
}

fn relevance(patterns: &[Pattern]) -> Vec<f64> {
    let weighted = |pattern: &Pattern| {
        pattern.values.iter().map(|value| pattern.weight * value.abs()).collect::<Vec<_>>()
    };
    mean_of_rows(patterns.iter().map(weighted))
}

fn draw(out: &mut Output, subject: Subject, patterns: &[Pattern]) {
    let mut chart =
        ScalpMaps::new(ColourBar::diverging("Pattern, over its largest", 1.0)).most_in_a_row(4);
    let (cap, total) = (subject.cap(), patterns.iter().map(|pattern| pattern.weight).sum::<f64>());
    for (number, pattern) in (1..).zip(patterns).take(MOST_DRAWN) {
        let Some(map) = cap.map(&pattern.values) else {
            return out.left_out("the patterns' maps", UNPLACED);
        };
        let band =
            pattern.band.map(|band| format!(", {}–{} Hz", BAND * (band + 1), BAND * (band + 2)));
        let note = format!("{:.0}% of the weight", 100.0 * over(&[pattern.weight], total)[0]);
        chart.map(format!("Pattern {number}{}", band.unwrap_or_default()), map.note(note));
    }
    let caption = "Each spatial filter's pattern: how the source that it picks out spreads over the scalp, with its share of the \
                   classifier's weights. The sign is arbitrary. A smooth focus near C3 or C4 is what imagery gives; a single \
                   electrode, or one at the rim, is noise or an artefact.";
    out.figure(&subject.file("patterns"), chart.draw(), &subject.caption(caption));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers, table};

    #[test]
    fn patterns_are_the_columns_of_the_inverse_of_all_filters() {
        let case = expected("csp");
        let of = |filter: &Vec<f64>| pattern(filter, &numbers(&case["pooled"]));
        assert_close(
            &table(&case["filters"]).iter().flat_map(of).collect::<Vec<_>>(),
            &case["patterns"],
            1e-9,
        );
    }
}
