//! A short digest that changes when a subject's data do.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use sha2::{Digest, Sha256};

use crate::{Error, Result};

/// Files up to this size are read whole, so that a copy on another machine has the same digest.
const WHOLE_BYTES: u64 = 256 << 20;
/// Of a larger file, this many blocks are read, and its modification time stands for the rest.
const BLOCKS: u64 = 64;
const BLOCK_BYTES: u64 = 1 << 16;

pub(crate) fn of_text(text: &str) -> String {
    hex(&Sha256::digest(text)[..12])
}

pub(crate) fn of_files(paths: &[PathBuf]) -> Result<String> {
    let mut hasher = Sha256::new();
    for path in paths {
        add_file(&mut hasher, path).map_err(Error::reading(path))?;
    }
    Ok(hex(&hasher.finalize()[..12]))
}

fn add_file(hasher: &mut Sha256, path: &Path) -> io::Result<()> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    hasher.update(metadata.len().to_le_bytes());
    if metadata.len() <= WHOLE_BYTES {
        return add(hasher, file);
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
