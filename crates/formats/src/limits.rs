//! Sizes beyond any real recording, at which a file is refused before memory is set aside for it.

use crate::{Error, ErrorKind, Result};

/// Channels in a file.
pub(crate) const CHANNELS: u64 = 16_384;
/// Values in a signal or array: 32 GiB as `f32`.
pub(crate) const VALUES: u64 = 1 << 33;
/// Events in a recording, rows in a sidecar table, and cells or fields kept from a container.
pub(crate) const ITEMS: u64 = 4_000_000;
/// Levels of structs and cells.
pub(crate) const NESTING: u64 = 32;
/// Bytes in a header, a marker file or an array of text.
pub(crate) const TEXT_BYTES: u64 = 256 << 20;
/// Bytes that a gzip file inflates to.
pub(crate) const INFLATED_BYTES: u64 = 32 << 30;
/// The most that deflate can shrink data.
pub(crate) const DEFLATE_RATIO: u64 = 1032;

/// `count`, unless it is over `limit`.
pub(crate) fn at_most(count: u64, limit: u64, what: &str) -> Result<usize> {
    usize::try_from(count).ok().filter(|_| count <= limit).ok_or_else(|| {
        Error::unsupported(
            format!("it claims {count} {what}, and the limit is {limit}"),
            "it is probably damaged, so copy it again; if it is really this large, split it",
        )
    })
}

/// The number of values in an array of this shape.
pub(crate) fn values(shape: &[usize]) -> Result<usize> {
    at_most(
        shape.iter().fold(1, |count, &size| count.saturating_mul(size as u64)),
        VALUES,
        "values",
    )
}

/// A channel count of at least one.
pub(crate) fn channels(count: u64) -> Result<usize> {
    if count == 0 {
        return Err(Error::damaged("it has no channels"));
    }
    at_most(count, CHANNELS, "channels")
}

/// Makes room for `more` items. Growth is by a quarter, since doubling would set aside up to twice
/// a recording's size, and a lack of memory is an error rather than an abort.
pub(crate) fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() >= more {
        return Ok(());
    }
    let total = at_most(items.len() as u64 + more as u64, VALUES, "values")?;
    items.try_reserve_exact(more.max(items.len() / 4)).map_err(|_| {
        let cause = format!(
            "its {} MB of samples do not fit in memory",
            total * size_of::<T>() / 1_000_000
        );
        Error::new(ErrorKind::Io, cause, "split the recording, or use a machine with more memory")
    })
}
