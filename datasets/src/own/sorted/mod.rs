//! Trials that are each a file without events, sorted into classes by folder or by name.

mod names;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use fcnet_formats::{Contents, ReadOptions, Role, probe};
use fcnet_signal::{Channel, ChannelKind, Epochs, Preprocessing, Window, find_channels};
use rayon::prelude::*;

use self::names::Labelled;
use super::{bids, folder, guess, reading};
use crate::checks::Notices;
use crate::classes::ClassMap;
use crate::error::listing;
use crate::part::{Cue, Description, Extent, Input, Part, Provider, Signal};
use crate::source::{Opened, numbers};
use crate::store::{natural, stem};
use crate::{DataSettings, Error, Result, fingerprint};

/// Unless the user names the classes, a longer or larger recording is not taken for one trial.
const LONGEST_TRIAL: f64 = 30.0;
const LARGEST_FILE: u64 = 16 << 20;
/// The others are not cut down to a trial that has less than this share of the usual length.
const SHORTEST_SHARE: f64 = 0.8;
/// Hundreds of files give much the same warnings, so only so many are shown.
const MOST_WARNINGS: usize = 3;

struct Subject {
    name: String,
    /// With their sessions, in order of recording if that is known.
    files: Vec<(Labelled, Option<u32>)>,
}

struct Sorted {
    name: String,
    subjects: Vec<Subject>,
    options: ReadOptions,
    notices: Notices,
}

/// A file's trials and warnings, unless it has events or labels of its own.
fn read(path: &Path, options: &ReadOptions) -> Result<Option<(Epochs, Vec<String>)>> {
    let loaded = reading::read(path, options)?;
    let epochs = match loaded.contents {
        Contents::Recording(it) if it.events().is_empty() => {
            Epochs::new(it.channels().into(), it.rate(), it.samples(), None, it.data().into())
        }
        Contents::Epochs(it) if !it.labelled => {
            let (rate, samples, tmin) = (it.trials.rate(), it.trials.samples(), it.trials.tmin());
            Epochs::new(it.channels, rate, samples, tmin, it.trials.into_data())
        }
        _ => return Ok(None),
    };
    Ok(Some((epochs.map_err(Error::of(path.display()))?, loaded.warnings)))
}

/// A short table is not recognised as a recording by itself.
fn holds_samples(path: &Path) -> bool {
    let is_table = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("csv") || it == "tsv");
    match probe(path) {
        Role::Data | Role::Fallback => true,
        role => role == Role::Other && is_table,
    }
}

/// Puts `files` in the order of the numbers in their names if no two have the same, and says so.
fn put_in_order(files: &mut [(Labelled, Option<u32>)]) -> bool {
    let place = |(file, session): &(Labelled, Option<u32>)| {
        let stem = stem(&file.path);
        let digits = stem.split(|c: char| !c.is_ascii_digit()).filter(|it| !it.is_empty());
        (*session, natural(&digits.collect::<Vec<_>>().join("-")))
    };
    let is_known = files.iter().map(place).collect::<BTreeSet<_>>().len() == files.len();
    if is_known {
        files.sort_by_cached_key(place);
    }
    is_known
}

/// A subject for each folder above the classes, or with `--one-subject` a session.
fn subjects(name: &str, files: Vec<Labelled>, settings: &DataSettings) -> Result<Vec<Subject>> {
    let group = |file: &Labelled| file.group.clone().unwrap_or_else(|| name.into());
    let mut groups = Vec::from_iter(files.iter().map(group).collect::<BTreeSet<_>>());
    groups.sort_by_cached_key(|name| folder::chronological(name));
    let of_group = |wanted: &String, session: Option<u32>| {
        let own = files.iter().filter(|file| group(file) == *wanted);
        own.map(|file| (file.clone(), session)).collect::<Vec<_>>()
    };
    let mut all: Vec<Option<Subject>> = if settings.one_subject == Some(true) {
        let files =
            groups.iter().zip(1..).flat_map(|(group, session)| of_group(group, Some(session)));
        vec![Some(Subject { name: name.into(), files: files.collect() })]
    } else {
        groups
            .iter()
            .map(|group| Some(Subject { name: group.clone(), files: of_group(group, None) }))
            .collect()
    };
    let names: Vec<&str> = all.iter().flatten().map(|subject| &*subject.name).collect();
    let chosen = match &settings.subjects {
        Some(wanted) => folder::choose(&names, wanted, name)?,
        None => (0..names.len()).collect(),
    };
    Ok(chosen.into_iter().filter_map(|index| all[index].take()).collect())
}

/// The first file's trials, if the first of every label is one without events. A baseline beside
/// ordinary recordings has none either.
fn first_trials(
    files: &[Labelled],
    options: &ReadOptions,
    are_named: bool,
) -> Result<Option<Epochs>> {
    let (mut seen, mut first) = (BTreeSet::new(), None);
    for Labelled { path, .. } in files.iter().filter(|file| seen.insert(&file.label)) {
        if !are_named && path.metadata().is_ok_and(|it| it.len() > LARGEST_FILE) {
            return Ok(None);
        }
        match read(path, options) {
            Ok(Some((epochs, _)))
                if are_named || epochs.samples as f64 <= LONGEST_TRIAL * epochs.rate =>
            {
                first = first.or(Some(epochs))
            }
            // Read in the usual way, it would not even be found.
            Err(error) if files.iter().all(|file| probe(&file.path) != Role::Data) => {
                return Err(error);
            }
            _ => return Ok(None),
        }
    }
    Ok(first)
}

/// Opens `paths` as trials sorted by class, if that is what their names and first files show.
pub(super) fn open(
    name: &str,
    paths: &[PathBuf],
    settings: &mut DataSettings,
) -> Result<Option<Opened>> {
    let has_other_cues = settings.events_table.is_some() || settings.marker.is_some();
    let is_bids =
        |path: &PathBuf| bids::is_subject_folder(path) || !bids::subject_folders(path).is_empty();
    if has_other_cues || settings.task.is_some() || paths.iter().any(is_bids) {
        return Ok(None);
    }
    let label =
        |item: &String| item.rsplit_once('=').map_or(&**item, |(label, _)| label).to_owned();
    let list = settings.events.as_ref().or(settings.classes.as_ref());
    let wanted: Option<Vec<String>> = list.map(|list| list.0.iter().map(label).collect());
    let mut files = names::labelled(paths, wanted.as_deref()).unwrap_or_default();
    files.retain(|file| holds_samples(&file.path));
    if files.iter().all(|file| file.label == files[0].label) {
        return Ok(None);
    }
    let options = reading::options(settings, files.len())?;
    let Some(first) = first_trials(&files, &options, wanted.is_some())? else { return Ok(None) };
    let seconds = first.samples as f64 / first.rate;

    let mut labels = guess::spellings(files.iter().map(|file| &*file.label));
    labels.sort_by_cached_key(|label| natural(label));
    tracing::info!(
        "{name}: its files have no events, so their paths give the classes: {}",
        listing(&labels)
    );
    let mut subjects = subjects(name, files, settings)?;
    let orders: Vec<bool> =
        subjects.iter_mut().map(|subject| put_in_order(&mut subject.files)).collect();
    let extent = first
        .tmin
        .map_or(Extent::Untimed, |start| Extent::Epochs(Window { start, end: start + seconds }));
    let mut defaults = Preprocessing::default();
    defaults.window = extent.clip(defaults.window);
    let description = Description {
        name: name.into(),
        subjects: subjects.iter().map(|subject| subject.name.clone()).collect(),
        classes: ClassMap::new(settings, &labels)?,
        runs: numbers(&settings.runs, "runs")?,
        sessions: numbers(&settings.sessions, "sessions")?,
        rate: first.rate,
        extent,
        defaults,
        applied: None,
        order_known: !orders.contains(&false),
        calibrated: true,
    };
    let sorted = Sorted { name: name.into(), subjects, options, notices: Notices::default() };
    Ok(Some((description, Box::new(sorted))))
}

/// Where each of the `first` file's channels is in `epochs`, which must have its rate too.
fn rows_like(first: &Epochs, epochs: &Epochs) -> Result<Vec<usize>, String> {
    if (epochs.rate / first.rate - 1.0).abs() > 0.01 {
        return Err(format!(
            "it has {} Hz, and the first trial {} Hz\n  if they are one rate, give it with --file-rate",
            epochs.rate, first.rate
        ));
    }
    let names = |it: &Epochs| it.channels.iter().map(|it| it.name.clone()).collect::<Vec<_>>();
    match (names(first), names(epochs)) {
        (ours, theirs) if ours == theirs => Ok((0..ours.len()).collect()),
        (ours, theirs) => find_channels(&theirs, &ours)
            .ok()
            .filter(|_| ours.len() == theirs.len())
            .ok_or_else(|| {
                format!(
                    "it has the channels {}, and the first trial {}\n  remove the odd files",
                    listing(theirs),
                    listing(ours)
                )
            }),
    }
}

impl Sorted {
    fn read_all(&self, subject: &Subject) -> Result<Vec<Epochs>> {
        let read_one = |(file, _): &(Labelled, _)| {
            read(&file.path, &self.options)?.ok_or_else(|| {
                Error::Data(format!(
                    "{} has events or labels, unlike the other files, whose paths give their classes\n  move it elsewhere",
                    file.path.display()
                ))
            })
        };
        let read: Vec<_> = subject.files.par_iter().map(read_one).collect();
        let (mut all, mut said) = (Vec::new(), BTreeSet::new());
        for (read, (file, _)) in read.into_iter().zip(&subject.files) {
            let (epochs, warnings) = read?;
            for warning in warnings {
                if said.len() < MOST_WARNINGS && said.insert(warning.clone()) {
                    self.notices.warn(format!("{}: {warning}", file.path.display()));
                }
            }
            all.push(epochs);
        }
        Ok(all)
    }

    /// The length to cut all trials to. Those that are shorter are left out.
    fn shared_length(&self, name: &str, subject: &Subject, all: &[Epochs]) -> usize {
        let mut lengths: Vec<usize> = all.iter().map(|epochs| epochs.samples).collect();
        lengths.sort_unstable();
        let least = SHORTEST_SHARE * lengths[lengths.len() / 2] as f64;
        let samples = lengths[lengths.partition_point(|&length| (length as f64) < least)];
        let short = all.iter().zip(&subject.files).filter(|(epochs, _)| epochs.samples < samples);
        let short: Vec<_> = short.map(|(_, (file, _))| file.path.display()).collect();
        if !short.is_empty() {
            let (count, short) = (short.len(), listing(short));
            self.notices.warn(format!(
                "{name}: dropped {count} files that are far shorter than the rest: {short}"
            ));
        }
        if let Some(longest) = lengths.last().filter(|&&longest| longest > samples) {
            self.notices.warn(format!(
                "{name}: its trials have up to {longest} samples, and are cut to {samples}"
            ));
        }
        samples
    }

    fn part(&self, subject: &Subject) -> Result<Part> {
        let name = match subject.name == self.name {
            true => self.name.clone(),
            false => format!("subject {} of {}", subject.name, self.name),
        };
        let all = self.read_all(subject)?;
        let (first, samples) = (&all[0], self.shared_length(&name, subject, &all));
        let (mut data, mut cues, mut votes) =
            (Vec::new(), Vec::new(), vec![0; first.channels.len()]);
        for (epochs, (file, session)) in all.iter().zip(&subject.files) {
            let rows = rows_like(first, epochs).map_err(Error::of(file.path.display()))?;
            for (votes, &row) in votes.iter_mut().zip(&rows) {
                *votes += usize::from(epochs.channels[row].kind == ChannelKind::Eeg);
            }
            for trial in epochs.data.chunks(epochs.size()).filter(|_| epochs.samples >= samples) {
                rows.iter().for_each(|row| data.extend(&trial[row * epochs.samples..][..samples]));
                cues.push(Cue::new(&file.label, None).placed(*session, None));
            }
        }
        // One short file says little about a channel, so they all decide.
        let decided = |(channel, votes): (&Channel, usize)| {
            let mut channel = channel.clone();
            if votes * 2 > all.len() {
                channel.kind = ChannelKind::Eeg;
            } else if channel.kind == ChannelKind::Eeg {
                (channel.kind, channel.eeg_if_named) = (ChannelKind::Other, true);
            }
            channel
        };
        let channels = first.channels.iter().zip(votes).map(decided).collect();
        let epochs = Epochs::new(channels, first.rate, samples, first.tmin, data)
            .map_err(Error::of(&name))?;
        Ok(Part { is_scale_checked: true, ..Part::new(name, Signal::Epoched(epochs, None), cues) })
    }

    fn paths(&self, subject: usize) -> Vec<PathBuf> {
        let files = self.subjects[subject].files.iter();
        files.flat_map(|(file, _)| super::with_companions(&file.path, &self.options)).collect()
    }
}

impl Provider for Sorted {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        Ok(vec![Input::of_files(
            self.subjects[subject].files.iter().map(|(file, _)| file.path.clone()).collect(),
            move || Ok(vec![self.part(&self.subjects[subject])?]),
        )])
    }

    fn fingerprint(&self, subject: usize, large: fingerprint::LargeFiles) -> Result<String> {
        // Moving a file to another folder changes its class.
        let places = self.subjects[subject]
            .files
            .iter()
            .map(|(file, session)| format!("{} {}\n", file.label, session.unwrap_or(0)));
        Ok(fingerprint::of_text(
            &(places.collect::<String>() + &fingerprint::of_files(&self.paths(subject), large)?),
        ))
    }
}
