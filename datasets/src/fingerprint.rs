//! A short digest that changes when a subject's data do.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use fcnet_signal::{TrialInfo, Trials};
use rayon::prelude::*;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{Error, Result};

/// Files up to this size are read whole, so that a copy on another machine has the same digest.
pub(crate) const WHOLE_BYTES: u64 = 256 << 20;
/// Of a larger file, this many blocks are read, and its modification time stands for the rest.
const BLOCKS: u64 = 64;
const BLOCK_BYTES: u64 = 1 << 16;
/// A larger file that is read whole is read in pieces of this size, side by side.
const PIECE_BYTES: u64 = 64 << 20;

/// How much of a file above [`WHOLE_BYTES`] is read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum LargeFiles {
    Sampled,
    Whole,
}

pub(crate) fn of_trials(trials: &Trials) -> String {
    let mut hasher = Sha256::new();
    let place = |info: &TrialInfo| json!([info.number, info.run, info.session, info.subject]);
    let places: Vec<_> = trials.info().iter().map(place).collect();
    let signal = json!([trials.channels(), trials.rate(), trials.tmin(), trials.preprocessing()]);
    hasher.update(json!([signal, trials.classes(), trials.labels(), places]).to_string());
    for row in trials.data().chunks(trials.samples()) {
        hasher.update(row.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>());
    }
    hex(&hasher.finalize()[..12])
}

pub(crate) fn of_text(text: &str) -> String {
    hex(&Sha256::digest(text)[..12])
}

pub(crate) fn of_files(paths: &[PathBuf], large: LargeFiles) -> Result<String> {
    let mut hasher = Sha256::new();
    for path in paths {
        add_file(&mut hasher, path, large).map_err(Error::reading(path))?;
    }
    Ok(hex(&hasher.finalize()[..12]))
}

fn add_file(hasher: &mut Sha256, path: &Path, large: LargeFiles) -> io::Result<()> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    hasher.update(metadata.len().to_le_bytes());
    if metadata.len() <= WHOLE_BYTES {
        return add(hasher, file);
    }
    if large == LargeFiles::Whole {
        return add_in_pieces(hasher, path, metadata.len());
    }
    hasher.update(
        metadata
            .modified()?
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_nanos()
            .to_le_bytes(),
    );
    for block in 0..BLOCKS {
        file.seek(SeekFrom::Start((metadata.len() - BLOCK_BYTES) / (BLOCKS - 1) * block))?;
        add(hasher, (&file).take(BLOCK_BYTES))?;
    }
    Ok(())
}

fn add_in_pieces(hasher: &mut Sha256, path: &Path, bytes: u64) -> io::Result<()> {
    let digest_of = |piece: u64| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(piece * PIECE_BYTES))?;
        let mut hasher = Sha256::new();
        add(&mut hasher, file.take(PIECE_BYTES))?;
        Ok(hasher.finalize())
    };
    let pieces = (0..bytes.div_ceil(PIECE_BYTES)).into_par_iter();
    let digests: Vec<_> = pieces.map(digest_of).collect::<io::Result<_>>()?;
    digests.iter().for_each(|digest| hasher.update(digest));
    Ok(())
}

fn add(hasher: &mut Sha256, mut reader: impl Read) -> io::Result<()> {
    let mut buffer = vec![0; BLOCK_BYTES as usize];
    loop {
        match reader.read(&mut buffer)? {
            0 => return Ok(()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// The file's SHA-256, as `sha256sum` prints it.
pub(crate) fn sha256(path: &Path) -> io::Result<String> {
    let mut hasher = Sha256::new();
    add(&mut hasher, File::open(path)?)?;
    Ok(hex(&hasher.finalize()))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
