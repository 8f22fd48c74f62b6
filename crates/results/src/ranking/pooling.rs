//! A comparison of models pooled over several datasets, as in MOABB (Jayaram and Barachant 2018).

use fcnet_core::Recipe;
use fcnet_core::files::csv_number;
use fcnet_core::recipe::AUTO;
use fcnet_core::wording::with_corrections;
use fcnet_core::wording::{counted, list, or_absent, p_clause, p_value, points};
use fcnet_report::Table;
use statrs::distribution::{ContinuousCDF, Normal};

use super::statistics::{ALPHA, holm};
use super::tables::csv;
use super::{PairedTest, Standing, SubjectScore};
use crate::record::{RankBy, Results};

/// The scores that are pooled, as CSV files and as readers call them.
pub(crate) const SCORES: [(&str, &str); 2] = [("accuracy", "accuracy"), ("auc", "AUC")];

/// Every pair of models that was scored on the same splits in two datasets or more.
#[derive(Debug, Clone)]
pub(crate) struct Pooling {
    pub datasets: Vec<String>,
    pub pairs: Vec<Pooled>,
    /// Models that scored a subject in two runs, and so have no one score for it.
    ambiguous: Vec<String>,
    shares_people: bool,
}

/// Whether `first` is better than `second`, which the evidence favours less.
#[derive(Debug, Clone)]
pub(crate) struct Pooled {
    /// The score's name in CSV files.
    pub score: &'static str,
    pub first: String,
    pub second: String,
    pub optimistic: bool,
    /// Each dataset's name and test.
    pub parts: Vec<(String, PairedTest)>,
    /// The mean of the datasets' Cohen's dz, weighted by the root of their number of subjects.
    pub effect: Option<f64>,
    /// One-sided: Stouffer's combination with the same weights.
    pub p: f64,
    /// Corrected for both directions of every pair.
    pub p_holm: f64,
}

/// A model, with its subjects' scores in each dataset.
struct Competitor<'a> {
    label: String,
    optimistic: bool,
    rejects: bool,
    scores: Vec<Vec<&'a SubjectScore>>,
}

impl Pooling {
    /// `None` unless `results` are on several datasets.
    pub fn new(results: &Results, standings: &[Standing]) -> Option<Self> {
        let mut datasets: Vec<String> = Vec::new();
        for run in &results.runs {
            let name = run.dataset.as_ref()?;
            datasets.extend((!datasets.contains(name)).then(|| name.clone()));
        }
        let mut competitors = competitors(results, standings, &datasets);
        let mut ambiguous = Vec::new();
        for competitor in &mut competitors {
            for (scores, dataset) in competitor.scores.iter_mut().zip(&datasets) {
                let repeats =
                    |at: usize| scores[..at].iter().any(|s| s.subject == scores[at].subject);
                if (0..scores.len()).any(repeats) {
                    ambiguous.push(format!("{} on {dataset}", competitor.label));
                    scores.clear();
                }
            }
        }
        let mut pairs = Vec::new();
        for (score, _) in SCORES {
            let mut of_score: Vec<Pooled> = Vec::new();
            for (at, first) in competitors.iter().enumerate() {
                let pool = |second| Pooled::new(score, first, second, &datasets);
                of_score.extend(competitors[at + 1..].iter().filter_map(pool));
            }
            // The direction was chosen by the data, so the correction starts from two sides.
            let both_ways: Vec<f64> = of_score.iter().map(|pair| 2.0 * pair.p).collect();
            of_score.iter_mut().zip(holm(&both_ways)).for_each(|(pair, p)| pair.p_holm = p);
            pairs.extend(of_score);
        }
        Some(Self { datasets, pairs, ambiguous, shares_people: results.datasets_share_people })
    }

    /// The model that wins most pairs in `score`, counting first those that are scored fairly.
    fn leader(&self, score: &str) -> Option<&String> {
        let pairs = || self.pairs.iter().filter(|pair| pair.score == score);
        let wins = |name: &&String| {
            let won = || pairs().filter(|pair| pair.first == **name);
            (won().filter(|pair| !pair.optimistic).count(), won().count())
        };
        pairs().rev().map(|pair| &pair.first).max_by_key(wins)
    }

    /// The pairs of the model that wins most of them in `score`.
    pub fn of_leader(&self, score: &str) -> Vec<&Pooled> {
        let leader = self.leader(score);
        let pairs = self.pairs.iter().filter(|pair| pair.score == score);
        pairs.filter(|pair| [Some(&pair.first), Some(&pair.second)].contains(&leader)).collect()
    }

    /// What the pooled scores show, the main finding first.
    pub fn verdict(&self, by: RankBy) -> Vec<String> {
        let (score, noun) = (by.to_string(), by.noun());
        let over = counted(self.datasets.len(), "dataset");
        let pairs = self.of_leader(&score);
        let Some(leader) = self.leader(&score) else {
            return vec![format!(
                "The runs are on {over}, but nothing can be pooled: that takes the same two models, on the same splits, in two of them."
            )];
        };
        let rivals = |keep: &dyn Fn(&Pooled) -> bool| {
            let named = |pair: &&Pooled| {
                let rival = if pair.first == *leader { &pair.second } else { &pair.first };
                format!("{rival} ({})", p_clause(pair.p_holm))
            };
            let names = list(pairs.iter().filter(|pair| keep(pair)).map(named), 4);
            (!names.is_empty()).then_some(names)
        };
        let is_real = |pair: &Pooled| pair.p_holm < ALPHA;
        let sentences = [
            Some(format!("Pooled over {over}, {leader} is ahead in {noun} most often.")),
            rivals(&|pair| is_real(pair) && pair.first == *leader)
                .map(|names| format!("It is significantly better than {names}.")),
            rivals(&|pair| is_real(pair) && pair.first != *leader)
                .map(|names| format!("It scores significantly less than {names}.")),
            rivals(&|pair| !is_real(pair))
                .map(|names| format!("These data do not tell it apart from {names}.")),
        ];
        sentences.into_iter().flatten().collect()
    }

    pub fn cautions(&self) -> Vec<String> {
        let mut cautions = vec![format!(
            "The runs are on different data ({}), so a place in the ranking reflects the dataset as well as the model.",
            list(&self.datasets, 6)
        )];
        if self.shares_people && !self.pairs.is_empty() {
            cautions.push(
                "Some of these datasets are tasks of one source. If the same people did them they are not \
                 independent, and the pooled p-values are too small."
                    .into(),
            );
        }
        if !self.ambiguous.is_empty() {
            cautions.push(format!(
                "Left out of the pooling, because several runs score the same subject: {}.",
                list(&self.ambiguous, 4)
            ));
        }
        cautions
    }

    /// For each of `pairs`, a row for each dataset and one for all.
    pub fn table<'a>(heading: &str, pairs: impl IntoIterator<Item = &'a Pooled>) -> Table {
        let mut table = Table::new([
            heading,
            "Dataset",
            "Subjects",
            "Gain (points)",
            "Cohen's dz",
            "p (one-sided)",
            "p (Holm)",
        ]);
        let size = |effect: Option<f64>| or_absent(effect.map(|size| format!("{size:.2}")));
        for pair in pairs {
            table.push([
                format!("{} over {}", pair.first, pair.second),
                "pooled".into(),
                pair.subjects().to_string(),
                String::new(),
                size(pair.effect),
                p_value(pair.p),
                p_value(pair.p_holm),
            ]);
            for (dataset, test) in &pair.parts {
                table.push([
                    String::new(),
                    dataset.clone(),
                    test.differences.len().to_string(),
                    points(test.gain.mean),
                    size(effect(test)),
                    p_value(one_sided(test)),
                    String::new(),
                ]);
            }
        }
        table
    }

    /// The text of `pooled.csv`. The row for all datasets has an empty name.
    pub fn csv(&self) -> Vec<u8> {
        let rows = self.pairs.iter().flat_map(|pair| {
            let row = |dataset: &str, subjects: usize, numbers: [Option<f64>; 4]| {
                let (optimistic, subjects) = (pair.optimistic.to_string(), subjects.to_string());
                let names =
                    [pair.score, &pair.first, &pair.second, &optimistic, dataset, &subjects];
                names
                    .map(String::from)
                    .into_iter()
                    .chain(numbers.map(csv_number))
                    .collect::<Vec<_>>()
            };
            let part = |(dataset, test): &(String, PairedTest)| {
                let numbers = [Some(test.gain.mean), effect(test), Some(one_sided(test)), None];
                row(dataset, test.differences.len(), numbers)
            };
            let all =
                row("", pair.subjects(), [None, pair.effect, Some(pair.p), Some(pair.p_holm)]);
            pair.parts.iter().map(part).chain([all]).collect::<Vec<_>>()
        });
        csv("score,model_a,model_b,optimistic,dataset,subjects,gain,cohens_dz,p,p_holm", rows)
    }
}

impl Pooled {
    fn new(
        score: &'static str,
        a: &Competitor,
        b: &Competitor,
        datasets: &[String],
    ) -> Option<Self> {
        let of = |own: &SubjectScore| if score == "auc" { own.auc } else { Some(own.accuracy) };
        let test = |(at, dataset): (usize, &String)| {
            let test = super::pair(&a.scores[at], &b.scores[at], of).ok()?;
            Some((dataset.clone(), test))
        };
        let mut parts: Vec<_> = datasets.iter().enumerate().filter_map(test).collect();
        if parts.len() < 2 {
            return None;
        }
        let mut names = [a, b].map(Competitor::name);
        if combine(&parts).1 > 0.5 {
            parts.iter_mut().for_each(|(_, test)| *test = test.reversed());
            names.reverse();
        }
        let ([first, second], (effect, p)) = (names, combine(&parts));
        let optimistic = a.optimistic || b.optimistic;
        Some(Self { score, first, second, optimistic, parts, effect, p, p_holm: p })
    }

    fn subjects(&self) -> usize {
        self.parts.iter().map(|(_, test)| test.differences.len()).sum()
    }
}

impl Competitor<'_> {
    fn name(&self) -> String {
        let share = if self.rejects { " (accepted trials)" } else { "" };
        format!("{}{share}{}", self.label, if self.optimistic { " (optimistic)" } else { "" })
    }
}

/// The models in the runs' order. Entries with one label, recipe and use of `--adapt` and
/// `--recentre` are one model, whichever run they are in.
fn competitors<'a>(
    results: &'a Results,
    standings: &'a [Standing],
    datasets: &[String],
) -> Vec<Competitor<'a>> {
    let mut standings: Vec<&Standing> = standings.iter().collect();
    standings.sort_by_key(|standing| standing.model);
    let mut competitors: Vec<Competitor> = Vec::new();
    for standing in standings {
        let model = &results.models[standing.model];
        let is_best = standing.recipe == Some(Recipe::Best) && model.entry.model != AUTO;
        let label = [
            model.label_in_its_run(),
            if is_best { " with --recipe best" } else { "" },
            with_corrections(standing.recentre, standing.adapt),
        ];
        let label = label.concat();
        let at = competitors.iter().position(|known| known.label == label).unwrap_or_else(|| {
            let scores = vec![Vec::new(); datasets.len()];
            competitors.push(Competitor {
                label: label.clone(),
                optimistic: false,
                rejects: false,
                scores,
            });
            competitors.len() - 1
        });
        competitors[at].rejects |= standing.accepted.is_some();
        competitors[at].optimistic |= standing.optimistic;
        for (scores, dataset) in competitors[at].scores.iter_mut().zip(datasets) {
            if standing.dataset.as_ref() == Some(dataset) {
                scores.extend(&standing.scored);
            }
        }
    }
    competitors
}

/// The chance of a gain this large if there were none. A loss mirrors a gain, so it is never 1.
fn one_sided(test: &PairedTest) -> f64 {
    if test.rank_biserial > 0.0 { test.p / 2.0 } else { 1.0 - test.p / 2.0 }
}

/// Cohen's dz, which is 0 for models that score alike on every subject.
pub(crate) fn effect(test: &PairedTest) -> Option<f64> {
    test.cohens_dz.or((test.gain.mean == 0.0).then_some(0.0))
}

/// The pooled effect and one-sided p-value.
fn combine(parts: &[(String, PairedTest)]) -> (Option<f64>, f64) {
    let normal = Normal::standard();
    let (mut deviates, mut subjects, mut effects, mut weights) = (0.0, 0.0, 0.0, 0.0);
    for (_, test) in parts {
        let weight = (test.differences.len() as f64).sqrt();
        // From the small tail, where the digits are.
        let deviate = -normal.inverse_cdf((test.p / 2.0).max(f64::MIN_POSITIVE));
        deviates += weight * deviate.copysign(test.rank_biserial);
        subjects += weight * weight;
        if let Some(effect) = effect(test) {
            (effects, weights) = (effects + weight * effect, weights + weight);
        }
    }
    ((weights > 0.0).then(|| effects / weights), normal.sf(deviates / subjects.sqrt()))
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use crate::ranking::Ranking;
    use crate::ranking::tests::on_datasets;

    #[derive(Deserialize)]
    struct Expected {
        /// For each dataset and each of two models, every subject's correct trials.
        correct: Vec<[Vec<usize>; 2]>,
        effect: f64,
        p: f64,
    }

    #[test]
    fn the_pooled_effect_and_p_value_are_moabbs() {
        let expected: Expected =
            serde_json::from_str(include_str!("../../tests/fixtures/pooling.json")).unwrap();
        let runs: Vec<_> = (expected.correct.iter().zip(["a", "b", "c"]))
            .map(|([good, poor], data)| (data, vec![("poor", &poor[..]), ("good", &good[..])]))
            .collect();
        let ranking = Ranking::new(&on_datasets(&runs));
        let pair = &ranking.pooling.as_ref().unwrap().pairs[0];
        assert_eq!((&*pair.first, pair.parts.len()), ("good", 3));
        assert!((pair.effect.unwrap() - expected.effect).abs() < 1e-9, "{pair:?}");
        assert!((pair.p / expected.p - 1.0).abs() < 1e-7, "{pair:?}");
        let text = ranking.to_string();
        assert!(
            text.contains("3 datasets, good is ahead")
                && text.contains("better than poor (p = 0.007)"),
            "{text}"
        );
        assert!(!text.contains("Missing") && !text.contains("ranks first"), "{text}");
    }

    #[test]
    fn runs_on_one_dataset_count_once() {
        let (good, poor) = (&[30, 34, 28][..], &[20, 22, 19][..]);
        let mut runs = vec![("a", vec![("good", good)]), ("a", vec![("poor", poor)])];
        assert!(Ranking::new(&on_datasets(&runs)).pooling.is_none());
        runs.push(("b", vec![("good", good), ("poor", poor)]));
        let pooled = Ranking::new(&on_datasets(&runs)).pooling.unwrap();
        assert_eq!((pooled.datasets.len(), pooled.pairs[0].subjects()), (2, 6));
        runs.push(("b", vec![("good", good)]));
        let text = Ranking::new(&on_datasets(&runs)).to_string();
        assert!(text.contains("nothing can be pooled") && text.contains("good on b"), "{text}");
    }
}
