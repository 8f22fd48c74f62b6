//! Any other format inside gzip, such as `.fif.gz`, `.xdfz` and `.csv.gz`.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::reading::{Reading, open};
use crate::{Error, Loaded, Result, limits, registry};

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"\x1f\x8b\x08")
}

/// As much of the content's start as `head` yields, up to the usual length.
pub(crate) fn inflated_head(head: &[u8]) -> Vec<u8> {
    let mut inflated = Vec::new();
    // The stream stops short where the head does, and what came before that is kept.
    let _ = MultiGzDecoder::new(head).take(registry::HEAD_BYTES).read_to_end(&mut inflated);
    inflated
}

/// Inflates to a temporary file, since readers seek and memory is for the samples.
pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    if reading.bytes_at != reading.path {
        return Err(Error::unsupported("it is compressed twice", "unpack it"));
    }
    let inner = inflated_head(&registry::head(&reading.path)?);
    if !inner.is_empty() {
        registry::recognise(&reading.path, &inner)?;
    }
    let mut inflated = tempfile::NamedTempFile::new()?;
    inflate(reading.open()?.0, inflated.as_file_mut())?;
    reading.bytes_at = inflated.path().to_owned();
    let loaded = registry::dispatch(reading);
    reading.bytes_at.clone_from(&reading.path);
    loaded
}

/// Opens a further part of a recording, inflating it if need be. The file is gone once closed.
pub(crate) fn open_part(path: &Path) -> Result<(File, u64)> {
    let (file, length) = open(path)?;
    if !recognise(&registry::head(path)?) {
        return Ok((file, length));
    }
    let mut inflated = tempfile::tempfile()?;
    let length = inflate(file, &mut inflated)?;
    Ok((inflated, length))
}

fn inflate(from: File, to: &mut File) -> Result<u64> {
    let length = io::copy(
        &mut MultiGzDecoder::new(BufReader::new(from)).take(limits::INFLATED_BYTES + 1),
        to,
    )?;
    limits::at_most(length, limits::INFLATED_BYTES, "bytes or more when inflated")?;
    Ok(length)
}
