//! Some of a subject's trials, without a copy, and the work that folds share.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use fcnet_core::Result;
use fcnet_signal::Trials;

/// The trials at some positions of a larger set.
#[derive(Clone, Copy)]
pub struct Subset<'a> {
    all: &'a Trials,
    indices: &'a [usize],
    shared: &'a SharedWork,
}

impl<'a> Subset<'a> {
    /// The trials of `all` at `indices`. `shared` must serve no other trials and no other model.
    pub fn new(all: &'a Trials, indices: &'a [usize], shared: &'a SharedWork) -> Self {
        Self { all, indices, shared }
    }

    /// The number of trials.
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    /// Whether there is no trial.
    pub fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    /// Each trial as `[channels, samples]`, in µV.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [f32]> + use<'a> {
        let all = self.all;
        self.indices.iter().map(move |&index| all.trial(index))
    }

    /// These trials' positions in the larger set, and so their rows in any [`shared`](Self::shared)
    /// value.
    pub fn indices(&self) -> &'a [usize] {
        self.indices
    }

    /// The trial of a subset that has just one.
    pub(crate) fn only(&self) -> &'a [f32] {
        self.all.trial(self.indices[0])
    }

    /// The larger set.
    pub(crate) fn all(&self) -> &'a Trials {
        self.all
    }

    /// Other trials of the same larger set.
    pub(crate) fn at<'b>(&'b self, indices: &'b [usize]) -> Subset<'b> {
        Subset { indices, ..*self }
    }

    /// Whose each trial is, if known.
    pub(crate) fn subjects(&self) -> impl Iterator<Item = Option<&'a str>> {
        self.indices.iter().map(|&index| self.all.info()[index].subject.as_deref())
    }

    /// The value of `describe` for the larger set, computed once for all folds, grid points and
    /// permutations that ask with the same `key`. The key must hold every option that changes it.
    ///
    /// The larger set includes the test trials, so `describe` must treat each trial by itself and
    /// ignore the labels. Call this outside any parallel iterator: it waits for other callers.
    pub fn shared<T: Any + Send + Sync>(
        &self,
        key: &str,
        describe: impl FnOnce(&Trials) -> Result<T> + Send,
    ) -> Result<Arc<T>> {
        let SharedWork { values, pool } = self.shared;
        let mut values = values.lock().unwrap_or_else(PoisonError::into_inner);
        let known = values.iter().position(|(known, value)| known == key && value.is::<T>());
        let value = match known.and_then(|at| values.remove(at).1.downcast().ok()) {
            Some(value) => value,
            None => {
                if values.len() >= pool.as_ref().map_or(1, |pool| pool.current_num_threads()) {
                    values.remove(0);
                }
                let all = self.all;
                Arc::new(match pool {
                    Some(pool) => pool.install(|| describe(all))?,
                    None => describe(all)?,
                })
            }
        };
        values.push((key.to_owned(), value.clone()));
        Ok(value)
    }
}

/// Label-free work on one set of trials. A value can take hundreds of megabytes, so only the
/// latest are kept, one for each thread.
#[derive(Default)]
pub struct SharedWork {
    /// Least recently used first.
    values: Mutex<Vec<(String, Arc<dyn Any + Send + Sync>)>>,
    /// Where to compute. The folds that wait for a value leave their cores to this pool.
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl SharedWork {
    /// Work that is computed in `pool`.
    #[doc(hidden)]
    pub fn in_pool(pool: Arc<rayon::ThreadPool>) -> Self {
        Self { values: Mutex::default(), pool: Some(pool) }
    }
}
