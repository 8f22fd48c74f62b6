//! A model's options: what `--set` changes and a grid searches.

use std::collections::BTreeMap;
use std::fmt;

use fcnet_signal::{Window, tidy_channel_name};
use serde::{Deserialize, Serialize};

/// The value of an option.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, a word, true or false")]
#[non_exhaustive]
pub enum Value {
    /// On or off.
    Switch(bool),
    /// A whole number.
    Integer(i64),
    /// Any number.
    Number(f64),
    /// A word, or a value as typed that no option has read yet.
    Text(String),
}

impl From<i32> for Value {
    fn from(value: i32) -> Self {
        Self::Integer(value.into())
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        Self::Text(value.to_owned())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
        }
    }
}

/// An option's name, default and range. Values are checked against it before a model sees them.
#[derive(Debug, Clone, Copy)]
pub struct OptionSpec {
    key: &'static str,
    help: &'static str,
    kind: Kind,
}

#[derive(Debug, Clone, Copy)]
enum Kind {
    Switch { default: bool },
    Count { default: usize, range: [usize; 2] },
    Number { default: f64, range: [f64; 2] },
    Automatic { range: [f64; 2] },
    Choice { choices: &'static [&'static str] },
    Span { default: &'static str },
    Channels { default: &'static str },
}

impl OptionSpec {
    /// On or off.
    pub const fn switch(key: &'static str, default: bool, help: &'static str) -> Self {
        Self { key, help, kind: Kind::Switch { default } }
    }

    /// A whole number in `range`, ends included.
    pub const fn count(
        key: &'static str,
        default: usize,
        range: [usize; 2],
        help: &'static str,
    ) -> Self {
        Self { key, help, kind: Kind::Count { default, range } }
    }

    /// A number in `range`, ends included.
    pub const fn number(
        key: &'static str,
        default: f64,
        range: [f64; 2],
        help: &'static str,
    ) -> Self {
        Self { key, help, kind: Kind::Number { default, range } }
    }

    /// A number in `range`, or by default `auto`, which leaves it to the model.
    pub const fn automatic(key: &'static str, range: [f64; 2], help: &'static str) -> Self {
        Self { key, help, kind: Kind::Automatic { range } }
    }

    /// One of `choices`, by default the first.
    pub const fn choice(
        key: &'static str,
        choices: &'static [&'static str],
        help: &'static str,
    ) -> Self {
        Self { key, help, kind: Kind::Choice { choices } }
    }

    /// Seconds from the cue, as in `0.5:6`, or `none`.
    pub const fn span(key: &'static str, default: &'static str, help: &'static str) -> Self {
        Self { key, help, kind: Kind::Span { default } }
    }

    /// Names of channels, as in `C3,Cz,C4`.
    pub const fn channels(key: &'static str, default: &'static str, help: &'static str) -> Self {
        Self { key, help, kind: Kind::Channels { default } }
    }

    /// Its name.
    pub fn key(&self) -> &'static str {
        self.key
    }

    /// What it does.
    pub fn help(&self) -> &'static str {
        self.help
    }

    /// Its value unless set.
    pub fn default_value(&self) -> Value {
        match self.kind {
            Kind::Switch { default } => Value::Switch(default),
            Kind::Count { default, .. } => Value::Integer(default as i64),
            Kind::Number { default, .. } => Value::Number(default),
            Kind::Automatic { .. } => "auto".into(),
            Kind::Choice { choices } => choices[0].into(),
            Kind::Span { default } | Kind::Channels { default } => default.into(),
        }
    }

    /// What it takes, as in `a whole number from 1 to 64`.
    pub fn expected(&self) -> String {
        match self.kind {
            Kind::Switch { .. } => "true or false".into(),
            Kind::Count { range: [min, max], .. } => format!("a whole number from {min} to {max}"),
            Kind::Number { range: [min, max], .. } => format!("a number from {min} to {max}"),
            Kind::Automatic { range: [min, max] } => {
                format!("auto, or a number from {min} to {max}")
            }
            Kind::Choice { choices } => format!("one of {}", choices.join(", ")),
            Kind::Span { .. } => "START:END in seconds from the cue, or none".into(),
            Kind::Channels { .. } => "names of channels with commas between".into(),
        }
    }

    /// `value` in this option's own type, so that `2`, `2.0` and `"2"` are one setting.
    ///
    /// # Errors
    /// Says what was expected.
    pub fn read(&self, value: &Value) -> Result<Value, String> {
        let text = value.to_string().trim().to_lowercase();
        let read = match self.kind {
            Kind::Switch { .. } => text.parse().ok().map(Value::Switch),
            Kind::Count { range: [min, max], .. } => (text.parse().ok())
                .filter(|count| (min..=max).contains(count))
                .map(|count: usize| Value::Integer(count as i64)),
            Kind::Automatic { .. } if text == "auto" => Some(Value::Text(text)),
            Kind::Number { range: [min, max], .. } | Kind::Automatic { range: [min, max] } => {
                (text.parse().ok())
                    .filter(|number: &f64| number.is_finite() && (min..=max).contains(number))
                    .map(Value::Number)
            }
            Kind::Choice { choices } => choices.contains(&&*text).then_some(Value::Text(text)),
            Kind::Channels { .. } => {
                let names: Vec<_> = value.to_string().split(',').map(tidy_channel_name).collect();
                names.iter().all(|name| !name.is_empty()).then(|| Value::Text(names.join(",")))
            }
            Kind::Span { .. } if text == "none" => Some(Value::Text(text)),
            Kind::Span { .. } => {
                text.parse().ok().map(|span: Window| Value::Text(span.to_string()))
            }
        };
        read.ok_or_else(|| format!("{} is \"{value}\"; it must be {}", self.key, self.expected()))
    }
}

/// Options by name.
///
/// # Panics
/// The typed getters panic on a key that the model did not declare with that type, which is a
/// mistake in the model: a user's values are checked before they get here.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Options(BTreeMap<String, Value>);

impl Options {
    /// Each of `specs` at its default.
    #[doc(hidden)]
    pub fn defaults(specs: &[OptionSpec]) -> Self {
        Self(specs.iter().map(|spec| (spec.key.to_owned(), spec.default_value())).collect())
    }

    /// Sets `key`.
    pub fn insert(&mut self, key: &str, value: impl Into<Value>) {
        self.0.insert(key.to_owned(), value.into());
    }

    /// Sets every option that `other` has.
    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Removes the options whose keys `keep` does not accept.
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.0.retain(|key, _| keep(key));
    }

    /// The value of `key`, if it has one.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.0.get(key)
    }

    /// Keys and values, in the order of the keys.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }

    /// Whether there is no option.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An option declared with [`OptionSpec::switch`].
    pub fn switch(&self, key: &str) -> bool {
        let Some(Value::Switch(value)) = self.get(key) else { undeclared(key) };
        *value
    }

    /// An option declared with [`OptionSpec::count`].
    pub fn count(&self, key: &str) -> usize {
        let Some(Value::Integer(value)) = self.get(key) else { undeclared(key) };
        *value as usize
    }

    /// An option declared with [`OptionSpec::number`].
    pub fn number(&self, key: &str) -> f64 {
        let Some(Value::Number(value)) = self.get(key) else { undeclared(key) };
        *value
    }

    /// An option declared with [`OptionSpec::automatic`]; `None` for `auto`.
    pub fn automatic(&self, key: &str) -> Option<f64> {
        (self.get(key) != Some(&"auto".into())).then(|| self.number(key))
    }

    /// An option declared with [`OptionSpec::choice`].
    pub fn choice(&self, key: &str) -> &str {
        let Some(Value::Text(value)) = self.get(key) else { undeclared(key) };
        value
    }

    /// An option declared with [`OptionSpec::channels`].
    pub fn channels(&self, key: &str) -> Vec<&str> {
        self.choice(key).split(',').collect()
    }

    /// An option declared with [`OptionSpec::span`].
    pub fn span(&self, key: &str) -> Option<Window> {
        self.choice(key).parse().ok()
    }
}

fn undeclared(key: &str) -> ! {
    panic!("the model reads an option \"{key}\" that it does not declare with that type")
}

impl fmt::Display for Options {
    /// As in `filters=4 kernel=50`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self.iter().map(|(key, value)| format!("{key}={value}")).collect();
        f.write_str(&pairs.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_takes_the_type_of_its_option_however_it_was_written() {
        let alpha = OptionSpec::number("alpha", 0.5, [0.0, 10.0], "");
        for written in [Value::from(2), 2.0.into(), " 2".into()] {
            assert_eq!(alpha.read(&written), Ok(Value::Number(2.0)));
        }
        let measure = OptionSpec::choice("measure", &["gaussian", "plv"], "");
        assert_eq!(measure.read(&"PLV".into()), Ok("plv".into()));
    }

    #[test]
    fn a_value_out_of_range_is_refused_with_the_range() {
        let filters = OptionSpec::count("filters", 4, [1, 64], "");
        for written in [Value::from(0), 2.5.into(), "many".into(), (-1).into()] {
            assert!(filters.read(&written).unwrap_err().contains("from 1 to 64"));
        }
        assert!(OptionSpec::number("alpha", 0.5, [0.0, 10.0], "").read(&"nan".into()).is_err());
    }
}
