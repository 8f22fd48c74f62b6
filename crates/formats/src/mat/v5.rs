//! MAT 5: tagged elements, each variable perhaps in a zlib stream (MathWorks, "MAT-File Format").

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::text_rows;
use crate::support::binary::{BLOCK, Encoding, Scalar, field, read_array, read_bytes, text};
use crate::value::{Budget, Numbers, Struct, Value, Wanted};
use crate::{Error, Result, limits};

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;

mod class {
    pub const CELL: u8 = 1;
    pub const STRUCT: u8 = 2;
    pub const OBJECT: u8 = 3;
    pub const CHAR: u8 = 4;
    pub const SPARSE: u8 = 5;
    pub const DOUBLE: u8 = 6;
    pub const UINT64: u8 = 15;
    pub const OPAQUE: u8 = 17;
}

/// An element's type and length. Up to four bytes of data may be packed into the tag itself.
struct Tag {
    kind: u32,
    bytes: u64,
    packed: Option<[u8; 4]>,
}

/// What precedes an array's contents.
struct ArrayHead {
    class: u8,
    complex: bool,
    shape: Vec<usize>,
    name: String,
}

/// One variable's bytes, inflated if need be, read front to back.
struct Parser<'a> {
    source: &'a mut dyn Read,
    position: u64,
    big_endian: bool,
    budget: &'a mut Budget,
}

impl Read for Parser<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Tag {
    fn read(reader: &mut dyn Read, big_endian: bool) -> Result<Self> {
        let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let (first, second) = (word(read_array(reader)?), read_array(reader)?);
        match first >> 16 {
            0 => Ok(Self { kind: first, bytes: word(second).into(), packed: None }),
            bytes @ 1..=4 => {
                Ok(Self { kind: first & 0xFFFF, bytes: bytes.into(), packed: Some(second) })
            }
            _ => Err(Error::damaged("an element has an impossible tag")),
        }
    }
}

impl Parser<'_> {
    fn encoding(&self, tag: &Tag) -> Result<Encoding> {
        let scalar = match tag.kind {
            1 => Scalar::I8,
            2 | UTF8 => Scalar::U8,
            3 => Scalar::I16,
            4 | 17 => Scalar::U16,
            5 => Scalar::I32,
            6 | 18 => Scalar::U32,
            7 => Scalar::F32,
            9 => Scalar::F64,
            12 => Scalar::I64,
            13 => Scalar::U64,
            kind => {
                return Err(Error::damaged(format!(
                    "an array holds data of the unknown type {kind}"
                )));
            }
        };
        Ok(Encoding { scalar, big_endian: self.big_endian })
    }

    fn skip_to(&mut self, position: u64) -> Result<()> {
        let count = position
            .checked_sub(self.position)
            .ok_or_else(|| Error::damaged("an array overruns its length"))?;
        if io::copy(&mut self.take(count), &mut io::sink())? < count {
            Err(Error::cut_off())
        } else {
            Ok(())
        }
    }

    /// The next tag, which starts at a multiple of eight bytes.
    fn tag(&mut self) -> Result<Tag> {
        self.skip_to(self.position.next_multiple_of(8))?;
        let big_endian = self.big_endian;
        Tag::read(self, big_endian)
    }

    fn element(&mut self) -> Result<(Tag, Vec<u8>)> {
        let tag = self.tag()?;
        let bytes = match tag.packed {
            Some(packed) => packed[..tag.bytes as usize].to_vec(),
            None => read_bytes(self, tag.bytes)?,
        };
        Ok((tag, bytes))
    }

    fn integers(&mut self) -> Result<Vec<usize>> {
        let (tag, bytes) = self.element()?;
        limits::at_most(tag.bytes / 4, limits::NESTING, "dimensions")?;
        Ok(self.encoding(&tag)?.all(&bytes).into_iter().map(|value| value as usize).collect())
    }

    fn head(&mut self) -> Result<ArrayHead> {
        let flags =
            *self.integers()?.first().ok_or_else(|| Error::damaged("an array has no flags"))?;
        let class = flags as u8;
        let shape = if class == class::OPAQUE { Vec::new() } else { self.integers()? };
        Ok(ArrayHead { class, complex: flags & 0x800 != 0, shape, name: field(&self.element()?.1) })
    }

    fn numbers(&mut self, shape: Vec<usize>) -> Result<Value> {
        let tag = self.tag()?;
        let encoding = self.encoding(&tag)?;
        if limits::values(&shape)? as u64 * encoding.size() as u64 != tag.bytes {
            return Err(Error::damaged(format!(
                "an array of shape {shape:?} holds {} bytes",
                tag.bytes
            )));
        }
        Ok(Value::Numbers(match tag.packed {
            Some(packed) => Numbers::read(&mut &packed[..], encoding, shape, true)?,
            None => Numbers::read(self, encoding, shape, true)?,
        }))
    }

    fn characters(&mut self, shape: &[usize], depth: u64) -> Result<Value> {
        let (tag, bytes) = self.element()?;
        // SciPy writes an array of strings with the characters along a further, last dimension.
        let rows = limits::values(&shape[..shape.len().saturating_sub(1)])?;
        self.budget.spend(rows, depth)?;
        let encoding = self.encoding(&tag)?;
        if encoding.size() == 2 {
            let mut units = vec![0; bytes.len() / 2];
            encoding.decode(&bytes, &mut units, |unit| unit as u16);
            return Ok(text_rows(&units, rows, String::from_utf16_lossy));
        }
        if encoding.size() == 1 && tag.kind != UTF8 {
            return Ok(text_rows(&bytes, rows, text));
        }
        let characters: Vec<char> = match tag.kind {
            UTF8 => text(&bytes).chars().collect(),
            _ => encoding
                .all(&bytes)
                .iter()
                .map(|&code| char::from_u32(code as u32).unwrap_or('\u{fffd}'))
                .collect(),
        };
        Ok(text_rows(&characters, rows, |row| row.iter().collect()))
    }

    fn structs(&mut self, count: usize, wanted: &Wanted, depth: u64) -> Result<Value> {
        let width = self.integers()?.first().copied().unwrap_or(0).max(1);
        let names = self.element()?.1;
        self.budget.spend(names.len() / width, depth)?;
        let names: Vec<String> = names.chunks_exact(width).map(field).collect();
        let wanted: Vec<Option<Wanted>> = names.iter().map(|name| wanted.of(name)).collect();
        self.budget.spend(count.saturating_mul(wanted.iter().flatten().count().max(1)), depth)?;
        let mut structs = Vec::new();
        // Elements without fields take no bytes, so their number would be the header's word alone.
        for index in 0..if names.is_empty() { count.min(1) } else { count } {
            let mut element = Struct::default();
            for (name, wanted) in names.iter().zip(&wanted) {
                match self.child(wanted.as_ref(), depth)? {
                    Some(value) => element.fields.push((name.clone(), value)),
                    None if index == 0 => element.skipped.push(name.clone()),
                    None => {}
                }
            }
            structs.push(element);
        }
        Ok(Value::Structs(structs))
    }

    /// An array inside a cell or a struct.
    fn child(&mut self, wanted: Option<&Wanted>, depth: u64) -> Result<Option<Value>> {
        let tag = self.tag()?;
        if tag.kind != MATRIX || tag.packed.is_some() {
            return Err(Error::damaged("a cell or a field holds no array"));
        }
        let end = self.position + tag.bytes;
        let value = match wanted {
            Some(wanted) if tag.bytes > 0 => {
                let head = self.head()?;
                self.contents(head, wanted, depth + 1)?
            }
            Some(_) => Some(Value::empty()),
            None => None,
        };
        self.skip_to(end)?;
        Ok(value)
    }

    /// What follows an array's head; nothing where a wanted path would have to lead through numbers.
    fn contents(&mut self, head: ArrayHead, wanted: &Wanted, depth: u64) -> Result<Option<Value>> {
        Ok(Some(match head.class {
            class::CELL => {
                let count = limits::values(&head.shape)?;
                self.budget.spend(count, depth)?;
                let cell = |_| Ok(self.child(Some(wanted), depth)?.unwrap_or_else(Value::empty));
                Value::Cell((0..count).map(cell).collect::<Result<_>>()?)
            }
            class::STRUCT | class::OBJECT => {
                if head.class == class::OBJECT {
                    let _class_name = self.element()?;
                }
                self.structs(limits::values(&head.shape)?, wanted, depth)?
            }
            _ if !wanted.is_whole() => return Ok(None),
            class::CHAR => self.characters(&head.shape, depth)?,
            class::SPARSE => Value::Unsupported("a sparse matrix"),
            _ if head.complex => Value::Unsupported("complex"),
            class::DOUBLE..=class::UINT64 => self.numbers(head.shape)?,
            _ => Value::Unsupported("a MATLAB object, such as a string, categorical or table"),
        }))
    }

    /// Adds the variable that starts here to `variables`, and says whether it was read.
    fn variable(&mut self, wanted: &Wanted, variables: &mut Struct) -> Result<bool> {
        self.budget.spend(1, 0)?;
        let head = self.head()?;
        let name = head.name.clone();
        // MATLAB keeps the insides of objects in a variable without a name.
        if name.is_empty() {
            return Ok(false);
        }
        let value =
            wanted.of(&name).map(|wanted| self.contents(head, &wanted, 0)).transpose()?.flatten();
        let was_read = value.is_some();
        match value {
            Some(value) => variables.fields.push((name, value)),
            None => variables.skipped.push(name),
        }
        Ok(was_read)
    }
}

/// Reads the variables that follow the header.
pub(super) fn read(file: File, length: u64, big_endian: bool, wanted: &Wanted) -> Result<Struct> {
    let mut file = BufReader::with_capacity(BLOCK / 4, file);
    let (mut variables, mut budget, mut start) = (Struct::default(), Budget::default(), 128);
    while start < length {
        let tag = Tag::read(&mut file, big_endian)?;
        start += 8 + tag.bytes;
        if start > length {
            return Err(Error::cut_off());
        }
        let mut stored = (&mut file).take(tag.bytes);
        match tag.kind {
            MATRIX => {
                Parser { source: &mut stored, position: 0, big_endian, budget: &mut budget }
                    .variable(wanted, &mut variables)?;
            }
            COMPRESSED => {
                let mut inflated = BufReader::with_capacity(BLOCK / 8, ZlibDecoder::new(stored));
                let inner = Tag::read(&mut inflated, big_endian)?;
                if inner.kind != MATRIX {
                    return Err(Error::damaged("a compressed variable holds no array"));
                }
                let mut parser =
                    Parser { source: &mut inflated, position: 0, big_endian, budget: &mut budget };
                if parser.variable(wanted, &mut variables)? {
                    // The checksum is at the stream's end. Some published files leave bytes before it
                    // or never close the stream, which is harmless.
                    match io::copy(&mut inflated.take(u32::MAX.into()), &mut io::sink()) {
                        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                            return Err(error.into());
                        }
                        _ => {}
                    }
                }
            }
            // Zeros pad the end of some files.
            0 if tag.bytes == 0 => break,
            kind => {
                return Err(Error::damaged(format!("a variable is of the unknown type {kind}")));
            }
        }
        file.seek(SeekFrom::Start(start))?;
    }
    Ok(variables)
}
