//! Which of a file's arrays is `X`, which `y` and so on, where it calls them otherwise.

use std::collections::HashSet;

use fcnet_signal::Position;

use super::{FIELDS, LAYOUT, facts};
use crate::error::listed;
use crate::reading::Reading;
use crate::support::rates;
use crate::support::shell::shell_word;
use crate::text::key;
use crate::value::{Struct, Value};
use crate::{Error, Result};

/// Other names for `y`, in order of preference.
const LABELS: &[&str] = &["labels", "label", "targets", "target", "trialinfo"];
const RATES: &[&str] = &["sample_rate", "sampling_rate", "samplerate", "samplingrate", "fsample"];
const CHANNELS: &[&str] = &["channel_names", "ch_labels", "clab", "chan", "electrodes", "label"];

/// Every name that is read from a file that has an `X`.
pub(crate) fn wanted() -> Vec<&'static str> {
    [FIELDS, LABELS, RATES].concat()
}

/// Whether what was read under the [`wanted`] names is all that is needed.
pub(crate) fn suffices(variables: &Struct, reading: &Reading) -> bool {
    let has_rate = reading.options.file_rate.is_some()
        || [super::RATE, RATES].concat().iter().any(|name| variables.get(name).is_some());
    variables.get("X").is_some() && has_rate && reading.options.variables.is_none()
}

/// Every value below `variables` by its dotted path, and the names of those that were not read.
fn flatten(variables: Struct, prefix: &str, into: &mut Struct) {
    into.skipped.extend(variables.skipped.iter().map(|name| format!("{prefix}{name}")));
    for (name, value) in variables.fields {
        match value {
            Value::Structs(mut inner) if inner.len() == 1 && !FIELDS.contains(&&*name) => {
                flatten(inner.swap_remove(0), &format!("{prefix}{name}."), into)
            }
            value => into.fields.push((format!("{prefix}{name}"), value)),
        }
    }
}

/// The shape of an array, or of a cell array of matrices as if they were one.
fn shape(value: &Value) -> Vec<usize> {
    match value {
        Value::Numbers(numbers) => numbers.shape().to_vec(),
        Value::Cell(cells) => match cells.first().and_then(Value::numbers) {
            Some(first) => [&[cells.len()], first.shape()].concat(),
            None => Vec::new(),
        },
        _ => Vec::new(),
    }
}

fn long_axes(value: &Value) -> usize {
    shape(value).iter().filter(|&&size| size > 1).count()
}

/// The arrays of a file, from which each part is taken in turn.
struct Stock {
    arrays: Struct,
    /// The path of the struct or group that holds the samples, with its dot.
    home: String,
    /// `X=data` for each part that was found under another name.
    guesses: Vec<String>,
}

impl Stock {
    /// The array called one of `names` that `suits`, beside the samples if there are several.
    fn find(&self, names: &[&str], suits: impl Fn(&Value) -> bool) -> Option<usize> {
        let fields = &self.arrays.fields;
        let of_name = |name: &&str| {
            let is_named = |&at: &usize| {
                let own = fields[at].0.rsplit('.').next().unwrap_or_default();
                key(own) == key(name) && suits(&fields[at].1)
            };
            let is_far = |&at: &usize| !fields[at].0.starts_with(&self.home);
            (0..fields.len())
                .filter(is_named)
                .min_by_key(|at| (is_far(at), !fields[*at].0.ends_with(name)))
        };
        names.iter().find_map(of_name)
    }

    /// The array that `suits`, whatever it is called, if no other does.
    fn only(&self, suits: impl Fn(&Value) -> bool) -> Option<usize> {
        let fields = &self.arrays.fields;
        let mut suiting = (0..fields.len()).filter(|&at| suits(&fields[at].1));
        suiting.next().filter(|_| suiting.next().is_none())
    }

    fn take(&mut self, at: usize) -> (String, Value) {
        let (name, value) = self.arrays.fields.remove(at);
        self.arrays.skipped.push(name.clone());
        (name, value)
    }

    fn guess(&mut self, part: &str, at: usize) -> (String, Value) {
        let (name, value) = self.take(at);
        self.guesses.push(format!("{part}={name}"));
        (part.into(), value)
    }

    fn named(&mut self, name: &str) -> Result<Value> {
        let path = name.trim_start_matches('/').replace('/', ".");
        let position = |same: fn(&str, &str) -> bool| {
            self.arrays.fields.iter().position(|(own, _)| same(own, &path))
        };
        match position(|a, b| a == b).or(position(str::eq_ignore_ascii_case)) {
            Some(at) => Ok(self.take(at).1),
            None => Err(Error::content(
                format!("it has no array named {name}"),
                format!("give --variables some of: {}", listed(self.arrays.names())),
            )),
        }
    }

    /// The only array of three axes, or else the only matrix, which may be a recording.
    fn samples(&self) -> Result<usize> {
        let fields = &self.arrays.fields;
        let having = |test: &dyn Fn(&Value) -> bool| {
            Vec::from_iter((0..fields.len()).filter(|&at| test(&fields[at].1)))
        };
        let mut found = having(&|value| long_axes(value) >= 2 && shape(value).len() >= 3);
        if found.is_empty()
            && self.find(&[&["y"], LABELS].concat(), |it| it.numbers().is_some()).is_none()
        {
            found = having(&|value| {
                long_axes(value) == 2 && shape(value).iter().any(|&size| size >= 100)
            });
        }
        match found[..] {
            [only] => Ok(only),
            [] => Err(Error::content(
                format!("it has no numeric array named X, but {}", listed(self.arrays.names())),
                format!("{LAYOUT}; --variables gives them other names"),
            )),
            [first, ..] => Err(Error::content(
                format!(
                    "several arrays could be its samples: {}",
                    listed(found.iter().map(|&at| &fields[at].0))
                ),
                format!(
                    "name one, as in --variables {}",
                    shell_word(&format!("X={}", fields[first].0))
                ),
            )),
        }
    }
}

/// Whether `value` gives a class, some of which repeat, for each place along an axis of `shape`.
fn could_label(value: &Value, shape: &[usize]) -> bool {
    let is_short = value.numbers().is_none_or(|numbers| numbers.len() <= 1 << 20);
    is_short && {
        let labels = facts::one_hot(value).unwrap_or_else(|| value.strings());
        shape.contains(&labels.len())
            && labels.iter().all(|label| !label.is_empty() && label != "NaN")
            && labels.iter().collect::<HashSet<_>>().len() < labels.len()
    }
}

/// `variables` under the names of a trials file, with a warning for each one that is a guess.
pub(super) fn standardise(variables: Struct, reading: &mut Reading) -> Result<Struct> {
    let mut stock = Stock { arrays: Struct::default(), home: String::new(), guesses: Vec::new() };
    flatten(variables, "", &mut stock.arrays);
    let mut parts = Struct::default();
    let given = reading.options.variables.as_ref().map_or(&[][..], |given| given.pairs());
    reading.mark_used("--variables");
    for (part, name) in given {
        parts.fields.push(((*part).into(), stock.named(name)?));
    }

    let mut own_name =
        given.iter().find(|(part, _)| *part == "X").map(|(_, name)| name.replace('/', "."));
    let is_plain = own_name.is_none() && stock.arrays.get("X").is_some();
    if own_name.is_none() {
        let at = stock
            .find(&["X"], |_| true)
            .filter(|_| is_plain)
            .map_or_else(|| stock.samples(), Ok)?;
        own_name = Some(stock.arrays.fields[at].0.clone());
        parts.fields.push(if is_plain {
            ("X".into(), stock.take(at).1)
        } else {
            stock.guess("X", at)
        });
    }
    let own_name = own_name.unwrap_or_default();
    let leaf = own_name.rsplit('.').next().unwrap_or_default().to_lowercase();
    stock.home = own_name.rfind('.').map_or("", |dot| &own_name[..=dot]).to_owned();
    let shape = parts.get("X").map(shape).unwrap_or_default();

    // `X_train` goes with `y_train`, and `train_data` with `train_labels`.
    let swaps = [("x", "y"), ("data", "labels"), ("data", "label"), ("data", "y"), ("x", "labels")];
    let twins = swaps.iter().filter(|swap| leaf.contains(swap.0) && leaf != swap.0);
    let twins: Vec<String> = twins.map(|(old, new)| leaf.replacen(old, new, 1)).collect();
    let twins: Vec<&str> = twins.iter().map(String::as_str).collect();
    let is_label = |value: &Value| could_label(value, &shape);
    if let Some(at) = stock.find(&twins, is_label).filter(|_| parts.get("y").is_none()) {
        parts.fields.push(stock.guess("y", at));
    }
    for name in FIELDS {
        // In another layout, `channels` may be their count.
        let suits = |value: &Value| is_plain || *name != "channels" || value.numbers().is_none();
        if let Some(at) = stock.find(&[name], suits).filter(|_| parts.get(name).is_none()) {
            parts.fields.push(((*name).into(), stock.take(at).1));
        }
    }
    let lacks = |parts: &Struct, names: &[&str]| names.iter().all(|name| parts.get(name).is_none());
    if let Some(at) = stock.find(LABELS, is_label).filter(|_| lacks(&parts, &["y"])) {
        parts.fields.push(stock.guess("y", at));
    }
    let needs_rate = reading.options.file_rate.is_none() && lacks(&parts, super::RATE);
    // A count of samples or trials can be a round number too.
    let is_rate = |value: &Value| {
        value.number().is_some_and(|it| rates::is_usual(it) && !shape.contains(&(it as usize)))
    };
    let rate = stock.find(RATES, |value| value.number().is_some()).or_else(|| stock.only(is_rate));
    if let Some(at) = rate.filter(|_| needs_rate) {
        parts.fields.push(stock.guess("rate", at));
    }
    let is_names =
        |value: &Value| value.numbers().is_none() && shape.contains(&value.strings().len());
    let is_sites = |value: &Value| {
        is_names(value) && value.strings().iter().all(|it| Position::standard(it).is_some())
    };
    // A file that needs no guess keeps the numbers by which models know its channels.
    let needs_names = (!is_plain || needs_rate) && lacks(&parts, super::CHANNELS);
    let names = stock.find(CHANNELS, is_names).or_else(|| stock.only(is_sites));
    if let Some(at) = names.filter(|_| needs_names) {
        parts.fields.push(stock.guess("channels", at));
    }
    if !stock.guesses.is_empty() {
        let guesses = shell_word(&stock.guesses.join(","));
        reading.warn(format!("its arrays are read as with --variables {guesses}"));
    }
    let unused = stock.arrays.names().filter(|name| parts.get(name).is_none()).map(String::from);
    parts.skipped = unused.collect();
    Ok(parts)
}
