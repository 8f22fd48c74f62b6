//! Logistic regression on band power, with a detector of outliers for each class (Avilov 2021).

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::learners::rbf::{Kernel, Machine};
use crate::learners::trees::{Trees, anomaly, isolation_forest};
use crate::learners::{Labels, Linear, column_scales, contrasts, logistic};
use crate::linalg::falling_order;
use crate::statistics::stratified_folds;
use crate::tensors::take;
use crate::{BandPower, Error, Extraction, Features, Matrix, Result, Tensors};

/// The search tries 0, 0.04, …, 0.60.
const STEPS: usize = 16;
const STEPS_IN_ONE: f64 = 25.0;
/// Leaving out each trial in turn costs the square of their number, so more of them go into folds.
const MOST_LEFT_OUT_SINGLY: usize = 200;
const FOLDS: usize = 10;

/// What tells a class's outliers from its usual trials.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detector {
    /// 100 random trees, which set an outlier apart in few steps.
    IsolationForest,
    /// A one-class support vector machine with a Gaussian kernel.
    OneClassSvm,
}

/// Logistic regression on standardised band power. With a detector it is fitted without each class's
/// outliers, and rejects a trial that is an outlier of every class.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PowerLr {
    /// The features.
    pub power: BandPower,
    /// Without one, every trial counts.
    pub detector: Option<Detector>,
    /// The share of a class that is taken for outliers; `None` chooses it on the training trials.
    pub contamination: Option<f64>,
    /// The weight of the loss against the penalty: 1.
    pub cost: f64,
    pub(super) seed: u64,
}

impl PowerLr {
    /// With a contamination that is chosen on the training trials.
    pub fn new(power: BandPower, detector: Option<Detector>) -> Self {
        Self { power, detector, contamination: None, cost: 1.0, seed: 0 }
    }

    /// The contamination with the best accuracy on accepted trials that were left out; the least of equals.
    fn search(&self, table: &Matrix, labels: &Labels) -> f64 {
        let (trials, shares) = (table.rows(), (0..STEPS).map(|step| step as f64 / STEPS_IN_ONE));
        let (shares, fold_of): (Vec<f64>, _) = match trials {
            ..=MOST_LEFT_OUT_SINGLY => (shares.collect(), (0..trials).collect()),
            _ => (shares.collect(), stratified_folds(&labels.of_trial, FOLDS)),
        };
        // For each share, how many of a fold's trials are right, and how many are accepted.
        let tally = |fold: usize| {
            let (test, train): (Vec<usize>, Vec<usize>) =
                (0..trials).partition(|&row| fold_of[row] == fold);
            let known = labels.select(&train);
            if test.is_empty() || (0..labels.classes).any(|class| known.share(class) == 0.0) {
                return vec![[0, 0]; STEPS];
            }
            let scaler = Scaler::fit(&table.select_rows(train.iter().copied()));
            let (points, left_out) = (scaler.rows(table, &train), scaler.rows(table, &test));
            let mut latest: Option<(Vec<usize>, Linear)> = None;
            let at_share = |fences: Vec<Fence>| {
                let accepted: Vec<usize> =
                    (0..test.len()).filter(|&at| accepts(&fences, left_out.row(at))).collect();
                let kept = inliers(&fences, &points, &known);
                let right = accepted.iter().filter(|&&at| {
                    latest.take_if(|(earlier, _)| *earlier != kept);
                    let (_, classifier) = latest.get_or_insert_with(|| {
                        (kept.clone(), self.classifier(&points, &known, &kept))
                    });
                    falling_order(&classifier.probabilities(left_out.row(at)))[0]
                        == labels.of_trial[test[at]]
                });
                [right.count(), accepted.len()]
            };
            self.fences(&points, &known, &shares).into_iter().map(at_share).collect()
        };
        let folds = fold_of.iter().max().map_or(0, |last| last + 1);
        let tallies: Vec<Vec<[usize; 2]>> = (0..folds).into_par_iter().map(tally).collect();
        let accuracy = |step: usize| {
            let [right, accepted] =
                [0, 1].map(|count| tallies.iter().map(|fold| fold[step][count]).sum::<usize>());
            right as f64 / accepted.max(1) as f64
        };
        shares[falling_order(&(0..STEPS).map(accuracy).collect::<Vec<_>>())[0]]
    }

    /// For each of `shares`, a fence around each class; none for a share of 0.
    fn fences(&self, points: &Matrix, labels: &Labels, shares: &[f64]) -> Vec<Vec<Fence>> {
        let mut fences = vec![Vec::new(); shares.len()];
        let Some(detector) = self.detector else { return fences };
        for class in 0..labels.classes {
            let members = points.select_rows(labels.members(class));
            let each = fences.iter_mut().zip(shares).filter(|(_, share)| **share > 0.0);
            if detector == Detector::OneClassSvm {
                let kernel = Kernel::new(&members);
                each.for_each(|(fences, &share)| fences.push(Fence::Svm(kernel.one_class(share))));
                continue;
            }
            let mut random = ChaCha8Rng::seed_from_u64(self.seed);
            random.set_stream(class as u64);
            let forest = Arc::new(isolation_forest(&members, &mut random));
            let mut scores: Vec<f64> =
                members.each_row().map(|row| anomaly(&forest, row)).collect();
            scores.sort_by(f64::total_cmp);
            each.for_each(|(fences, share)| {
                fences.push(Fence::Forest(forest.clone(), quantile(&scores, 1.0 - share)))
            });
        }
        fences
    }

    fn classifier(&self, points: &Matrix, labels: &Labels, kept: &[usize]) -> Linear {
        logistic::fit(&points.select_rows(kept.iter().copied()), &labels.select(kept), self.cost)
    }
}

impl Pipeline for PowerLr {
    fn extraction(&self) -> Extraction {
        Extraction::BandPower(self.power)
    }

    fn check(&self) -> Result<()> {
        match self.contamination {
            Some(share) if !(0.0..1.0).contains(&share) => {
                Err(Error::Option(format!("contamination must be from 0 to below 1, not {share}")))
            }
            _ => require_positive("cost", self.cost),
        }
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (table, labels) = (training.table(&|row| Ok(row.to_vec()))?, &training.labels);
        let contamination = self
            .detector
            .map(|_| self.contamination.unwrap_or_else(|| self.search(&table, labels)));
        let scaler = Scaler::fit(&table);
        let points = scaler.rows(&table, &Vec::from_iter(0..table.rows()));
        let fences = self.fences(&points, labels, &[contamination.unwrap_or(0.0)]).remove(0);
        let classifier = self.classifier(&points, labels, &inliers(&fences, &points, labels));
        Ok(Box::new(Fitted { scaler, contamination, fences, classifier }))
    }

    fn load(
        &self,
        tensors: &Tensors,
        Sizes { classes, width, .. }: Sizes,
    ) -> Result<Box<dyn Model>> {
        let number = |name: &str| Ok(take(tensors, name, Some(1), 1)?[(0, 0)]);
        let contamination = self.detector.map(|_| number("contamination")).transpose()?;
        let fence = |class: usize| {
            let name = format!("detector.{class}");
            Ok(match self.detector {
                Some(Detector::OneClassSvm) => Fence::Svm(Machine::load(&name, tensors, width)?),
                _ => Fence::Forest(
                    Trees::load(&name, tensors, width)?.into(),
                    number(&format!("{name}.threshold"))?,
                ),
            })
        };
        let fenced = if contamination.is_some_and(|share| share > 0.0) { classes } else { 0 };
        Ok(Box::new(Fitted {
            scaler: Scaler(take(tensors, "scaler", Some(2), width)?),
            contamination,
            fences: (0..fenced).map(fence).collect::<Result<_>>()?,
            classifier: Linear::load("classifier", tensors, contrasts(classes).len(), width)?,
        }))
    }
}

/// The features' means above their deviations.
struct Scaler(Matrix);

impl Scaler {
    fn fit(table: &Matrix) -> Self {
        Self(Matrix::from_rows(table.cols(), [table.column_means(), column_scales(table)]))
    }

    fn apply(&self, row: &[f64]) -> Vec<f64> {
        (0..row.len()).map(|at| (row[at] - self.0[(0, at)]) / self.0[(1, at)]).collect()
    }

    fn rows(&self, table: &Matrix, rows: &[usize]) -> Matrix {
        Matrix::from_rows(table.cols(), rows.iter().map(|&row| self.apply(table.row(row))))
    }
}

/// What surrounds the usual trials of one class.
#[derive(Clone)]
enum Fence {
    /// With the highest score that is still inside.
    Forest(Arc<Trees>, f64),
    Svm(Machine),
}

impl Fence {
    fn holds(&self, point: &[f64]) -> bool {
        match self {
            Self::Forest(forest, threshold) => anomaly(forest, point) <= *threshold,
            Self::Svm(machine) => machine.decision(point) >= 0.0,
        }
    }
}

fn accepts(fences: &[Fence], point: &[f64]) -> bool {
    fences.is_empty() || fences.iter().any(|fence| fence.holds(point))
}

/// The trials inside their own class's fence. Every class keeps one, as the share is below 1.
fn inliers(fences: &[Fence], points: &Matrix, labels: &Labels) -> Vec<usize> {
    let is_inside = |row: usize| {
        fences.get(labels.of_trial[row]).is_none_or(|fence| fence.holds(points.row(row)))
    };
    (0..points.rows()).filter(|&row| is_inside(row)).collect()
}

/// Of `sorted` values, interpolated linearly.
fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    // A place that is whole but for rounding must not put its own value outside.
    let (below, above) = (sorted[(place + 1e-9) as usize], sorted[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

struct Fitted {
    scaler: Scaler,
    /// `None` without a detector.
    contamination: Option<f64>,
    fences: Vec<Fence>,
    classifier: Linear,
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        Ok(self.classifier.probabilities(&self.scaler.apply(features.row(trial))))
    }

    fn accepts(&self, features: &Features, trial: usize) -> Option<bool> {
        self.contamination.map(|_| accepts(&self.fences, &self.scaler.apply(features.row(trial))))
    }

    fn choices(&self) -> Vec<(String, f64)> {
        Vec::from_iter(self.contamination.map(|share| ("contamination".into(), share)))
    }

    fn save(&self, tensors: &mut Tensors) {
        let number = |value: f64| Matrix::new(1, 1, vec![value]);
        tensors.insert("scaler".into(), self.scaler.0.clone());
        tensors.extend(self.contamination.map(|share| ("contamination".into(), number(share))));
        for (class, fence) in self.fences.iter().enumerate() {
            let name = format!("detector.{class}");
            match fence {
                Fence::Forest(forest, threshold) => {
                    forest.save(&name, tensors);
                    tensors.insert(format!("{name}.threshold"), number(*threshold));
                }
                Fence::Svm(machine) => machine.save(&name, tensors),
            }
        }
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        let of_fence = |fence: &Fence| match fence {
            Fence::Forest(forest, _) => forest.parameters() + 1,
            Fence::Svm(machine) => machine.parameters(),
        };
        self.scaler.0.values().len()
            + self.fences.iter().map(of_fence).sum::<usize>()
            + self.classifier.parameters()
    }
}
