//! The fields of a dataset's MAT file, with one refusal for any that is absent or misshapen.

use fcnet_formats::mat::{self, Numbers, Struct, Value};
use fcnet_signal::{Channel, Recording};

use super::public::Found;
use crate::{Error, Result};

pub(super) struct Fields<'a> {
    file: &'a Found<'a>,
    fields: Struct,
}

impl<'a> Fields<'a> {
    /// Reads only the dotted paths in `wanted`.
    pub fn read(file: &'a Found<'a>, wanted: &[impl AsRef<str>]) -> Result<Self> {
        let wanted: Vec<&str> = wanted.iter().map(AsRef::as_ref).collect();
        Ok(Self {
            file,
            fields: mat::read(&file.path, &wanted).map_err(|error| file.unreadable(error))?,
        })
    }

    fn unlike(&self, path: &str, expected: &str) -> Error {
        self.file.damaged(format!("its field {path} is missing or not {expected}"))
    }

    pub fn get(&self, path: &str) -> Option<&Value> {
        self.fields.get(path)
    }

    pub fn number(&self, path: &str) -> Result<f64> {
        self.get(path).and_then(Value::number).ok_or_else(|| self.unlike(path, "a number"))
    }

    /// A row or a column, which may be empty.
    pub fn vector(&self, path: &str) -> Result<Vec<f64>> {
        self.get(path)
            .and_then(Value::numbers)
            .map(Numbers::to_f64)
            .ok_or_else(|| self.unlike(path, "numeric"))
    }

    /// A vector with a value for each of `count` trials.
    pub fn per_trial(&self, path: &str, count: usize) -> Result<Vec<f64>> {
        let values = self.vector(path)?;
        if values.len() == count {
            Ok(values)
        } else {
            Err(self.unlike(path, &format!("{count} values long")))
        }
    }

    /// Each of `count` trials' class, stored as a position from 1 in `classes`.
    pub fn classes(
        &self,
        path: &str,
        count: usize,
        classes: &[&'static str],
    ) -> Result<Vec<&'static str>> {
        let class = |code: f64| {
            classes.get((code as usize).checked_sub(1)?).copied().filter(|_| code.fract() == 0.0)
        };
        let named: Option<_> = self.per_trial(path, count)?.into_iter().map(class).collect();
        named.ok_or_else(|| self.unlike(path, &format!("class codes from 1 to {}", classes.len())))
    }

    pub fn channels(&self, path: &str) -> Result<Vec<Channel>> {
        let labels = self.get(path).map(Value::strings).filter(|labels| !labels.is_empty());
        Ok(labels
            .ok_or_else(|| self.unlike(path, "a list of names"))?
            .into_iter()
            .map(Channel::from_label)
            .collect())
    }

    pub fn take_numbers(&mut self, path: &str) -> Result<Numbers> {
        self.fields
            .take(path)
            .and_then(Value::into_numbers)
            .ok_or_else(|| self.unlike(path, "numeric"))
    }

    pub fn take_structs(&mut self, path: &str) -> Result<Vec<Self>> {
        let structs =
            self.fields.take(path).map(Value::into_structs).filter(|structs| !structs.is_empty());
        let structs = structs.ok_or_else(|| self.unlike(path, "a struct"))?;
        Ok(structs.into_iter().map(|fields| Self { file: self.file, fields }).collect())
    }

    /// A recording from a matrix with a column for each of `channels`.
    pub fn take_recording(
        &mut self,
        path: &str,
        channels: Vec<Channel>,
        rate: f64,
    ) -> Result<Recording> {
        let matrix = self.take_numbers(path)?;
        if !matches!(*matrix.shape(), [_, columns] if columns == channels.len()) {
            return Err(self.unlike(path, &format!("samples x {} channels", channels.len())));
        }
        Recording::new(channels, rate, matrix.into_f32()).map_err(|cause| self.file.damaged(cause))
    }
}

/// From `[samples, channels]` to `[channels, samples]`.
pub(super) fn transpose(trial: &mut [f32], channels: usize) {
    let frames = trial.to_vec();
    for (channel, row) in trial.chunks_mut(frames.len() / channels).enumerate() {
        row.iter_mut()
            .zip(frames[channel..].iter().step_by(channels))
            .for_each(|(sample, value)| *sample = *value);
    }
}
