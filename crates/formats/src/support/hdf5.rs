//! Guarded access to HDF5 files, for trials files and MAT 7.3.

use std::io::{Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use rust_hdf5::format::FormatContext;
use rust_hdf5::format::global_heap::{GlobalHeapCollection, decode_vlen_reference};
use rust_hdf5::{
    ByteOrder, DatatypeMessage, H5Dataset, H5File, H5Group, Hdf5Error, LinkClass, StorageLayout,
};

use super::binary::{Encoding, Scalar, field, read_bytes};
use crate::reading::open;
use crate::value::{Numbers, Values};
use crate::{Error, Result, limits};

/// Values fetched at a time, unless the file's chunks are larger.
const SLAB: usize = 1 << 20;

impl From<Hdf5Error> for Error {
    fn from(error: Hdf5Error) -> Self {
        let mut error = Self::damaged(format!("its HDF5 structure cannot be read ({error})"));
        if error.cause().contains("filter") {
            error = Self::unsupported(
                error.cause().replace("the file is damaged: ", ""),
                "save it with gzip or no compression",
            );
        }
        error
    }
}

pub(crate) fn recognise(head: &[u8]) -> bool {
    // The signature follows a user block, whose length is a power of two.
    [0, 512, 1024, 2048, 4096].iter().any(|&at| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"))
}

pub(crate) struct Hdf5 {
    pub file: H5File,
    path: PathBuf,
    length: u64,
}

impl Hdf5 {
    /// Opens the file for `read`. Should the library panic on a damaged file, that is an error too.
    pub fn with<T>(path: &Path, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let length = path.metadata()?.len();
        // Locks fail on the network file systems of clusters, and nothing is written.
        let attempt = || {
            read(&Self {
                file: H5File::options().no_locking().open(path)?,
                path: path.into(),
                length,
            })
        };
        catch_unwind(AssertUnwindSafe(attempt))
            .unwrap_or_else(|_| Err(Error::damaged("its HDF5 structure is inconsistent")))
    }

    /// Whether `name` is in the file itself: a link could lead to any other file on the machine.
    pub fn is_local(group: &H5Group, name: &str) -> bool {
        matches!(group.link_class(name), Ok(LinkClass::Hard))
    }

    /// The shape, once it is clear that the file can hold that much.
    pub fn shape(&self, dataset: &H5Dataset) -> Result<Vec<usize>> {
        if !dataset.external_files()?.is_empty()
            || dataset.storage_layout()? == StorageLayout::Virtual
        {
            return Err(Error::unsupported(
                "an array is stored in other files",
                "save it as an ordinary dataset",
            ));
        }
        let shape = if dataset.is_null() { vec![0] } else { dataset.shape() };
        let ratio = if dataset.filters()?.is_empty() { 1 } else { limits::DEFLATE_RATIO };
        for shape in [&shape, &dataset.chunk_dims().unwrap_or_default()] {
            if (limits::values(shape)? as u64).saturating_mul(dataset.element_size() as u64)
                > self.length * ratio
            {
                return Err(Error::damaged(format!(
                    "it is too short for an array of shape {shape:?}"
                )));
            }
        }
        Ok(shape)
    }

    /// The strings that an attribute's `references` point to; the library fetches only the first.
    pub fn heap_strings(&self, references: &[u8]) -> Result<Vec<String>> {
        let (context, mut file, mut total) = (FormatContext::default_v3(), open(&self.path)?.0, 0);
        let damaged = |error| Error::damaged(format!("a string cannot be read ({error})"));
        let string = |reference: &[u8]| {
            let (length, address, index) =
                decode_vlen_reference(reference, &context).map_err(damaged)?;
            if length == 0 {
                return Ok(String::new());
            }
            file.seek(SeekFrom::Start(
                address.saturating_add(self.file.userblock_size()).min(self.length),
            ))?;
            let mut bytes = read_bytes(&mut file, 16)?;
            let size = GlobalHeapCollection::decode_size(&bytes, &context).map_err(damaged)? as u64;
            total = size.saturating_add(total);
            limits::at_most(total, limits::TEXT_BYTES, "bytes of text")?;
            bytes.extend(read_bytes(&mut file, size.saturating_sub(16))?);
            let (heap, _) = GlobalHeapCollection::decode(&bytes, &context).map_err(damaged)?;
            heap.get_object(index as u16)
                .map(field)
                .ok_or_else(|| Error::damaged("a string is missing"))
        };
        references.chunks_exact(16).map(string).collect()
    }

    /// A numeric dataset, fetched in slabs so that doubles are never all in memory; otherwise nothing.
    pub fn numbers(&self, dataset: &H5Dataset) -> Result<Option<Numbers>> {
        let Some(encoding) = encoding(&dataset.datatype()?) else { return Ok(None) };
        let shape = self.shape(dataset)?;
        let count = limits::values(&shape)?;
        let mut values = Values::for_count(count);
        let is_enum = matches!(dataset.datatype()?, DatatypeMessage::Enum { .. });
        if count > SLAB && !is_enum {
            let Values::Single(samples) = &mut values else {
                unreachable!("a slab is more than the most doubles")
            };
            let chunk_rows =
                dataset.chunk_dims().and_then(|chunk| chunk.first().copied()).unwrap_or(1).max(1);
            let rows = (SLAB / (count / shape[0])).max(1).next_multiple_of(chunk_rows);
            let (mut starts, mut counts) = (vec![0; shape.len()], shape.clone());
            for first in (0..shape[0]).step_by(rows) {
                (starts[0], counts[0]) = (first, rows.min(shape[0] - first));
                append_slab(dataset, encoding.scalar, &starts, &counts, samples)?;
            }
        } else if count > 0 {
            values.append(&mut &dataset.read_raw_bytes()?[..], encoding, count)?;
        }
        Ok(Some(Numbers { shape, column_major: false, values }))
    }
}

/// The library converts only where nothing is lost, so each family is fetched at its widest.
fn append_slab(
    dataset: &H5Dataset,
    scalar: Scalar,
    starts: &[usize],
    counts: &[usize],
    out: &mut Vec<f32>,
) -> Result<()> {
    macro_rules! fetch {
        ($wide:ty) => {{
            let slab = dataset.read_numeric_slice_as::<$wide>(starts, counts)?;
            limits::reserve(out, slab.len())?;
            out.extend(slab.into_iter().map(|value| value as f32));
        }};
    }
    match scalar {
        Scalar::F16 | Scalar::F32 => fetch!(f32),
        Scalar::F64 => fetch!(f64),
        Scalar::U64 => fetch!(u64),
        _ => fetch!(i64),
    }
    Ok(())
}

/// How a real number of this type is stored. h5py writes booleans as an enumeration.
pub(crate) fn encoding(datatype: &DatatypeMessage) -> Option<Encoding> {
    let (scalar, order) = match *datatype {
        DatatypeMessage::Enum { ref base, .. } => return encoding(base),
        DatatypeMessage::FixedPoint { size, signed, byte_order, .. } => {
            let family = match signed {
                true => [Scalar::I8, Scalar::I16, Scalar::I32, Scalar::I64],
                false => [Scalar::U8, Scalar::U16, Scalar::U32, Scalar::U64],
            };
            (family.into_iter().find(|scalar| scalar.size() == size as usize)?, byte_order)
        }
        DatatypeMessage::FloatingPoint { size, byte_order, .. } => (
            [Scalar::F16, Scalar::F32, Scalar::F64]
                .into_iter()
                .find(|scalar| scalar.size() == size as usize)?,
            byte_order,
        ),
        _ => return None,
    };
    Some(Encoding { scalar, big_endian: order == ByteOrder::BigEndian })
}
