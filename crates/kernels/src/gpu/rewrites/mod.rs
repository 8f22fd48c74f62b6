//! The kernels of [`crate::rewrites`]. They work on weights alone, so they are small.

mod folded;
mod merged;
mod repeated;

use burn::cubecl;
use cubecl::prelude::*;

use super::launch::sizes;
pub(crate) use folded::normalised_filters;
pub(crate) use merged::merged_kernel;
pub(crate) use repeated::filters_of_maps;

sizes! {
    /// Temporal filters, and the spatial filters after them, if any.
    Bank, BankLaunch {
        filters: usize,
        taps: usize,
        maps: usize,
        channels: usize,
    }
}
