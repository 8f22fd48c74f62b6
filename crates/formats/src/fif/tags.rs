//! A FIF file's structure: big-endian tags, nested in blocks.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use crate::support::binary::{Encoding, Scalar, read_array, read_bytes, text};
use crate::{Error, Result, limits};

/// The kinds of block that are read.
pub(super) mod block {
    pub const MEASUREMENT_INFO: i32 = 101;
    /// Plain, continuous, and recorded with active shielding.
    pub const RAW: [i32; 3] = [102, 112, 119];
    pub const CHANNEL_EXTRAS: i32 = 113;
    pub const REFERENCE: i32 = 118;
    pub const BAD_CHANNELS: i32 = 359;
    pub const EVENTS: i32 = 361;
    /// Today's, and that of early MNE.
    pub const EPOCHS: [i32; 2] = [373, 122];
    pub const ANNOTATIONS: i32 = 3810;
}

/// The kinds of tag that are read.
pub(super) mod kind {
    pub const BLOCK_START: i32 = 104;
    pub const BLOCK_END: i32 = 105;
    pub const REFERENCE_ROLE: i32 = 115;
    pub const REFERENCE_FILE: i32 = 118;
    pub const RATE: i32 = 201;
    pub const CHANNEL: i32 = 203;
    pub const DATE: i32 = 204;
    pub const COMMENT: i32 = 206;
    pub const FIRST_SAMPLE: i32 = 208;
    pub const LONG_NAME: i32 = 258;
    pub const BUFFER: i32 = 300;
    pub const SKIPPED_BUFFERS: i32 = 301;
    pub const EPOCHS: i32 = 302;
    pub const SKIPPED_SAMPLES: i32 = 303;
    pub const NAMES: i32 = 3507;
    pub const EVENT_LIST: i32 = 3561;
    pub const STARTS: i32 = 3568;
    pub const ENDS: i32 = 3569;
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Tag {
    /// The innermost block around it.
    pub block: i32,
    pub kind: i32,
    datatype: i32,
    position: u64,
    pub bytes: u64,
}

impl Tag {
    /// The upper half of the type only says whether the numbers form a matrix.
    pub fn encoding(&self) -> Result<Encoding> {
        match self.datatype & 0xFFFF {
            2 | 16 => Ok(Scalar::I16.big()),
            3 => Ok(Scalar::I32.big()),
            4 => Ok(Scalar::F32.big()),
            5 => Ok(Scalar::F64.big()),
            20 | 21 => Err(Error::unsupported(
                "its samples are complex",
                "save the signal before the Hilbert transform",
            )),
            other => {
                Err(Error::damaged(format!("a tag that should hold numbers is of type {other}")))
            }
        }
    }
}

/// An open file and the list of its tags.
pub(super) struct Fif {
    file: BufReader<File>,
    tags: Vec<Tag>,
}

impl Fif {
    pub fn scan((mut file, length): (File, u64)) -> Result<Self> {
        file.rewind()?;
        let (mut file, mut tags, mut blocks, mut position) =
            (BufReader::new(file), Vec::new(), Vec::new(), 0);
        // A tag may point backwards, but a walk through more tags than the file can hold is a circle.
        let mut room = length.div_ceil(16);
        while position < length {
            room =
                room.checked_sub(1).ok_or_else(|| Error::damaged("its tags point in a circle"))?;
            let head: [u8; 16] = read_array(&mut file)?;
            let [kind, datatype, bytes, next] =
                [0, 1, 2, 3].map(|word| i32::from_be_bytes(head.as_chunks().0[word]));
            let tag = Tag {
                block: blocks.last().copied().unwrap_or(0),
                kind,
                datatype,
                position: position + 16,
                bytes: bytes as u32 as u64,
            };
            let (mut at, end) = (tag.position, tag.position + tag.bytes);
            if end > length {
                return Err(Error::cut_off());
            }
            match kind {
                kind::BLOCK_START => {
                    blocks.push(i32::from_be_bytes(read_array(&mut file)?));
                    at += 4;
                    limits::at_most(blocks.len() as u64, limits::NESTING, "levels of nesting")?;
                }
                kind::BLOCK_END => drop(blocks.pop()),
                _ => tags.push(tag),
            }
            limits::at_most(tags.len() as u64, limits::ITEMS, "tags")?;
            position = match next {
                0 => end,
                ..0 => break,
                next => next as u64,
            };
            file.seek_relative(position as i64 - at as i64)?;
        }
        // Tags that share their bytes would let a small file claim any amount of memory.
        if tags.iter().map(|tag| tag.bytes).sum::<u64>() > length {
            return Err(Error::damaged("its tags overlap"));
        }
        if blocks.is_empty() { Ok(Self { file, tags }) } else { Err(Error::cut_off()) }
    }

    /// The tags directly inside blocks of these kinds.
    pub fn inside(&self, blocks: &[i32]) -> Vec<Tag> {
        self.tags.iter().filter(|tag| blocks.contains(&tag.block)).copied().collect()
    }

    pub fn find(&self, blocks: &[i32], kind: i32) -> Option<Tag> {
        self.tags.iter().find(|tag| blocks.contains(&tag.block) && tag.kind == kind).copied()
    }

    pub fn content(&mut self, tag: Tag) -> Result<impl Read + use<'_>> {
        self.file.seek(SeekFrom::Start(tag.position))?;
        Ok((&mut self.file).take(tag.bytes))
    }

    pub fn bytes(&mut self, tag: Tag) -> Result<Vec<u8>> {
        read_bytes(&mut self.content(tag)?, tag.bytes)
    }

    /// The numbers in the first such tag; none if there is none.
    pub fn numbers(&mut self, blocks: &[i32], kind: i32) -> Result<Vec<f64>> {
        self.find(blocks, kind)
            .map_or(Ok(Vec::new()), |tag| Ok(tag.encoding()?.all(&self.bytes(tag)?)))
    }

    pub fn number(&mut self, tag: Tag) -> Result<f64> {
        tag.encoding()?.at(&self.bytes(tag)?, 0)
    }

    /// The text of the first such tag; empty if there is none.
    pub fn text(&mut self, blocks: &[i32], kind: i32) -> Result<String> {
        self.find(blocks, kind).map_or(Ok(String::new()), |tag| Ok(text(&self.bytes(tag)?)))
    }

    /// A list of names, between which stand colons.
    pub fn names(&mut self, blocks: &[i32], kind: i32) -> Result<Vec<String>> {
        let text = self.text(blocks, kind)?;
        limits::at_most(text.matches(':').count() as u64, limits::ITEMS, "names")?;
        Ok(text
            .split(':')
            .filter(|_| !text.is_empty())
            .map(|name| name.replace("{COLON}", ":"))
            .collect())
    }

    /// The last sixteen bytes of a three-dimensional matrix: its sizes, fastest first, and their count.
    pub fn shape(&mut self, tag: Tag) -> Result<[usize; 3]> {
        let start = tag.bytes.checked_sub(16).ok_or_else(Error::cut_off)?;
        let sizes = Scalar::I32.big().all(&self.bytes(Tag {
            position: tag.position + start,
            bytes: 16,
            ..tag
        })?);
        let shape = [sizes[2], sizes[1], sizes[0]].map(|size| size as usize);
        if sizes[3] != 3.0 || (limits::values(&shape)? * tag.encoding()?.size()) as u64 != start {
            return Err(Error::damaged("its epochs do not have the size that it states"));
        }
        Ok(shape)
    }
}
