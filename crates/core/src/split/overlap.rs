//! Windows that share samples, which must never be on both sides of a split.

use std::collections::BTreeMap;

use super::{Cue, Partition, drawn, shuffled};
use crate::error::{Error, Result};
use crate::seed::Seed;

/// Cues are rounded to samples, so windows that merely abut can seem to overlap by this many seconds.
const ROUNDING: f64 = 0.012;
/// With fewer, a fifth of the blocks cannot hold one of each class.
const FEWEST_BLOCKS: usize = 3;

/// When a trial's window was recorded.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    /// Tells apart the recordings of one run, each of which has its own clock.
    pub part: u32,
    /// The cue's time, in seconds.
    pub onset: f64,
    /// The window's length.
    pub seconds: f64,
}

/// A subject, session, run and part.
type Recording = (u32, Option<u32>, Option<u32>, u32);

/// The recording that a cue is in, and its time there.
fn place(cue: &Cue) -> Option<(Recording, f64)> {
    cue.span.map(|span| ((cue.subject, cue.session, cue.run, span.part), span.onset))
}

fn by_place(one: &Cue, other: &Cue) -> std::cmp::Ordering {
    place(one).partial_cmp(&place(other)).unwrap_or(std::cmp::Ordering::Equal)
}

fn overlap(one: &Cue, other: &Cue) -> bool {
    let (Some(here), Some(there), Some(span)) = (place(one), place(other), one.span) else {
        return false;
    };
    here.0 == there.0 && (here.1 - there.1).abs() < span.seconds - ROUNDING
}

/// Gives successive windows of one class that overlap the same [`block`](Cue::block). Says whether
/// any windows overlap at all.
pub fn join_blocks(cues: &mut [Cue]) -> bool {
    let mut order: Vec<usize> = (0..cues.len()).collect();
    order.sort_by(|&a, &b| by_place(&cues[a], &cues[b]));
    let mut has_overlap = false;
    for pair in order.windows(2) {
        let (earlier, later) = (cues[pair[0]], &mut cues[pair[1]]);
        if overlap(&earlier, later) {
            has_overlap = true;
            later.block = if earlier.label == later.label { earlier.block } else { later.block };
        }
    }
    has_overlap
}

/// A test for whether a cue's window overlaps none of `others`.
pub fn apart_from(mut others: Vec<Cue>) -> impl Fn(&Cue) -> bool {
    others.sort_by(by_place);
    move |cue| {
        let next = others.partition_point(|other| by_place(other, cue).is_lt());
        !others[next.saturating_sub(1)..].iter().take(2).any(|other| overlap(cue, other))
    }
}

/// `folds` without the training cues that overlap a test cue.
pub(super) fn purged(cues: &[Cue], mut folds: Vec<Partition>) -> Vec<Partition> {
    for fold in &mut folds {
        let is_apart = apart_from(fold.test.iter().map(|&at| cues[at]).collect());
        fold.train.retain(|&at| is_apart(&cues[at]));
    }
    folds
}

/// The units of a random split. Where no windows overlap, each cue is one.
pub(super) struct Blocks {
    of_cue: Vec<usize>,
    /// The blocks of each class.
    members: Vec<Vec<usize>>,
}

impl Blocks {
    pub fn of(cues: &[Cue], classes: &[String]) -> Result<Self> {
        let (mut known, mut members) = (BTreeMap::new(), vec![Vec::new(); classes.len()]);
        let block_of = |(at, cue): (usize, &Cue)| {
            let next = known.len();
            // Without a time, not even a repeated number joins two trials.
            let key = (cue.subject, cue.block, cue.span.is_none().then_some(at));
            *known.entry(key).or_insert_with(|| {
                members[cue.label].push(next);
                next
            })
        };
        let of_cue = cues.iter().enumerate().map(block_of).collect();
        match members.iter().position(|blocks| blocks.len() < FEWEST_BLOCKS) {
            None => Ok(Self { of_cue, members }),
            Some(class) => Err(Error::Refused(format!(
                "too few trials for a shuffled split: windows that overlap stay together, and those of \"{}\" form only {} such groups\n  use --split kfold:5, or a shorter --window",
                classes[class],
                members[class].len()
            ))),
        }
    }

    pub fn shuffled(&self, seed: Seed) -> Partition {
        let sizes = || self.members.iter().map(Vec::len);
        let blocks = if sizes().sum::<usize>() == self.of_cue.len() {
            shuffled(&self.members, seed)
        } else {
            // Blocks are few. One more of a class on one side would tilt training the other way,
            // and noise would score below chance. So each class gives its own nearest fifth.
            drawn(&self.members, sizes().map(|size| (size + 2) / 5).collect(), seed)
        };
        let tested = blocks.test;
        Partition::testing(self.of_cue.len(), |at| tested.binary_search(&self.of_cue[at]).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Split;

    /// Windows of 2.5 s, five to a label, `step` seconds apart and with a `pause` after each five.
    fn sliding(step: f64, pause: f64) -> Vec<Cue> {
        let cue = |number: usize| {
            let onset = number as f64 * step + (number / 5) as f64 * pause;
            let span = Some(Span { part: 0, onset, seconds: 2.5 });
            let (label, row) = (number / 5 % 2, Some(number));
            Cue { number, label, run: None, session: None, subject: 0, row, span, block: number }
        };
        let mut cues: Vec<Cue> = (0..100).map(cue).collect();
        assert_eq!(join_blocks(&mut cues), step < 2.5);
        cues
    }

    #[test]
    fn no_fold_trains_on_a_sample_that_it_tests() {
        let classes = ["a".into(), "b".into()];
        for (step, pause) in [(0.5, 9.0), (0.5, 0.0), (2.0, 0.0)] {
            let cues = sliding(step, pause);
            let outer =
                [Split::Shuffle(5), Split::KFold(3)].map(|it| it.draw(&cues, &classes, Seed(0)));
            let inner = Split::Shuffle(5).draw_inner(&cues, &classes, 3);
            for Partition { train, test } in
                outer.into_iter().chain([inner]).flat_map(Result::unwrap)
            {
                let onset = |at: usize| cues[at].span.unwrap().onset;
                assert!(
                    train.iter().all(|&a| test.iter().all(|&b| (onset(a) - onset(b)).abs() >= 2.5))
                );
                assert!(train.len() >= 40, "{} at {step} s", train.len());
            }
        }
    }

    #[test]
    fn classes_with_as_many_blocks_test_as_many() {
        let cues = &sliding(0.5, 9.0)[..60];
        for fold in Split::Shuffle(5).draw(cues, &["a".into(), "b".into()], Seed(0)).unwrap() {
            let tested = |class| fold.test.iter().filter(|&&at| cues[at].label == class).count();
            assert_eq!([0, 1].map(tested), [5, 5]);
        }
    }

    #[test]
    fn windows_that_abut_are_split_as_trials_without_times_are() {
        let (timed, classes) = (sliding(2.5, 0.0), ["a".into(), "b".into()]);
        let untimed: Vec<Cue> = timed.iter().map(|&cue| Cue { span: None, ..cue }).collect();
        let draw = |cues| Split::Shuffle(3).draw(cues, &classes, Seed(0)).unwrap();
        assert_eq!(draw(&timed), draw(&untimed));
        assert_eq!(draw(&timed)[0].train.len(), 80);
    }
}
