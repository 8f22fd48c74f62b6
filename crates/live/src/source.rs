//! A signal that arrives piece by piece.

use std::fmt;
use std::str::FromStr;

use fcnet_core::wording::list;
use fcnet_core::{Error, Result};
use fcnet_signal::{Channel, ChannelKind, find_channels};

/// A source that sends nothing for this many seconds has lost its signal.
pub(crate) const SILENCE: f64 = 1.0;
/// Messages name no more channels than this.
pub(crate) const CHANNELS_NAMED: usize = 70;

/// An LSL stream, or a recording that is played.
pub trait Source {
    /// What its samples are.
    fn layout(&self) -> &Layout;

    /// Everything that has arrived, after waiting at most a moment. `None` once it has ended.
    fn pull(&mut self) -> Result<Option<Vec<Block>>>;

    /// The time in seconds, on the clock of its stamps.
    fn now(&self) -> f64;
}

/// What a source's samples are.
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    /// What messages call the source.
    pub name: String,
    /// Its channels, in the order of a frame.
    pub channels: Vec<Channel>,
    /// Frames in a second.
    pub rate: f64,
}

impl Layout {
    /// The positions of the channels that `wanted` names, or else of those that may be EEG.
    pub fn rows(&self, wanted: Option<&[String]>) -> Result<Vec<usize>> {
        let names: Vec<&str> = self.channels.iter().map(|channel| &*channel.name).collect();
        let Some(wanted) = wanted else {
            let is_eeg = |&row: &usize| self.channels[row].kind == ChannelKind::Eeg;
            return Ok((0..names.len()).filter(is_eeg).collect());
        };
        find_channels(&names, wanted).map_err(|cause| match cause {
            fcnet_signal::Error::MissingChannels { missing, present } => Error::Refused(format!(
                "{} lacks the channels {}\n  it has: {}\n  if they go by other names there, say so, as in --rename A1={}",
                self.name,
                list(&missing, CHANNELS_NAMED),
                list(&present, CHANNELS_NAMED),
                missing[0],
            )),
            cause => Error::refused(cause).within(&self.name),
        })
    }
}

/// Samples without a gap between them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Block {
    /// `[samples, channels]` in µV.
    pub frames: Vec<f32>,
    /// When each sample was taken, on the clock of [`Source::now`].
    pub stamps: Vec<f64>,
    /// For the first block and after a gap: its time in seconds from the start of the signal.
    pub onset: Option<f64>,
}

/// `--rename`: other names for a source's channels.
#[derive(Debug, Clone, PartialEq)]
pub enum Renames {
    /// As in `A1=C3,A2=C4`.
    Pairs(Vec<(String, String)>),
    /// As in `C3,Cz,C4`: a name for every channel.
    InOrder(Vec<String>),
}

impl FromStr for Renames {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let items = text.split(',').map(|item| item.split('=').map(str::trim).collect());
        let items: Vec<Vec<&str>> = items.collect();
        let all_have = |count| items.iter().all(|item| item.len() == count && !item.contains(&""));
        if all_have(1) {
            Ok(Self::InOrder(items.iter().map(|item| item[0].into()).collect()))
        } else if all_have(2) {
            Ok(Self::Pairs(items.iter().map(|item| (item[0].into(), item[1].into())).collect()))
        } else {
            Err("give pairs, as in A1=C3,A2=C4, or a name for every channel, as in C3,Cz,C4")
        }
    }
}

impl fmt::Display for Renames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let items = match self {
            Self::InOrder(names) => names.clone(),
            Self::Pairs(pairs) => pairs.iter().map(|(old, new)| format!("{old}={new}")).collect(),
        };
        f.write_str(&items.join(","))
    }
}

impl Renames {
    /// Renames the `channels` of the source that messages call `source`.
    pub fn apply(&self, channels: &mut [Channel], source: &str) -> Result<()> {
        let (rows, names): (Vec<usize>, Vec<&String>) = match self {
            Self::InOrder(names) if names.len() == channels.len() => {
                names.iter().enumerate().unzip()
            }
            Self::InOrder(names) => {
                return Err(Error::Usage(format!(
                    "--rename gives {} names, and {source} has {} channels\n  name all of them, or give pairs, as in {}={}",
                    names.len(),
                    channels.len(),
                    channels[0].name,
                    names[0]
                )));
            }
            Self::Pairs(pairs) => {
                let present: Vec<&str> = channels.iter().map(|channel| &*channel.name).collect();
                let (old, new): (Vec<_>, _) = pairs.iter().map(|(old, new)| (old, new)).unzip();
                let absent =
                    |cause| Error::Usage(format!("--rename does not fit {source}: {cause}"));
                (find_channels(&present, &old).map_err(absent)?, new)
            }
        };
        for (row, name) in rows.into_iter().zip(names) {
            channels[row].name.clone_from(name);
            channels[row].kind = ChannelKind::from_label(name);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn renamed(flag: &str) -> Result<Vec<String>> {
        let mut channels = ["A1", "A2", "A3"].map(Channel::from_label);
        flag.parse::<Renames>().map_err(Error::refused)?.apply(&mut channels, "it")?;
        Ok(channels.map(|channel| channel.name).into())
    }

    #[test]
    fn channels_are_renamed_in_pairs_or_in_order() {
        assert_eq!(renamed("a1=A2, A2=A1").unwrap(), ["A2", "A1", "A3"]);
        assert_eq!(renamed("C3,Cz,C4").unwrap(), ["C3", "Cz", "C4"]);
        for wrong in ["C3,Cz", "A9=C3", "A1=C3,Cz", "A1=", ""] {
            assert!(renamed(wrong).is_err(), "{wrong}");
        }
    }
}
