//! Deals the trials into batches, anew for each epoch.

use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{FitError, FitSettings};

pub(super) struct Batches {
    /// The trials in each batch of an epoch.
    sizes: Vec<usize>,
    order: Vec<usize>,
    random: ChaCha8Rng,
}

impl Batches {
    /// For `total` trials, and a network that needs `least` of them in a batch.
    pub fn new(total: usize, settings: &FitSettings, least: usize) -> Result<Self, FitError> {
        let size = settings.batch.unwrap_or(usize::MAX).min(total);
        if size < least.max(1) {
            return Err(FitError::BatchTooSmall { least, found: size });
        }
        // A lone last trial joins the batch before it: one trial makes poor running statistics.
        let count = total.div_ceil(size) - usize::from(total % size == 1);
        let mut sizes = vec![size; count - 1];
        sizes.push(total - (count - 1) * size);
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        // The same seed's first stream draws the initial weights.
        random.set_stream(1);
        Ok(Self { sizes, order: (0..total).collect(), random })
    }

    /// The sizes that a batch can have: one or two.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes = self.sizes.clone();
        sizes.dedup();
        sizes
    }

    /// The positions of each batch's trials. A batch of all trials has them in their own order.
    pub fn next_epoch(&mut self) -> impl Iterator<Item = &[usize]> {
        if self.sizes.len() > 1 {
            self.order.shuffle(&mut self.random);
        }
        let mut rest = self.order.as_slice();
        self.sizes.iter().map(move |&size| {
            let members;
            (members, rest) = rest.split_at(size);
            members
        })
    }
}
