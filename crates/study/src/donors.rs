//! `--pretrain-on`: other people's recordings, opened with the study's classes.

use std::path::Path;

use fcnet_core::seed::short_hex;
use fcnet_core::{Error, Result};
use fcnet_datasets::{DataSettings, Dataset, List, Source};
use fcnet_results::PretrainingData;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::settings::Settings;

/// The data of `--pretrain-on`.
pub(crate) struct Donors {
    pub source: Source,
    pub info: PretrainingData,
    /// The flag's value, with any path made absolute.
    pub recorded: String,
}

/// `DATA` or `DATA:SUBJECTS`. A path that exists is taken whole.
pub(crate) fn data_and_subjects(given: &str) -> (&str, Option<&str>) {
    let is_data = |data: &str| Dataset::named(data).is_some() || Path::new(data).exists();
    match given.rsplit_once(':') {
        Some((data, subjects)) if !Path::new(given).exists() && is_data(data) => {
            (data, Some(subjects))
        }
        _ => (given, None),
    }
}

impl Settings {
    /// The data flags, without those that are there only for `--pretrain-on`.
    pub(crate) fn own_data(&self) -> DataSettings {
        let mut data = self.data.clone();
        if self.donor_dataset().is_some() && !self.own_dataset().is_some_and(is_public) {
            data.data_dir = None;
        }
        data
    }

    fn own_dataset(&self) -> Option<&'static Dataset> {
        match self.data.data.as_deref() {
            Some([name]) => Dataset::named(name),
            _ => None,
        }
    }

    fn donor_dataset(&self) -> Option<&'static Dataset> {
        Dataset::named(data_and_subjects(self.pretrain_on.as_ref()?).0)
            .filter(|named| is_public(named))
    }
}

fn is_public(dataset: &Dataset) -> bool {
    dataset.name != "simulated"
}

impl Donors {
    /// Opens `given`, with the classes of `own` in their order.
    pub fn open(given: &str, settings: &Settings, own: &Source) -> Result<Self> {
        let within = |error: Error| error.within(format!("--pretrain-on {given}"));
        let (data, subjects) = data_and_subjects(given);
        let mut wanted = DataSettings::new(data);
        wanted.subjects =
            subjects.map(str::parse).transpose().map_err(Error::refused).map_err(within)?;
        wanted.classes = Some(List(own.classes().into()));
        match (Dataset::named(data), settings.own_dataset()) {
            (Some(named), _) if !is_public(named) => wanted.simulate = settings.data.simulate,
            (Some(named), Some(other)) if is_public(other) && other.name != named.name => {}
            (Some(_), _) => wanted.data_dir = settings.data.data_dir.clone(),
            (None, _) => {}
        }
        let source = open_by_any_names(wanted, settings).map_err(within)?;
        let mut info = PretrainingData::default();
        info.name = source.name().into();
        info.citation = source.citation().map(String::from);
        info.digest = digest(&source).map_err(within)?;
        let place = source.settings().data.iter().flatten().next().map_or(data, String::as_str);
        let recorded = subjects.map_or(place.into(), |subjects| format!("{place}:{subjects}"));
        Ok(Self { source, info, recorded })
    }
}

/// The files may name the classes as the study does, or use the labels of its `--events`. A public
/// dataset's `left` is also the study's `left_hand`.
fn open_by_any_names(wanted: DataSettings, settings: &Settings) -> Result<Source> {
    let as_named = Source::open(&wanted);
    let mut other = wanted.clone();
    other.events = match settings.donor_dataset() {
        Some(_) => {
            let classes = wanted.classes.iter().flat_map(|list| &list.0);
            Some(List(classes.map(|class| format!("{}={class}", without_limb(class))).collect()))
        }
        None => settings.data.events.clone(),
    };
    match as_named {
        Err(cause) if other.events.is_some() => Source::open(&other).map_err(|_| cause.into()),
        opened => Ok(opened?),
    }
}

fn without_limb(class: &str) -> String {
    let class = class.to_lowercase();
    let is_sided = |side: &&str| {
        ["hand", "fist"].iter().any(|limb| letters(&class) == format!("{side}{limb}"))
    };
    ["left", "right"].into_iter().find(is_sided).map_or_else(|| class.clone(), String::from)
}

fn letters(text: &str) -> String {
    text.chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// A public dataset is known by its name, so that only the subjects in use have to be downloaded.
fn digest(source: &Source) -> Result<String> {
    let settings = source.settings();
    let named = source.dataset().map(|dataset| dataset.name);
    let choice =
        json!([named, source.subjects(), settings.events, settings.classes, settings.simulate]);
    let mut digest = Sha256::new().chain_update(choice.to_string());
    if named.is_none() || settings.data_dir.is_some() {
        for subject in source.subjects() {
            let whole = source.digest_of_large_files(subject)?;
            digest.update(whole.map_or_else(|| source.fingerprint(subject), Ok)?);
        }
    }
    Ok(short_hex(digest))
}
