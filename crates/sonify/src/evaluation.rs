//! Scores on whole pieces that were held out, beside two controls.

use fcnet_core::numbers::mean;
use fcnet_core::seed::Seed;
use fcnet_core::wording::counted;
use fcnet_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::model::{fit_rater, shape};
use crate::roll::Roll;
use crate::table::{RATING_SCALE, Rating, Segments};
use crate::{Settings, Sonifier};

/// With fewer, there would be nothing to shuffle once a piece is held out.
const FEWEST_PIECES: usize = 3;
/// One shuffle of a few pieces often happens to agree with the truth, or to reverse it.
const SHUFFLES: usize = 5;

/// How well one way of rating does on the held-out segments.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Score {
    pub method: String,
    /// The mean absolute errors of valence and of arousal, in points of the rating scale.
    pub errors: [f64; 2],
    /// The mean over segments of the F1 score of the notes' cells.
    pub f1: f64,
}

/// What [`evaluate`] found.
#[derive(Debug)]
pub struct Evaluation {
    /// The model's, and then the two controls'.
    pub(crate) scores: Vec<Score>,
    pub(crate) held_out: Segments,
    /// The pieces that were trained on.
    pub(crate) trained_on: usize,
    /// What the model made of each held-out segment.
    pub(crate) rolls: Vec<Roll>,
}

/// Scores a model on pieces that neither network and no neighbour has seen, and trains another on all.
///
/// A piece's segments share its rating, so holding out single segments would reward a network that
/// merely recognises the piece.
///
/// # Errors
/// If there are too few pieces, or a network diverges.
pub fn evaluate(segments: &Segments, settings: &Settings) -> Result<(Evaluation, Sonifier)> {
    let pieces = segments.pieces();
    if pieces.len() < FEWEST_PIECES {
        return Err(Error::Refused(format!(
            "the table has {}, and whole pieces are held out to score the model\n  give at least {FEWEST_PIECES} different MIDI files",
            counted(pieces.len(), "piece")
        )));
    }
    let count =
        ((settings.test_share * pieces.len() as f64).round() as usize).clamp(1, pieces.len() - 2);
    let tested = held_out(segments, count, Seed(settings.seed).branch("split"));
    let [train, test] =
        [false, true].map(|held| segments.only(|segment| tested.contains(&segment.piece) == held));
    tracing::info!(
        "training on {} and holding out {count}, and on all of them",
        counted(pieces.len() - count, "piece")
    );
    let (evaluation, model) =
        rayon::join(|| score(&train, test, settings), || Sonifier::fit(segments, settings));
    let evaluation = evaluation?;
    let scores = evaluation.scores.clone();
    Ok((evaluation, Sonifier { scores, ..model? }))
}

/// `count` pieces, one from each stretch of the ratings. So few, drawn freely, are often all alike.
fn held_out(segments: &Segments, count: usize, seed: Seed) -> Vec<usize> {
    let mut pieces = segments.pieces();
    let level = |&piece: &usize| rating_of(segments, piece).iter().sum::<f32>();
    pieces.sort_by(|a, b| level(a).total_cmp(&level(b)));
    let draw = |stratum: usize| {
        let [start, end] = [stratum, stratum + 1].map(|at| at * pieces.len() / count);
        let mut own = pieces[start..end].to_vec();
        seed.branch(stratum).shuffle(&mut own);
        own[0]
    };
    (0..count).map(draw).collect()
}

fn rating_of(segments: &Segments, piece: usize) -> Rating {
    let first = segments.all.iter().find(|segment| segment.piece == piece);
    first.expect("a piece has a segment").rating
}

fn score(train: &Segments, test: Segments, settings: &Settings) -> Result<Evaluation> {
    let (model, eeg) = (Sonifier::fit(train, settings)?, test.eeg());
    let known = train.ratings();
    let average = [0, 1]
        .map(|axis| known.iter().map(|rating| rating[axis]).sum::<f32>() / known.len() as f32);
    let mut misled = Vec::new();
    for shuffle in 0..SHUFFLES {
        let ratings =
            shuffled_ratings(train, Seed(settings.seed).branch(format!("shuffle {shuffle}")));
        misled.extend(fit_rater(train, ratings, settings)?.predict(&eeg, shape(&train.steps)[0]));
    }
    let methods = [
        ("from the EEG", model.rate(&eeg)),
        ("control: the mean rating", vec![average; eeg.len()]),
        ("control: shuffled ratings", misled),
    ];
    if !methods.iter().flat_map(|method| method.1.as_flattened()).all(|rating| rating.is_finite()) {
        return Err(Error::refused(
            "the rating network gives no numbers\n  check the recordings' unit",
        ));
    }
    let (mut scores, mut rolls) = (Vec::new(), Vec::new());
    for (method, ratings) in methods {
        let made: Vec<Roll> = model.compose(&ratings).into_iter().map(|bar| bar.roll).collect();
        let error = |axis: usize| {
            let gaps = ratings
                .iter()
                .zip(test.all.iter().cycle())
                .map(|(ours, segment)| ours[axis] - segment.rating[axis]);
            mean(&gaps.map(|gap| f64::from(RATING_SCALE * gap.abs())).collect::<Vec<_>>())
        };
        let f1 = mean(
            &made
                .iter()
                .zip(test.all.iter().cycle())
                .map(|(ours, segment)| ours.f1(&segment.roll))
                .collect::<Vec<_>>(),
        );
        scores.push(Score { method: method.into(), errors: [0, 1].map(error), f1 });
        rolls.push(made);
    }
    Ok(Evaluation {
        scores,
        trained_on: train.pieces().len(),
        rolls: rolls.swap_remove(0),
        held_out: test,
    })
}

/// Each segment's rating, after the pieces have exchanged theirs at random.
pub(crate) fn shuffled_ratings(segments: &Segments, seed: Seed) -> Vec<Rating> {
    let (pieces, mut donors) = (segments.pieces(), segments.pieces());
    seed.shuffle(&mut donors);
    let donor_of = |piece: usize| donors[pieces.partition_point(|&other| other < piece)];
    segments.all.iter().map(|segment| rating_of(segments, donor_of(segment.piece))).collect()
}
