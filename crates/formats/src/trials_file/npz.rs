//! NumPy's `.npz`: a zip archive of `.npy` arrays (NEP 1).

use std::io::{BufReader, BufWriter, Read, Seek, Write};

use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::naming;
use super::write::Array;
use crate::reading::Reading;
use crate::support::binary::{Encoding, Scalar, field, read_array, read_bytes, text};
use crate::value::{Numbers, Struct, Value, Wanted};
use crate::{Error, Loaded, Result, limits};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

impl From<ZipError> for Error {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            error => Self::damaged(error.to_string()),
        }
    }
}

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") && head.windows(4).take(300).any(|name| name == b".npy")
}

/// The type, the order and the shape, from a header such as
/// `{'descr': '<f4', 'fortran_order': False, 'shape': (40, 8, 320), }`.
pub(super) fn parse_header(header: &str) -> Option<(&str, bool, Vec<usize>)> {
    let after = |key: &str| Some(header.split_once(key)?.1.split_once(':')?.1.trim_start());
    // A structured type is a list, and is given as an empty name.
    let descr = after("descr")?
        .strip_prefix(['\'', '"'])
        .map_or(Some(""), |rest| rest.split(['\'', '"']).next())?;
    let sizes = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',');
    let sizes = sizes.map(|size| size.trim().trim_end_matches('L')).filter(|size| !size.is_empty());
    let shape = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
    Some((descr, after("fortran_order")?.starts_with("True"), shape))
}

fn strings(entry: &mut dyn Read, count: usize, width: usize, unit: Encoding) -> Result<Value> {
    let count = limits::at_most(count as u64, limits::ITEMS, "strings")?;
    let width = width.saturating_mul(unit.size());
    let bytes = read_bytes(entry, (count as u64).saturating_mul(width as u64))?;
    let string = |bytes: &[u8]| match unit.scalar {
        Scalar::U8 => field(bytes),
        _ => unit
            .all(bytes)
            .iter()
            .filter_map(|&code| char::from_u32(code as u32))
            .take_while(|&c| c != '\0')
            .collect(),
    };
    Ok(Value::Text(bytes.chunks_exact(width.max(1)).map(string).collect()))
}

pub(super) fn array(entry: &mut dyn Read) -> Result<Value> {
    let start: [u8; 8] = read_array(entry)?;
    let length = match start.strip_prefix(MAGIC) {
        Some([1, _]) => u16::from_le_bytes(read_array(entry)?).into(),
        Some([2 | 3, _]) => u32::from_le_bytes(read_array(entry)?).into(),
        _ => return Err(Error::damaged("an array lacks NumPy's signature")),
    };
    let header = text(&read_bytes(entry, length)?);
    let (descr, fortran, shape) =
        parse_header(&header).ok_or_else(|| Error::damaged("an array's header is unreadable"))?;
    let encoding = |scalar| Encoding { scalar, big_endian: descr.starts_with('>') };
    let scalar = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "i1" => Scalar::I8,
        "u1" | "b1" => Scalar::U8,
        "i2" => Scalar::I16,
        "u2" => Scalar::U16,
        "i4" => Scalar::I32,
        "u4" => Scalar::U32,
        "i8" => Scalar::I64,
        "u8" => Scalar::U64,
        "f2" => Scalar::F16,
        "f4" => Scalar::F32,
        "f8" => Scalar::F64,
        "O" => {
            return Ok(Value::Unsupported(
                "pickled Python objects (convert with .astype(str) or .astype(float))",
            ));
        }
        other => {
            let unit = if other.starts_with('U') { Scalar::U32 } else { Scalar::U8 };
            return match other.strip_prefix(['U', 'S']).and_then(|width| width.parse().ok()) {
                Some(width) => strings(entry, limits::values(&shape)?, width, encoding(unit)),
                None => Ok(Value::Unsupported("neither real numbers nor text")),
            };
        }
    };
    Numbers::read(entry, encoding(scalar), shape, fortran).map(Value::Numbers)
}

fn variables(reading: &Reading, wanted: &[&str]) -> Result<Struct> {
    let mut archive = ZipArchive::new(BufReader::new(reading.open()?.0))?;
    let (wanted, mut variables) = (Wanted::new(wanted), Struct::default());
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index)?;
        let name = text(entry.name_raw()).trim_end_matches(".npy").to_owned();
        if wanted.of(&name).is_none() || variables.fields.iter().any(|(known, _)| *known == name) {
            variables.skipped.push(name);
            continue;
        }
        let value = array(&mut entry)?;
        // The checksum is tested on reaching the end.
        if !matches!(value, Value::Unsupported(_)) && entry.read(&mut [0])? > 0 {
            return Err(Error::damaged(format!("{name} is longer than its shape")));
        }
        variables.fields.push((name, value));
    }
    Ok(variables)
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let mut found = variables(reading, &naming::wanted())?;
    if !naming::suffices(&found, reading) {
        drop(found);
        found = variables(reading, &[""])?;
    }
    super::assemble("NumPy trials", found, reading)
}

fn write_array(out: &mut impl Write, array: &Array) -> Result<()> {
    let width = if let Array::Strings(strings) = array {
        strings.iter().map(|s| s.chars().count()).max()
    } else {
        None
    };
    let (descr, shape) = match array {
        Array::Samples(_, shape) => ("<f4".into(), shape.to_vec()),
        Array::Integers(values) => ("<i8".into(), vec![values.len()]),
        Array::Floats(values) => ("<f8".into(), vec![values.len()]),
        Array::Strings(strings) => {
            (format!("<U{}", width.unwrap_or(0).max(1)), vec![strings.len()])
        }
        Array::Integer(_) => ("<i8".into(), Vec::new()),
        Array::Float(_) => ("<f8".into(), Vec::new()),
        Array::String(string) => (format!("<U{}", string.chars().count()), Vec::new()),
    };
    let shape: String = shape.iter().map(|size| format!("{size},")).collect();
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The values start at a multiple of 64 bytes.
    let padded = (10 + header.len() + 1).next_multiple_of(64) - 10;
    out.write_all(&[MAGIC, &[1, 0], &(padded as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:width$}", width = padded - 1)?;
    let mut put = |bytes: &[u8]| out.write_all(bytes);
    match array {
        Array::Samples(values, _) => values.iter().try_for_each(|value| put(&value.to_le_bytes())),
        Array::Integers(values) => values.iter().try_for_each(|value| put(&value.to_le_bytes())),
        Array::Floats(values) => values.iter().try_for_each(|value| put(&value.to_le_bytes())),
        Array::Integer(value) => put(&value.to_le_bytes()),
        Array::Float(value) => put(&value.to_le_bytes()),
        Array::String(string) => string.chars().try_for_each(|c| put(&u32::from(c).to_le_bytes())),
        Array::Strings(strings) => {
            let padded = strings.iter().flat_map(|s| {
                s.chars().chain(std::iter::repeat('\0')).take(width.unwrap_or(0).max(1))
            });
            padded.into_iter().try_for_each(|c| put(&u32::from(c).to_le_bytes()))
        }
    }?;
    Ok(out.flush()?)
}

pub(super) fn write(file: impl Write + Seek, arrays: &[(&str, Array)]) -> Result<()> {
    let mut archive = ZipWriter::new(file);
    let options =
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    for (name, array) in arrays {
        archive.start_file(format!("{name}.npy"), options)?;
        write_array(&mut BufWriter::with_capacity(1 << 16, &mut archive), array)?;
    }
    archive.finish()?;
    Ok(())
}
