//! Values that an experiment file may spell as the command line does, or as TOML would.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use fcnet_core::{Error, Grid, Result, Value};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

/// One `--set KEY=VALUE`.
#[derive(Debug, Clone, PartialEq)]
pub struct Assignment {
    /// The one model that it is for, as in `eegnet.dropout=0.25`.
    pub(crate) model: Option<String>,
    pub(crate) key: String,
    pub(crate) value: Value,
}

impl Assignment {
    fn new(name: &str, value: Value) -> Self {
        let name = name.trim().to_lowercase();
        match name.rsplit_once('.') {
            Some((model, key)) => Self { model: Some(model.into()), key: key.into(), value },
            None => Self { model: None, key: name, value },
        }
    }

    pub(crate) fn is_for(&self, model: &str) -> bool {
        self.model.as_ref().is_none_or(|name| name == model)
    }
}

impl FromStr for Assignment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, value) = text.split_once('=').ok_or_else(|| {
            Error::Usage(format!("\"{text}\" has no value; write KEY=VALUE, as in filters=8"))
        })?;
        Ok(Self::new(name, value.trim().into()))
    }
}

/// What subjects are clustered by.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GroupBy {
    /// Accuracy, kappa and AUC, and how steady each is over the folds
    #[default]
    Scores,
    /// Accuracy alone
    Accuracy,
}

/// Part K of N of a study, as `--shard` names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    pub(crate) part: usize,
    pub(crate) parts: usize,
}

impl Shard {
    /// This part's share of `items`. Neighbours stay together, so that few parts load a subject.
    pub(crate) fn of<T>(self, items: &[T]) -> &[T] {
        let edge = |part: usize| (part as u128 * items.len() as u128).div_ceil(self.parts as u128);
        &items[edge(self.part - 1) as usize..edge(self.part) as usize]
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text.split_once('/').map(|(k, n)| (k.trim().parse(), n.trim().parse()));
        match numbers {
            Some((Ok(part), Ok(parts))) if (1..=parts).contains(&part) => Ok(Self { part, parts }),
            _ => Err(Error::Usage(format!(
                "\"{text}\" is not a shard; write K/N with K from 1 to N, as in 1/4"
            ))),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.part, self.parts)
    }
}

fcnet_core::text_serde!(Shard);

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A word or a number, as text.
pub(super) fn text<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    Ok(Some(Value::deserialize(input)?.to_string()))
}

/// `"a"` or `["a", "b"]`.
pub(super) fn one_or_more<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected text in quotes, or a list of such")]
    enum Written {
        One(String),
        More(Vec<String>),
    }
    Ok(match Written::deserialize(input)? {
        Written::One(text) => vec![text],
        Written::More(texts) => texts,
    })
}

/// `"a,b"` or `["a", "b"]`.
pub(super) fn list<'de, D, T>(input: D) -> Result<Option<Vec<T>>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: fmt::Display>,
{
    let joined = one_or_more(input)?.join(",");
    let items = joined.split(',').map(|item| item.trim().parse().map_err(D::Error::custom));
    items.collect::<Result<_, _>>().map(Some)
}

/// One table of lists, or an array of them for a search in stages.
pub(super) fn stages<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Grid>, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "expected a list of values for each key, as in { alpha = [0, 1] }"
    )]
    enum Written {
        One(BTreeMap<String, Vec<Value>>),
        Several(Grid),
    }
    Ok(Some(match Written::deserialize(input)? {
        Written::One(stage) => Grid { stages: vec![stage] },
        Written::Several(grid) => grid,
    }))
}

/// `{ filters = 8, eegnet.dropout = 0.25 }`, `"filters=8"` or `["filters=8"]`.
pub(super) mod assignments {
    use serde::Serializer;

    use super::*;

    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected options, as in { filters = 8 }")]
    enum Written {
        Text(String),
        List(Vec<String>),
        Table(BTreeMap<String, Item>),
    }

    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Item {
        Value(Value),
        Model(BTreeMap<String, Value>),
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Assignment>, D::Error> {
        let parse = |text: &String| text.parse().map_err(D::Error::custom);
        let expand = |(name, item): (String, Item)| match item {
            Item::Value(value) => vec![Assignment::new(&name, value)],
            Item::Model(options) => (options.into_iter())
                .map(|(key, value)| Assignment::new(&format!("{name}.{key}"), value))
                .collect(),
        };
        match Written::deserialize(input)? {
            Written::Text(text) => Ok(vec![parse(&text)?]),
            Written::List(texts) => texts.iter().map(parse).collect(),
            Written::Table(table) => Ok(table.into_iter().flat_map(expand).collect()),
        }
    }

    pub fn serialize<S: Serializer>(set: &[Assignment], output: S) -> Result<S::Ok, S::Error> {
        let name = |Assignment { model, key, .. }: &Assignment| match model {
            Some(model) => format!("{model}.{key}"),
            None => key.clone(),
        };
        let table: BTreeMap<_, _> = set.iter().map(|item| (name(item), &item.value)).collect();
        table.serialize(output)
    }
}
