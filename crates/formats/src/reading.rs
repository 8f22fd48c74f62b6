//! The state of one call to [`read`](crate::read): the file, the options and the warnings so far.

use std::fs::File;
use std::path::{Path, PathBuf};

use fcnet_signal::{Channel, ChannelKind, channel_key};

use crate::error::printable;
use crate::support::shell::shell_word;
use crate::unit::Stated;
use crate::{Column, Error, ErrorKind, ReadOptions, Result, Unit};

pub(crate) struct Reading<'a> {
    /// The file that the user named; its companions are beside it.
    pub path: PathBuf,
    /// Where its bytes are, which differs once a gzip file is inflated.
    pub bytes_at: PathBuf,
    pub options: &'a ReadOptions,
    /// What the file says of each channel that has been described.
    pub facts: Vec<Facts>,
    /// The columns of a table that are not channels.
    pub other_columns: Vec<Column>,
    /// When the acquisition began, in seconds after midnight.
    pub began: Option<f64>,
    /// Seconds from the start of the acquisition to the first sample.
    pub first_time: f64,
    /// Whether fcnet wrote the file, and so has already chosen its channels and unit.
    pub is_prepared: bool,
    /// The options that a reader has acted on, by flag.
    used: Vec<&'static str>,
    warnings: Vec<String>,
}

/// What a file says of one channel.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts {
    /// The file's own type for it.
    pub kind: Option<ChannelKind>,
    pub unit: Stated,
    /// Whether a device's known layout has an electrode there, and the reason.
    pub place: Option<(bool, &'static str)>,
}

impl Facts {
    pub fn stated_unit(&self) -> Option<Unit> {
        if let Stated::Voltage(unit) = self.unit { Some(unit) } else { None }
    }
}

/// Opens a regular file, and gives its length. A pipe could block for ever.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let attempt = || {
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            let what = if metadata.is_dir() { "a folder" } else { "not a regular file" };
            return Err(Error::new(ErrorKind::Io, format!("it is {what}"), "name a file"));
        }
        Ok((File::open(path)?, metadata.len()))
    };
    attempt().map_err(|error| error.in_file(path))
}

impl<'a> Reading<'a> {
    pub fn new(path: &Path, options: &'a ReadOptions) -> Self {
        Self {
            path: path.into(),
            bytes_at: path.into(),
            options,
            facts: Vec::new(),
            other_columns: Vec::new(),
            began: None,
            first_time: 0.0,
            is_prepared: false,
            used: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn open(&self) -> Result<(File, u64)> {
        open(&self.bytes_at)
    }

    pub fn warn(&mut self, warning: impl AsRef<str>) {
        self.warnings.push(printable(warning.as_ref()));
    }

    pub fn mark_used(&mut self, flag: &'static str) {
        if !self.has_used(flag) {
            self.used.push(flag);
        }
    }

    pub fn has_used(&self, flag: &str) -> bool {
        self.used.contains(&flag)
    }

    /// Whether the user named this channel as the one with the event codes.
    pub fn is_marker(&self, label: &str) -> bool {
        self.options.marker.as_ref().is_some_and(|marker| channel_key(marker) == channel_key(label))
    }

    /// Describes the channel at `index`, and gives the factor that turns its numbers into µV.
    /// `kind` is the file's word; where it has none or says EEG, as writers do for everything,
    /// the label decides.
    pub fn channel(
        &mut self,
        index: usize,
        label: &str,
        kind: Option<ChannelKind>,
        unit: Stated,
    ) -> (Channel, f64) {
        self.facts.truncate(index);
        self.facts.push(Facts { kind, unit, place: None });
        let label = label.trim();
        let mut channel = Channel::from_label(if label.is_empty() {
            format!("ch{}", index + 1)
        } else {
            label.into()
        });
        channel.kind = kind.filter(|&kind| kind != ChannelKind::Eeg).unwrap_or(channel.kind);
        if self.is_marker(&channel.name) {
            self.mark_used("--marker");
            channel.kind = ChannelKind::Trigger;
        } else if channel.kind == ChannelKind::Eeg && label.to_lowercase().contains("trig") {
            self.warn(format!(
                "{label} is not taken as EEG; if it holds event codes, add --marker {}",
                shell_word(label)
            ));
            channel.kind = ChannelKind::Other;
        }
        match (channel.kind, unit, self.options.unit) {
            (ChannelKind::Trigger, ..) => (channel.without_unit(), 1.0),
            (_, Stated::Voltage(unit), _) => (channel, unit.microvolts()),
            (ChannelKind::Eeg, Stated::OtherQuantity, _) => {
                channel.kind = ChannelKind::Other;
                (channel.without_unit(), 1.0)
            }
            (
                ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Emg,
                Stated::Nothing,
                Some(unit),
            ) => {
                self.mark_used("--unit");
                (channel, unit.microvolts())
            }
            _ => (channel.without_unit(), 1.0),
        }
    }

    /// `--file-rate`, for a file that has no rate of its own.
    pub fn given_rate(&mut self) -> Option<f64> {
        self.mark_used("--file-rate");
        self.options.file_rate
    }

    /// The warnings, with one for each option that had no effect.
    pub fn into_warnings(mut self) -> Vec<String> {
        let options = self.options;
        for (given, flag, reason) in [
            (options.unit.is_some(), "--unit", "the file states its unit"),
            (options.file_rate.is_some(), "--file-rate", "the file states its rate"),
            (
                options.marker.is_some(),
                "--marker",
                "the file has no continuous channel of that name",
            ),
            (options.stream.is_some(), "--stream", "only XDF files have streams"),
            (
                options.events_table.is_some(),
                "--events-table",
                "the file is already cut into trials",
            ),
            (options.onsets.is_some(), "--onsets", "no table of events is read"),
            (options.variables.is_some(), "--variables", "the file is not one of named arrays"),
            (options.axes.is_some(), "--axes", "the format fixes the order of the axes"),
        ] {
            if given && !self.has_used(flag) {
                self.warn(format!("{flag} is not used, since {reason}"));
            }
        }
        self.warnings
    }
}

/// The kinds that a file's own words for its channels' types mean. A word that is not understood
/// leaves it to the label, unless the file calls other channels EEG.
pub(crate) fn kinds_named(words: &[String]) -> Vec<Option<ChannelKind>> {
    let says_eeg = |word: &String| word.to_lowercase().contains("eeg");
    let any_eeg = words.iter().any(says_eeg);
    let kind = |word: &String| match ChannelKind::from_label(word) {
        ChannelKind::Eeg if any_eeg && !word.is_empty() && !says_eeg(word) => {
            Some(ChannelKind::Other)
        }
        ChannelKind::Eeg => says_eeg(word).then_some(ChannelKind::Eeg),
        kind => Some(kind),
    };
    words.iter().map(kind).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_type_is_not_eeg_beside_channels_that_are() {
        let kinds = |words: &[&str]| {
            kinds_named(&words.iter().map(|&word| word.into()).collect::<Vec<_>>())
        };
        assert_eq!(
            kinds(&["EEG", "Impedance", "", "EOG"]),
            [Some(ChannelKind::Eeg), Some(ChannelKind::Other), None, Some(ChannelKind::Eog)]
        );
        assert_eq!(kinds(&["scalp", "scalp"]), [None, None]);
    }
}
