//! Logistic regression in the tangent space at each person's own mean (after Zanini et al. 2018),
//! with weights that are drawn towards what other people have taught.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;

use super::{Alignment, Mirror, Views};
use crate::learners::{Labels, Linear, contrasts, logistic};
use crate::linalg::triangle_len;
use crate::tensors::take;
use crate::{Matrix, Result, Signal, Tensors};

/// The share by which [`Tangent`] draws each covariance towards a multiple of the identity.
pub const TANGENT_SHRINKAGE: f64 = 0.02;
/// The weight of the loss against the penalty. What several people share is a weak, smooth pattern,
/// so their weights are held far more tightly than one person's.
const COST_OF_ONE: f64 = 1.0;
const COST_OF_SEVERAL: f64 = 1.0 / 30.0;
/// Stands in for the eigenvalues of a flat trial, which have no logarithm.
pub const LEAST_EIGENVALUE: f64 = 1e-12;

/// One person's trials, each `[channels, samples]`, and their classes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Person<'a> {
    /// At least one.
    pub trials: Vec<&'a [f32]>,
    /// A class position for each trial.
    pub labels: Vec<usize>,
}

/// How a [`Tangent`] is fitted.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TangentSettings {
    /// The covariances that it reads.
    pub views: Views,
    /// The number of classes.
    pub classes: usize,
    /// The weight of the loss against the penalty, where the trials are one person's.
    pub cost: f64,
}

impl TangentSettings {
    /// With a cost of 1.
    pub fn new(views: Views, classes: usize) -> Self {
        Self { views, classes, cost: COST_OF_ONE }
    }
}

/// A linear classifier of the logarithms of aligned covariances.
#[derive(Debug, Clone)]
pub struct Tangent {
    views: Views,
    /// One for each view.
    origins: Vec<Origin>,
    classifier: Linear,
}

/// Where some trials' covariances are centred.
#[derive(Debug, Clone)]
struct Origin {
    alignment: Alignment,
    /// The mean logarithm, which aligning by an arithmetic mean leaves away from zero.
    centre: Matrix,
}

impl Origin {
    /// Also gives each covariance's place from there.
    fn fit(covariances: &[Matrix]) -> Result<(Self, Vec<Matrix>)> {
        let alignment = Alignment::of(covariances)?;
        let logarithms = covariances.par_iter().map(|covariance| logarithm(&alignment, covariance));
        let mut places: Vec<Matrix> = logarithms.collect::<Result<_>>()?;
        let centre = Matrix::mean(&places);
        places.iter_mut().for_each(|place| place.add_scaled(-1.0, &centre));
        Ok((Self { alignment, centre }, places))
    }

    fn place(&self, covariance: &Matrix) -> Result<Matrix> {
        let mut place = logarithm(&self.alignment, covariance)?;
        place.add_scaled(-1.0, &self.centre);
        Ok(place)
    }
}

/// The covariances of `trials`, as `[view][trial]`.
fn by_view(views: &Views, trials: &[&[f32]]) -> Vec<Vec<Matrix>> {
    let by_trial: Vec<Vec<Matrix>> =
        trials.par_iter().map(|trial| views.covariances(trial, TANGENT_SHRINKAGE)).collect();
    let mut all = vec![Vec::new(); views.count()];
    for covariances in by_trial {
        all.iter_mut().zip(covariances).for_each(|(view, covariance)| view.push(covariance));
    }
    all
}

/// Each view's origin, and the places from there as `[view][trial]`.
fn fit_origins(covariances: &[Vec<Matrix>]) -> Result<(Vec<Origin>, Vec<Vec<Matrix>>)> {
    covariances.iter().map(|view| Origin::fit(view)).collect()
}

fn logarithm(alignment: &Alignment, covariance: &Matrix) -> Result<Matrix> {
    let eigen = alignment.matrix().congruence(covariance).eigen()?;
    Ok(eigen.map(|value| value.max(LEAST_EIGENVALUE).ln()))
}

impl Tangent {
    /// Learns from `people`, and with `mirror` from their mirror images too. The weights stay near
    /// those of `start`. Fitted on several people, it takes a new person to be like all of them together.
    ///
    /// # Errors
    /// If all of someone's trials are flat.
    ///
    /// # Panics
    /// If there is no trial, a label is not below `classes`, or `mirror` or `start` is for other sizes.
    pub fn fit(
        people: &[Person],
        [channels, classes]: [usize; 2],
        mirror: Option<&Mirror>,
        start: Option<&Self>,
    ) -> Result<Self> {
        Self::fit_with(
            &TangentSettings::new(Views::plain(channels), classes),
            people,
            mirror,
            start,
        )
    }

    /// As [`fit`](Self::fit), on other views of a trial or at another cost. Any `start` has the same views.
    pub fn fit_with(
        settings: &TangentSettings,
        people: &[Person],
        mirror: Option<&Mirror>,
        start: Option<&Self>,
    ) -> Result<Self> {
        let TangentSettings { views, classes, cost } = settings.clone();
        let mirror = mirror.map(|mirror| (mirror, views.images(mirror)));
        let (mut rows, mut of_trial) = (Vec::<Vec<f64>>::new(), Vec::new());
        let (mut origins, mut everyone) = (Vec::new(), vec![Vec::new(); views.count()]);
        for person in people {
            let covariances = by_view(&views, &person.trials);
            let places;
            (origins, places) = fit_origins(&covariances)?;
            for (trial, &label) in person.labels.iter().enumerate() {
                let places = || places.iter().map(|view| &view[trial]);
                rows.push(places().flat_map(|place| place.pack(SQRT_2)).collect());
                of_trial.push(label);
                if let Some((mirror, images)) = &mirror {
                    let image = |place: &Matrix| place.select_square(images).pack(SQRT_2);
                    rows.push(places().flat_map(image).collect());
                    of_trial.push(mirror.class(label));
                }
            }
            everyone.iter_mut().zip(covariances).for_each(|(all, own)| all.extend(own));
        }
        if people.len() > 1 {
            origins = fit_origins(&everyone)?.0;
        }
        // A trial and its image are one observation.
        let share = everyone[0].len() as f64 / rows.len() as f64;
        let cost = share * if people.len() == 1 { cost } else { COST_OF_SEVERAL };
        drop(everyone);
        let table = Matrix::from_rows(width(&views), rows);
        let prior = start.map(|start| &start.classifier.weight);
        let classifier = logistic::fit_near(&table, &Labels { of_trial, classes }, cost, prior);
        Ok(Self { views, origins, classifier })
    }

    /// The covariances that it reads.
    pub fn views(&self) -> &Views {
        &self.views
    }

    /// `[trials, classes]`, row by row.
    pub fn probabilities(&self, trials: &[&[f32]]) -> Result<Vec<f64>> {
        let row = |trial: &&[f32]| Ok(self.classify(&self.places(trial)?));
        let rows: Result<Vec<_>> = trials.par_iter().map(row).collect();
        Ok(rows?.concat())
    }

    /// The probabilities of `trial`. Afterwards its origins move the share `step` of the way to that
    /// trial, and so come to lie in the middle of a new person's or a new day's trials.
    pub fn follow(&mut self, trial: &[f32], step: f64) -> Result<Vec<f64>> {
        let places = self.places(trial)?;
        // A flat trial lies infinitely far away, and would drag the origins with it.
        let floor = LEAST_EIGENVALUE.ln() / 2.0;
        for (origin, place) in self.origins.iter_mut().zip(&places) {
            if place.trace() / place.rows() as f64 > floor {
                origin.alignment.move_towards(place, step)?;
            }
        }
        Ok(self.classify(&places))
    }

    fn places(&self, trial: &[f32]) -> Result<Vec<Matrix>> {
        let covariances = self.views.covariances(trial, TANGENT_SHRINKAGE);
        self.origins.iter().zip(&covariances).map(|(origin, own)| origin.place(own)).collect()
    }

    fn classify(&self, places: &[Matrix]) -> Vec<f64> {
        let features: Vec<f64> = places.iter().flat_map(|place| place.pack(SQRT_2)).collect();
        self.classifier.probabilities(&features)
    }

    /// How many numbers were fitted.
    pub fn parameters(&self) -> usize {
        2 * width(&self.views) + self.classifier.parameters()
    }

    /// Everything learned, by name. The matrices of several views stand one below the other.
    pub fn tensors(&self) -> Tensors {
        let stacked = |part: fn(&Origin) -> &Matrix| {
            let rows = self.origins.iter().flat_map(|origin| part(origin).each_row());
            Matrix::from_rows(self.views.size(), rows)
        };
        let mut tensors = Tensors::from([
            ("alignment".into(), stacked(|origin| origin.alignment.matrix())),
            ("centre".into(), stacked(|origin| &origin.centre)),
        ]);
        self.views.save(&mut tensors);
        self.classifier.save("classifier", &mut tensors);
        tensors
    }

    /// Restores what [`tensors`](Self::tensors) gave after [`fit`](Self::fit), checking every shape.
    pub fn load(tensors: &Tensors, [channels, classes]: [usize; 2]) -> Result<Self> {
        Self::load_with(Views::plain(channels), tensors, classes)
    }

    /// As [`load`](Self::load), whatever its views, for trials of `signal`.
    pub fn load_for(tensors: &Tensors, signal: Signal, classes: usize) -> Result<Self> {
        Self::load_with(Views::load(tensors, signal)?, tensors, classes)
    }

    fn load_with(views: Views, tensors: &Tensors, classes: usize) -> Result<Self> {
        let (count, size) = (views.count(), views.size());
        let alignments = take(tensors, "alignment", Some(count * size), size)?;
        let centres = take(tensors, "centre", Some(count * size), size)?;
        let origin = |view: usize| Origin {
            alignment: Alignment::new(alignments.select_rows(view * size..(view + 1) * size)),
            centre: centres.select_rows(view * size..(view + 1) * size),
        };
        let classifier =
            Linear::load("classifier", tensors, contrasts(classes).len(), width(&views))?;
        Ok(Self { origins: (0..count).map(origin).collect(), views, classifier })
    }
}

/// The features of a trial.
fn width(views: &Views) -> usize {
    views.count() * triangle_len(views.size())
}
