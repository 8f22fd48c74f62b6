//! Values that read alike from a flag and from TOML.

use std::fmt;
use std::str::FromStr;

use fcnet_signal::{Band, Montage, Window};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Result};

/// A range of numbers longer than this is a slip of the finger.
const LONGEST_RANGE: u32 = 100_000;

/// Whatever a TOML file may hold where the command line has text.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text, a number or a list of them")]
pub(crate) enum Loose {
    Text(String),
    Number(f64),
    List(Vec<Loose>),
}

impl Loose {
    pub fn text(&self, separator: &str) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => number.to_string(),
            Self::List(items) => {
                items.iter().map(|item| item.text(separator)).collect::<Vec<_>>().join(separator)
            }
        }
    }
}

/// Names or numbers: `left,right` or `1,3-5` as text, or an array in TOML. In text, a comma
/// within a name is written `\,`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct List(pub Vec<String>);

impl List {
    /// The items with each range such as `3-5` written out, and without repeats.
    pub(crate) fn expanded(&self, flag: &str) -> Result<Vec<String>> {
        let (mut items, mut seen) = (Vec::new(), std::collections::HashSet::new());
        for item in &self.0 {
            let ends = item
                .split_once('-')
                .and_then(|(a, b)| a.trim().parse::<u32>().ok().zip(b.trim().parse().ok()));
            match ends {
                Some((first, last)) if first <= last && last - first < LONGEST_RANGE => {
                    items.extend((first..=last).map(|number| number.to_string()));
                }
                Some(_) => {
                    return Err(Error::Usage(format!(
                        "--{flag} {item} is not a range; write it as in 1,3-5"
                    )));
                }
                None => items.push(item.clone()),
            }
        }
        items.retain(|item| seen.insert(item.clone()));
        Ok(items)
    }

    pub(crate) fn numbers(&self, flag: &str) -> Result<Vec<u32>> {
        let number = |item: &String| {
            item.parse().map_err(|_| {
                Error::Usage(format!("--{flag} takes numbers, as in 1,3-5, and not \"{item}\""))
            })
        };
        self.expanded(flag)?.iter().map(number).collect()
    }
}

/// `text` parted at its commas, but for those after a backslash or between quotes.
fn items(text: &str) -> Vec<String> {
    let (mut items, mut item, mut rest) = (Vec::new(), String::new(), text);
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        let opens = matches!(first, '"' | '\'') && item.trim().is_empty();
        match (first, rest.split_once(first).filter(|_| opens)) {
            (_, Some((quoted, after))) if quoted.contains(',') => {
                (item, rest) = (quoted.into(), after)
            }
            ('\\', _) if rest.starts_with(',') => (item, rest) = (item + ",", &rest[1..]),
            (',', _) => items.push(std::mem::take(&mut item)),
            _ => item.push(first),
        }
    }
    items.push(item);
    items
}

impl FromStr for List {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let items: Self =
            items(text).iter().map(|item| item.trim()).filter(|item| !item.is_empty()).collect();
        if items.0.is_empty() { Err(Error::Usage("the list is empty".into())) } else { Ok(items) }
    }
}

impl<T: ToString> FromIterator<T> for List {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().map(|item| item.to_string()).collect())
    }
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(","))
    }
}

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Loose::deserialize(deserializer)? {
            // An array's items are taken as they are, so they may hold commas.
            Loose::List(items) if !items.is_empty() => {
                Ok(items.iter().map(|item| item.text(",")).collect())
            }
            other => other.text(",").parse().map_err(D::Error::custom),
        }
    }
}

/// A preprocessing step's value, or the word that leaves the step out: `none`, `whole` for the
/// window, `native` for the rate, `all` for the channels or the montage.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Optional<T>(pub Option<T>);

macro_rules! optional {
    ($value:ty, $words:expr, $separator:literal, $written:expr) => {
        impl FromStr for Optional<$value> {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                if $words.iter().any(|word| text.trim().eq_ignore_ascii_case(word)) {
                    return Ok(Self(None));
                }
                text.trim()
                    .parse()
                    .map(|value| Self(Some(value)))
                    .map_err(|cause| Error::Usage(format!("{cause}")))
            }
        }

        impl Serialize for Optional<$value> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match &self.0 {
                    Some(value) => $written(value).serialize(serializer),
                    None => serializer.serialize_str($words[0]),
                }
            }
        }

        impl<'de> Deserialize<'de> for Optional<$value> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Loose::deserialize(deserializer)?.text($separator).parse().map_err(D::Error::custom)
            }
        }
    };
}

optional!(Band, ["none"], ":", Band::to_string);
optional!(Window, ["whole"], ":", Window::to_string);
optional!(Montage, ["all"], " ", Montage::to_string);
optional!(List, ["all"], ",", List::clone);
optional!(f64, ["none", "native"], ",", f64::clone);
