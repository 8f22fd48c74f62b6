//! Loaded trials: one subject's, or under `--split subject` everyone's.

use std::collections::HashMap;

use fcnet_core::seed::{Seed, short_hex};
use fcnet_core::split::{Cue, Partition, Span, join_blocks};
use fcnet_core::{Error, Result, Split};
use fcnet_datasets::Source;
use fcnet_decoders::decoder::Shape;
use fcnet_signal::{Preprocessing, TrialInfo, Trials};
use sha2::{Digest, Sha256};

pub(super) struct Cohort {
    pub trials: Trials,
    pub shape: Shape,
    /// Subject by subject, in the order of recording.
    pub cues: Vec<Cue>,
    /// The subjects that loaded; [`Cue::subject`] is a position here.
    pub subjects: Vec<String>,
    /// Those that did not, and why.
    absent: Vec<(String, String)>,
}

/// The loaded trials on either side of a fold.
pub(super) struct FoldTrials {
    pub train: Vec<Cue>,
    pub test: Vec<Cue>,
    /// The positions in `train` of the next fold's test trials, where those can validate.
    pub next: Vec<usize>,
}

impl FoldTrials {
    pub fn of(cues: &[Cue], partition: &Partition) -> Self {
        let loaded = |positions: &[usize]| {
            positions.iter().map(|&at| cues[at]).filter(|cue| cue.row.is_some()).collect()
        };
        Self { train: loaded(&partition.train), test: loaded(&partition.test), next: Vec::new() }
    }

    /// As [`of`](Self::of), for fold `number` of `all` that `split` has drawn.
    fn among(cues: &[Cue], split: Split, all: &[Partition], number: usize) -> Self {
        let (own, next) = (&all[number], &all[(number + 1) % all.len()]);
        let is_next = |at: &usize| next.test.binary_search(at).is_ok();
        let mut sides = Self::of(cues, own);
        // Random splits overlap, and of two folds each would hold out all that the other trains on.
        if all.len() > 2 && !matches!(split, Split::Shuffle(_)) {
            let loaded = own.train.iter().filter(|&&at| cues[at].row.is_some()).enumerate();
            sides.next = loaded.filter(|(_, at)| is_next(at)).map(|(place, _)| place).collect();
        }
        // So would a session's two folds, however many sessions there are.
        if sides.next.len() == sides.train.len() {
            sides.next.clear();
        }
        sides
    }
}

impl Cohort {
    /// Pools those of `subjects` that load. Fails, as the first of them did, if none does.
    /// `longest` is the longest window of any model, in seconds, so that all share their splits.
    pub fn load(
        source: &Source,
        subjects: &[String],
        preprocessing: &Preprocessing,
        longest: f64,
    ) -> Result<Self> {
        let mut cohort: Option<Self> = None;
        let mut absent = Vec::new();
        for subject in subjects {
            let added =
                load_subject(source, subject, preprocessing).and_then(|trials| match &mut cohort {
                    Some(cohort) => cohort.add(subject, &trials, longest),
                    None => {
                        cohort = Some(Self::new(subject, trials, longest));
                        Ok(())
                    }
                });
            absent.extend(added.err().map(|error| (subject.clone(), error)));
        }
        let Some(cohort) = cohort else { return Err(absent.swap_remove(0).1) };
        let absent = absent.into_iter().map(|(name, error)| (name, error.to_string())).collect();
        Ok(Self { absent, ..cohort })
    }

    fn new(subject: &str, trials: Trials, longest: f64) -> Self {
        let (shape, cues) = (Shape::of(&trials), cues_of(&trials, 0, 0, longest));
        Self { trials, shape, cues, subjects: vec![subject.to_owned()], absent: Vec::new() }
    }

    fn add(&mut self, subject: &str, trials: &Trials, longest: f64) -> Result<()> {
        let cues = cues_of(trials, self.subjects.len() as u32, self.trials.len(), longest);
        self.trials.append(trials).map_err(|cause| {
            Error::Refused(format!(
                "{cause}\n  choose common ones with --channels, --classes and --rate"
            ))
        })?;
        self.cues.extend(cues);
        self.subjects.push(subject.to_owned());
        Ok(())
    }

    /// The position of `subject`, or why it is missing.
    pub fn position(&self, subject: &str) -> Result<u32> {
        match self.subjects.iter().position(|name| name == subject) {
            Some(position) => Ok(position as u32),
            None => {
                let absent = self.absent.iter().find(|(name, _)| name == subject);
                Err(Error::refused(absent.map_or("it was not loaded", |(_, cause)| cause)))
            }
        }
    }

    /// The folds that test `subject`. `cues` are this cohort's, perhaps with permuted labels.
    pub fn folds(
        &self,
        cues: &[Cue],
        split: Split,
        subject: u32,
        seed: Seed,
    ) -> Result<Vec<FoldTrials>> {
        let classes = &self.shape.classes;
        let partitions = split.draw(cues, classes, seed.branch("split"))?;
        let own =
            (0..partitions.len()).filter(|&at| cues[partitions[at].test[0]].subject == subject);
        let folds: Vec<FoldTrials> =
            own.map(|at| FoldTrials::among(cues, split, &partitions, at)).collect();
        for (fold, FoldTrials { train, test, .. }) in folds.iter().enumerate() {
            let lacking =
                (0..classes.len()).find(|&class| train.iter().all(|cue| cue.label != class));
            let lack = match lacking {
                Some(class) => format!("no \"{}\" trial to train on", classes[class]),
                None if test.is_empty() => "no trial to test on".into(),
                None => continue,
            };
            return Err(Error::Refused(format!(
                "too few trials for --split {split}: fold {fold} has {lack}\n  choose another --split, or keep more trials"
            )));
        }
        Ok(folds)
    }

    /// The cues with the loaded trials' labels shuffled within each group that `split` keeps whole.
    pub fn permuted(&self, split: Split, seed: Seed) -> Vec<Cue> {
        let group = |&at: &usize| split.group(&self.cues[at]);
        // Windows that overlap keep one label, which their first takes for them all.
        let block = |at: usize| {
            let cue = &self.cues[at];
            (cue.subject, cue.block, cue.span.is_none().then_some(at))
        };
        let loaded = || (0..self.cues.len()).filter(|&at| self.cues[at].row.is_some());
        let mut firsts = HashMap::new();
        let mut places: Vec<usize> =
            loaded().filter(|&at| *firsts.entry(block(at)).or_insert(at) == at).collect();
        let mut sources = places.clone();
        seed.shuffle(&mut sources);
        places.sort_by_key(group);
        sources.sort_by_key(group);
        let mut cues = self.cues.clone();
        places
            .into_iter()
            .zip(sources)
            .for_each(|(place, source)| cues[place].label = self.cues[source].label);
        loaded().for_each(|at| cues[at].label = cues[firsts[&block(at)]].label);
        cues
    }

    /// A digest of the recordings and of `subject`'s folds as drawn, before any trial is dropped.
    pub fn split_id(&self, data: &str, split: Split, subject: u32, seed: Seed) -> Result<String> {
        let mut digest = Sha256::new().chain_update(data);
        for Partition { test, .. } in
            split.draw(&self.cues, &self.shape.classes, seed.branch("split"))?
        {
            if self.cues[test[0]].subject == subject {
                let positions: Vec<String> = test.iter().map(usize::to_string).collect();
                digest.update(format!("[{}]", positions.join(", ")));
            }
        }
        for cue in &self.cues {
            digest.update(format!("{} {};", cue.number, self.shape.classes[cue.label]));
        }
        Ok(short_hex(digest))
    }
}

pub(super) fn load_subject(
    source: &Source,
    subject: &str,
    preprocessing: &Preprocessing,
) -> Result<Trials> {
    let trials = source.load(subject, preprocessing)?;
    let counts = trials.classes().iter().zip(trials.class_counts());
    let present: Vec<&String> =
        counts.filter(|(_, count)| *count > 0).map(|(class, _)| class).collect();
    if let [only] = present[..] {
        return Err(Error::Refused(format!(
            "all trials are of the single class \"{only}\"\n  a decoder needs two classes or more: check --events and --classes"
        )));
    }
    Ok(trials)
}

fn cues_of(trials: &Trials, subject: u32, first_row: usize, longest: f64) -> Vec<Cue> {
    let seconds = longest.max(trials.samples() as f64 / trials.rate());
    let cue = |info: &TrialInfo, label, row| Cue {
        number: info.number,
        label,
        run: info.run,
        session: info.session,
        subject,
        row,
        span: info.onset.map(|onset| Span { part: info.part, onset, seconds }),
        block: info.number,
    };
    let kept = trials.info().iter().zip(trials.labels()).zip(first_row..);
    let kept = kept.map(|((info, &label), row)| cue(info, label, Some(row)));
    let dropped = trials.dropped().iter().map(|trial| cue(&trial.info, trial.label, None));
    let mut cues: Vec<Cue> = kept.chain(dropped).collect();
    cues.sort_by_key(|cue| cue.number);
    if join_blocks(&mut cues) {
        tracing::info!(
            "some windows share samples, so no fold trains on one that overlaps its test trials"
        );
    }
    cues
}
