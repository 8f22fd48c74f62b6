//! A researcher's own files, a folder of them, or a BIDS root.

mod bids;
mod folder;
mod guess;
pub(crate) mod memory;
pub(crate) mod new_data;
mod paths;
mod reading;
mod sorted;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use fcnet_formats::{Contents, ReadOptions};
use fcnet_signal::{Channel, Epochs, Preprocessing, Trials, Window};

use self::bids::Sidecars;
use self::folder::{DataFile, Subject};
use self::paths::{existing_paths, with_companions};
use self::reading::events;
use crate::checks::Notices;
use crate::classes::{ClassMap, same_label, with_commas_kept};
use crate::error::listing;
use crate::part::{Cue, Description, Extent, Input, Part, Provider, Signal};
use crate::source::{Opened, numbers};
use crate::store::{file_name, stem};
use crate::{DataSettings, Error, List, Result, fingerprint};

struct Own {
    subjects: Vec<Subject>,
    options: ReadOptions,
    /// A lone file that names its trials' subjects, which stays in memory.
    pooled: Option<Pooled>,
    /// The file that was read to describe the source, until its subject is loaded.
    first: Mutex<Option<(PathBuf, Contents)>>,
    /// The classes, if they are simply all the labels of the first subject's trials.
    every_label: Option<Vec<String>>,
    notices: Notices,
}

struct Pooled {
    epochs: fcnet_formats::Epochs,
    /// One for each way to read a large file.
    fingerprints: [OnceLock<Result<String>>; 2],
}

pub(crate) fn open(settings: &mut DataSettings) -> Result<Opened> {
    let paths = existing_paths(settings.data.as_deref().unwrap_or_default())?;
    settings.data = Some(paths.iter().map(|path| path.to_string_lossy().into_owned()).collect());
    let name = match &paths[..] {
        [file] if !file.is_dir() => stem(file),
        [folder] => file_name(folder),
        several => file_name(several[0].parent().unwrap_or(&several[0])),
    };
    if let Some(opened) = sorted::open(&name, &paths, settings)? {
        return Ok(opened);
    }
    let subjects = folder::subjects(&paths, settings)?;
    let files = subjects.iter().map(|subject| subject.files.len()).sum();
    let mut own = Own {
        subjects,
        options: reading::options(settings, files)?,
        pooled: None,
        first: Mutex::new(None),
        every_label: None,
        notices: Notices::default(),
    };
    // A lone file may name its subjects; of several files, only the chosen ones are touched.
    let first = if files == 1 {
        own.read_first(settings)?;
        own.take_subjects_from_trials();
        own.choose(settings, &name)?;
        0
    } else {
        own.choose(settings, &name)?;
        own.read_first(settings)?
    };
    let description = own.describe(name, first, settings)?;
    Ok((description, Box::new(own)))
}

/// The subjects that trials name, as they first appear.
fn subjects_in(trials: &Trials) -> Vec<&str> {
    let mut seen = BTreeSet::new();
    trials
        .info()
        .iter()
        .filter_map(|info| info.subject.as_deref())
        .filter(|name| seen.insert(*name))
        .collect()
}

impl Own {
    fn choose(&mut self, settings: &DataSettings, data: &str) -> Result<()> {
        let Some(wanted) = &settings.subjects else { return Ok(()) };
        let names: Vec<&str> = self.subjects.iter().map(|subject| subject.name.as_str()).collect();
        let chosen = folder::choose(&names, wanted, data)?;
        let mut all: Vec<_> = std::mem::take(&mut self.subjects).into_iter().map(Some).collect();
        self.subjects = chosen.into_iter().filter_map(|index| all[index].take()).collect();
        Ok(())
    }

    /// Keeps the first file of the first subject for whom it reads, and gives that subject. A
    /// damaged one fails when it is loaded, and must not hold up the others.
    fn read_first(&mut self, settings: &mut DataSettings) -> Result<usize> {
        let mut refusal = None;
        for (index, subject) in self.subjects.iter().enumerate() {
            let path = &subject.files[0].path;
            match self.contents(path) {
                Ok(contents) => {
                    // Only the file's labels show which commas in a list part its items.
                    if let Some(list) = settings.events.as_mut().or(settings.classes.as_mut()) {
                        *list = with_commas_kept(list, &reading::labels(&contents));
                    }
                    self.first = Mutex::new(Some((path.clone(), contents)));
                    return Ok(index);
                }
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| Error::Usage("--subjects names nobody".into())))
    }

    fn take_subjects_from_trials(&mut self) {
        let first = self.first.get_mut().unwrap_or_else(PoisonError::into_inner);
        let names_subjects = |(_, contents): &mut (PathBuf, Contents)| matches!(contents, Contents::Epochs(epochs) if !subjects_in(&epochs.trials).is_empty());
        let Some((_, Contents::Epochs(epochs))) = first.take_if(names_subjects) else { return };
        let files = self.subjects.swap_remove(0).files;
        let subject = |name: &str| Subject { name: name.into(), files: files.clone() };
        self.subjects = subjects_in(&epochs.trials).into_iter().map(subject).collect();
        self.pooled = Some(Pooled { epochs, fingerprints: Default::default() });
    }

    fn contents(&self, path: &Path) -> Result<Contents> {
        let kept = self
            .first
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take_if(|(first, _)| first == path);
        if let Some((_, contents)) = kept {
            return Ok(contents);
        }
        let loaded = reading::read(path, &self.options)?;
        loaded
            .warnings
            .iter()
            .for_each(|warning| self.notices.warn(format!("{}: {warning}", path.display())));
        match loaded.contents {
            Contents::Epochs(epochs) if !epochs.labelled => Err(Error::Data(format!(
                "{} has no labels\n  add y, with a class for each trial, or name the array that has them, as in --variables y=labels",
                path.display()
            ))),
            contents => Ok(contents),
        }
    }

    /// Calls `look` on a file's contents, without using up the one that is kept.
    fn peek<T>(&self, path: &Path, look: impl FnOnce(Peeked) -> Result<T>) -> Result<T> {
        if let Some(pooled) = &self.pooled {
            return look(Peeked::Trials(&pooled.epochs.trials));
        }
        let first = self.first.lock().unwrap_or_else(PoisonError::into_inner);
        match first.as_ref().filter(|(first, _)| first == path) {
            Some((_, contents)) => look(contents.into()),
            None => {
                drop(first);
                look((&self.contents(path)?).into())
            }
        }
    }

    fn describe(
        &mut self,
        name: String,
        subject: usize,
        settings: &DataSettings,
    ) -> Result<Description> {
        let mut defaults = Preprocessing::default();
        let (rate, extent, applied, order_known) =
            self.peek(&self.subjects[subject].files[0].path, |first| {
                Ok(match first {
                    Peeked::Recording(recording) => {
                        (recording.rate(), Extent::Continuous, None, true)
                    }
                    Peeked::Trials(trials) => {
                        let span = |start| {
                            Extent::Epochs(Window {
                                start,
                                end: start + trials.samples() as f64 / trials.rate(),
                            })
                        };
                        let extent = trials.tmin().map_or(Extent::Untimed, span);
                        (
                            trials.rate(),
                            extent,
                            trials.preprocessing().cloned(),
                            trials.order_known(),
                        )
                    }
                })
            })?;
        defaults.window = extent.clip(defaults.window);
        if let Some(applied) = &applied {
            defaults = applied.clone();
            defaults.channels = None;
        }
        let named = settings.events.is_some() || settings.classes.is_some();
        let guessed = if named { Vec::new() } else { self.guess_classes(subject)? };
        if !named && extent != Extent::Continuous {
            self.every_label = Some(guessed.clone());
        }
        Ok(Description {
            name,
            subjects: List::from_iter(self.subjects.iter().map(|subject| &subject.name)).0,
            classes: ClassMap::new(settings, &guessed)?,
            runs: numbers(&settings.runs, "runs")?,
            sessions: numbers(&settings.sessions, "sessions")?,
            rate,
            extent,
            defaults,
            applied,
            order_known,
            calibrated: true,
        })
    }

    /// The classes, as one subject's files suggest.
    fn guess_classes(&self, subject: usize) -> Result<Vec<String>> {
        let files = &self.subjects[subject].files;
        let (mut cues, mut classes) = (Vec::new(), Vec::<String>::new());
        for (index, DataFile { path, .. }) in files.iter().enumerate() {
            let looked = self.peek(path, |contents| {
                match contents {
                    Peeked::Recording(recording) => cues.extend(events(path, recording)?),
                    Peeked::Trials(trials) => {
                        let used = trials.labels().iter().map(|&label| &*trials.classes()[label]);
                        let spellings = guess::spellings(used);
                        // Whoever prepared a file has named its classes.
                        let is_prepared = trials.preprocessing().is_some();
                        for (class, count) in trials.classes().iter().zip(trials.class_counts()) {
                            let is_new = match is_prepared {
                                true => count > 0 && !classes.contains(class),
                                false => {
                                    spellings.contains(class)
                                        && !classes.iter().any(|it| same_label(it, class))
                                }
                            };
                            classes.extend(is_new.then(|| class.clone()));
                        }
                    }
                }
                Ok(())
            });
            // Loading reports a later file that does not read.
            if index == 0 {
                looked?;
            }
        }
        let name = files[0].path.display().to_string();
        match &classes[..] {
            [] => guess::classes(&name, &cues, Sidecars::of(&files[0].path).events.is_some()),
            [only] => Err(Error::Data(format!(
                "{name} has a single class, \"{only}\", and a decoder needs at least two\n  if each class has its own file, give them all with --one-subject"
            ))),
            _ => Ok(classes),
        }
    }

    fn part(
        &self,
        subject: &Subject,
        file: &DataFile,
        bad_channels: &BTreeSet<String>,
    ) -> Result<Part> {
        let (path, alone) = (&file.path, subject.files.len() == 1);
        if let Some(pooled) = &self.pooled {
            let fcnet_formats::Epochs { trials, channels, .. } = &pooled.epochs;
            let rows = (0..trials.len())
                .filter(|&row| trials.info()[row].subject.as_ref() == Some(&subject.name));
            return self.epoched(
                file,
                alone,
                trials.select(&rows.collect::<Vec<_>>()),
                channels.clone(),
            );
        }
        let mut recording = match self.contents(path)? {
            Contents::Epochs(epochs) if subjects_in(&epochs.trials).len() > 1 => {
                let path = path.display();
                return Err(Error::Data(format!(
                    "{path} holds several subjects, but among other files it would count as one\n  give it to --data by itself"
                )));
            }
            Contents::Epochs(epochs) => {
                return self.epoched(file, alone, epochs.trials, epochs.channels);
            }
            Contents::Recording(recording) => recording,
        };
        bids::leave_out(&mut recording, bad_channels);
        let mut cues = events(path, &recording)?;
        // Runs marked inside a file count only if files do not stand for runs.
        cues.iter_mut().for_each(|cue| {
            (cue.session, cue.run) = (file.session, cue.run.filter(|_| alone).or(file.run))
        });
        Ok(Part { is_scale_checked: true, ..Part::continuous(path.display(), recording, cues) })
    }

    fn epoched(
        &self,
        file: &DataFile,
        alone: bool,
        trials: Trials,
        channels: Vec<Channel>,
    ) -> Result<Part> {
        let name = file.path.display().to_string();
        let cue = |(info, &label): (&fcnet_signal::TrialInfo, &usize)| Cue {
            number: alone.then_some(info.number),
            ..Cue::new(&trials.classes()[label], info.onset)
                .placed(info.session.or(file.session), info.run.or(file.run))
        };
        let cues: Vec<Cue> = trials.info().iter().zip(trials.labels()).map(cue).collect();
        if let Some(classes) = &self.every_label {
            let others: BTreeSet<&String> = cues
                .iter()
                .map(|cue| &cue.label)
                .filter(|label| !classes.iter().any(|class| same_label(class, label)))
                .collect();
            if !others.is_empty() {
                self.notices.warn(format!(
                    "{name}: classes that the first subject lacks are left out: {}",
                    listing(others)
                ));
            }
        }
        let (rate, samples, tmin, applied) =
            (trials.rate(), trials.samples(), trials.tmin(), trials.preprocessing().cloned());
        let epochs = Epochs::new(channels, rate, samples, tmin, trials.into_data())
            .map_err(Error::of(&name))?;
        Ok(Part {
            is_scale_checked: true,
            ..Part::new(name, Signal::Epoched(epochs, applied), cues)
        })
    }
}

enum Peeked<'a> {
    Recording(&'a fcnet_signal::Recording),
    Trials(&'a Trials),
}

impl<'a> From<&'a Contents> for Peeked<'a> {
    fn from(contents: &'a Contents) -> Self {
        match contents {
            Contents::Recording(recording) => Self::Recording(recording),
            Contents::Epochs(epochs) => Self::Trials(&epochs.trials),
        }
    }
}

impl Provider for Own {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        let subject = &self.subjects[subject];
        // A channel that is bad in one run goes from all of them, since trials must match.
        let bad: Vec<_> = subject
            .files
            .iter()
            .map(|file| Sidecars::of(&file.path).bad_channels())
            .collect::<Result<_>>()?;
        let bad = Arc::new(BTreeSet::from_iter(bad.concat()));
        if !bad.is_empty() {
            let (name, channels) = (&subject.name, listing(&*bad));
            self.notices.info(format!("{name}: channels marked as bad are left out unless --channels names them: {channels}"));
        }
        let inputs = subject.files.iter().map(|file| {
            let bad = bad.clone();
            Input::of_files(with_companions(&file.path, &self.options), move || {
                Ok(vec![self.part(subject, file, &bad)?])
            })
        });
        Ok(inputs.collect())
    }

    fn fingerprint(&self, subject: usize, large: fingerprint::LargeFiles) -> Result<String> {
        let of_file = |DataFile { path, session, run, .. }: &DataFile| {
            let digest = || fingerprint::of_files(&with_companions(path, &self.options), large);
            let digest = self.pooled.as_ref().map_or_else(digest, |pooled| {
                pooled.fingerprints[large as usize].get_or_init(digest).clone()
            });
            // Renaming a file can change its place, and with it the splits.
            let [session, run] = [session, run].map(|number| match number {
                Some(number) => format!("Some({number})"),
                None => "None".into(),
            });
            Ok(format!("{} {session} {run}\n", digest?))
        };
        Ok(fingerprint::of_text(
            &self.subjects[subject].files.iter().map(of_file).collect::<Result<String>>()?,
        ))
    }
}
