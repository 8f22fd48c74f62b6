//! Which trials train and which test.

mod overlap;
mod validation;

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

pub use overlap::{Span, apart_from, join_blocks};
use serde::{Deserialize, Serialize};
pub use validation::Validation;

use crate::error::{Error, Result};
use crate::numbers;
use crate::seed::Seed;
use crate::wording::suggest;

/// A scheme for dividing a subject's trials, as `--split` names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Split {
    /// This many stratified random splits, each testing on a fifth of the trials.
    Shuffle(usize),
    /// This many stratified folds in recording order.
    KFold(usize),
    /// This many such folds within each session.
    SessionKFold(usize),
    /// Leave out each run in turn.
    Run,
    /// Leave out each session in turn.
    Session,
    /// Leave out each subject in turn.
    Subject,
    /// Test on the last run and train on the earlier ones.
    LastRun,
    /// Test on the last session and train on the earlier ones.
    LastSession,
}

const NAMED: [(&str, Split); 5] = [
    ("run", Split::Run),
    ("session", Split::Session),
    ("subject", Split::Subject),
    ("last-run", Split::LastRun),
    ("last-session", Split::LastSession),
];
const MOST_FOLDS: usize = 1000;

impl Default for Split {
    fn default() -> Self {
        Self::Shuffle(5)
    }
}

impl FromStr for Split {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let (scheme, count) = lower.split_once(':').unwrap_or((&lower, "5"));
        let count = |least: usize| {
            count.parse().ok().filter(|count| (least..=MOST_FOLDS).contains(count)).ok_or_else(|| {
                Error::Usage(format!(
                    "\"{text}\" needs a number of folds from {least} to {MOST_FOLDS}, as in {scheme}:5"
                ))
            })
        };
        match (scheme, NAMED.iter().find(|(name, _)| *name == lower)) {
            ("shuffle", _) => count(1).map(Self::Shuffle),
            ("kfold", _) => count(2).map(Self::KFold),
            ("session-kfold", _) => count(2).map(Self::SessionKFold),
            (_, Some(&(_, split))) => Ok(split),
            _ => {
                let known = NAMED.iter().map(|(name, _)| *name).chain([
                    "shuffle:N",
                    "kfold:N",
                    "session-kfold:N",
                ]);
                Err(Error::Usage(format!("\"{text}\" is not a split; {}", suggest(text, known))))
            }
        }
    }
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shuffle(count) => write!(f, "shuffle:{count}"),
            Self::KFold(count) => write!(f, "kfold:{count}"),
            Self::SessionKFold(count) => write!(f, "session-kfold:{count}"),
            _ => f.write_str(NAMED.iter().find(|(_, split)| split == self).map_or("", |n| n.0)),
        }
    }
}

text_serde!(Split);

/// What a split may know of a trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cue {
    /// The trial's number within its subject.
    pub number: usize,
    /// The position of its class.
    pub label: usize,
    /// Its run.
    pub run: Option<u32>,
    /// Its session.
    pub session: Option<u32>,
    /// Its subject's position among those pooled.
    pub subject: u32,
    /// Its position in the loaded trials, unless preprocessing dropped it. Dropped trials take
    /// part in the draw, so that every preprocessing gets the same splits.
    pub row: Option<usize>,
    /// When its window was recorded, if that is known.
    pub span: Option<Span>,
    /// The number of the first of the overlapping windows of its class that it belongs to.
    pub block: usize,
}

/// One fold, as rising positions in the cues that it was drawn on.
#[derive(Debug, Clone, PartialEq)]
pub struct Partition {
    /// The trials that train.
    pub train: Vec<usize>,
    /// The trials that test.
    pub test: Vec<usize>,
}

impl Partition {
    fn testing(cues: usize, is_test: impl Fn(usize) -> bool) -> Self {
        let (test, train) = (0..cues).partition(|&position| is_test(position));
        Self { train, test }
    }
}

impl Split {
    /// The run, session or subject that this scheme keeps together, or stays within.
    #[doc(hidden)]
    pub fn group(self, cue: &Cue) -> Option<u32> {
        match self {
            Self::Shuffle(_) | Self::KFold(_) => None,
            Self::Run | Self::LastRun => cue.run,
            Self::Session | Self::LastSession | Self::SessionKFold(_) => cue.session,
            Self::Subject => Some(cue.subject),
        }
    }

    /// The distinct groups in order; none unless every cue has one.
    fn groups(self, cues: &[Cue]) -> Vec<u32> {
        let groups: Option<BTreeSet<u32>> = cues.iter().map(|cue| self.group(cue)).collect();
        groups.into_iter().flatten().collect()
    }

    /// The folds of `cues`, whose labels are positions in `classes`.
    #[doc(hidden)]
    pub fn draw(self, cues: &[Cue], classes: &[String], seed: Seed) -> Result<Vec<Partition>> {
        Ok(overlap::purged(cues, self.draw_whole(cues, classes, seed)?))
    }

    /// As [`draw`](Self::draw), with every cue on one side.
    fn draw_whole(self, cues: &[Cue], classes: &[String], seed: Seed) -> Result<Vec<Partition>> {
        let members = members(cues, classes.len());
        let require = |least: usize, remedy: &str| {
            let Some(class) = members.iter().position(|members| members.len() < least) else {
                return Ok(());
            };
            Err(Error::Refused(format!(
                "too few trials for --split {self}: it needs {least} of each class, and \"{}\" has {}\n  {remedy}",
                classes[class],
                members[class].len()
            )))
        };
        match self {
            Self::Shuffle(count) => {
                // With fewer, a fifth of the trials cannot hold one of each class.
                require(3, "record more trials, or leave the class out with --classes")?;
                let blocks = overlap::Blocks::of(cues, classes)?;
                Ok((0..count).map(|fold| blocks.shuffled(seed.branch(fold))).collect())
            }
            Self::KFold(count) => {
                require(count, "use fewer folds, or record more trials")?;
                Ok(stratified_folds(cues, count))
            }
            Self::SessionKFold(count) => folds_within_sessions(cues, classes, count),
            _ => self.leave_groups_out(cues),
        }
    }

    fn leave_groups_out(self, cues: &[Cue]) -> Result<Vec<Partition>> {
        let groups = self.groups(cues);
        if groups.len() < 2 {
            let name = self.to_string();
            let kind = name.trim_start_matches("last-");
            let found = if groups.is_empty() { "do not say theirs" } else { "come from one" };
            let hint =
                if kind == "run" { " (--one-subject takes several files as runs)" } else { "" };
            return Err(Error::Refused(format!(
                "--split {self} needs at least two {kind}s, and these trials {found}\n  give more {kind}s{hint}, or use --split kfold:5"
            )));
        }
        let last_only = matches!(self, Self::LastRun | Self::LastSession);
        let left_out = &groups[if last_only { groups.len() - 1 } else { 0 }..];
        let leave =
            |&group| Partition::testing(cues.len(), |at| self.group(&cues[at]) == Some(group));
        Ok(left_out.iter().map(leave).collect())
    }

    /// At most `count` folds of the training `cues`, for choosing settings. They keep this
    /// scheme's groups whole where that leaves every class to train on.
    #[doc(hidden)]
    pub fn draw_inner(
        self,
        cues: &[Cue],
        classes: &[String],
        count: usize,
    ) -> Result<Vec<Partition>> {
        let groups = self.groups(cues);
        let blocks = count.min(groups.len());
        let block =
            |cue| groups.partition_point(|&g| Some(g) < self.group(cue)) * blocks / groups.len();
        let by_group: Vec<Partition> = (0..blocks)
            .map(|fold| Partition::testing(cues.len(), |at| block(&cues[at]) == fold))
            .collect();
        let by_group = overlap::purged(cues, by_group);
        let trains_all = |fold: &Partition| {
            (0..classes.len()).all(|class| fold.train.iter().any(|&at| cues[at].label == class))
        };
        if blocks >= 2 && by_group.iter().all(trains_all) {
            return Ok(by_group);
        }
        let members = members(cues, classes.len());
        match members.iter().map(Vec::len).min().unwrap_or(0) {
            0 | 1 => Err(Error::Refused(
                "too few trials for --tune nested: a class has only one to train on\n  record more trials, or use --tune none".into(),
            )),
            fewest => {
                let folds = overlap::purged(cues, stratified_folds(cues, count.min(fewest)));
                folds.iter().all(trains_all).then_some(folds).ok_or_else(|| {
                    Error::refused(
                        "too few trials for --tune nested: all of a class overlap an inner fold\n  record more trials, or use --tune none",
                    )
                })
            }
        }
    }
}

/// The positions of each class's cues.
fn members(cues: &[Cue], classes: usize) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); classes];
    cues.iter().enumerate().for_each(|(position, cue)| members[cue.label].push(position));
    members
}

/// A random fifth of the trials for testing, rounded up, with at least one of each class and the
/// rest going to whichever class is furthest below its share.
fn shuffled(members: &[Vec<usize>], seed: Seed) -> Partition {
    let total: usize = members.iter().map(Vec::len).sum();
    let tested = total.div_ceil(5);
    let mut counts = vec![1; members.len()];
    let mut classes: Vec<usize> = (0..members.len()).collect();
    seed.branch("ties").shuffle(&mut classes);
    for _ in members.len()..tested {
        let owed =
            |class: usize| (members[class].len() * tested) as i64 - (counts[class] * total) as i64;
        if let Some(class) = classes.iter().copied().max_by_key(|&class| owed(class)) {
            counts[class] += 1;
        }
    }
    drawn(members, counts, seed)
}

/// Tests as many random `members` of each class as `counts` says.
fn drawn(members: &[Vec<usize>], counts: Vec<usize>, seed: Seed) -> Partition {
    let total = members.iter().map(Vec::len).sum();
    let mut is_test = vec![false; total];
    for (members, count) in members.iter().zip(counts) {
        let mut members = members.clone();
        seed.shuffle(&mut members);
        members[..count].iter().for_each(|&position| is_test[position] = true);
    }
    Partition::testing(total, |position| is_test[position])
}

/// scikit-learn's `StratifiedKFold` without shuffling.
fn stratified_folds(cues: &[Cue], count: usize) -> Vec<Partition> {
    let labels: Vec<usize> = cues.iter().map(|cue| cue.label).collect();
    let fold_of = numbers::stratified_folds(&labels, count);
    (0..count).map(|fold| Partition::testing(cues.len(), |at| fold_of[at] == fold)).collect()
}

/// `count` folds of each session in turn, which neither train nor test on the others. Trials that do
/// not say their session are one.
fn folds_within_sessions(cues: &[Cue], classes: &[String], count: usize) -> Result<Vec<Partition>> {
    let mut folds = Vec::new();
    for session in cues.iter().map(|cue| cue.session).collect::<BTreeSet<_>>() {
        let places: Vec<usize> =
            (0..cues.len()).filter(|&at| cues[at].session == session).collect();
        let own: Vec<Cue> = places.iter().map(|&at| cues[at]).collect();
        let members = members(&own, classes.len());
        if let Some(class) = members.iter().position(|members| members.len() < count) {
            return Err(Error::Refused(format!(
                "too few trials for --split session-kfold:{count}: it needs {count} of each class in each session, and one has {} of \"{}\"\n  use fewer folds, or --split kfold:{count}",
                members[class].len(),
                classes[class]
            )));
        }
        let placed = |side: Vec<usize>| side.into_iter().map(|at| places[at]).collect();
        let among_all =
            |Partition { train, test }| Partition { train: placed(train), test: placed(test) };
        folds.extend(stratified_folds(&own, count).into_iter().map(among_all));
    }
    Ok(folds)
}

#[cfg(test)]
mod tests;
