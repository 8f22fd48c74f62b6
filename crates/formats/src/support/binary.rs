//! Numbers and text out of bytes.

use std::io::Read;

use crate::{Error, Result, limits};

/// Bytes read at a time: small enough to stay in the cache while they are decoded.
pub(crate) const BLOCK: usize = 1 << 18;

/// How one number is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I24,
    U24,
    I32,
    U32,
    I64,
    U64,
    F16,
    F32,
    F64,
}

/// A [`Scalar`] with its byte order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub scalar: Scalar,
    pub big_endian: bool,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I24 | Self::U24 => 3,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn little(self) -> Encoding {
        Encoding { scalar: self, big_endian: false }
    }

    pub fn big(self) -> Encoding {
        Encoding { scalar: self, big_endian: true }
    }
}

fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023) / 1024.0);
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

impl Encoding {
    pub fn size(self) -> usize {
        self.scalar.size()
    }

    /// Fills `out` with `convert` of each number in `bytes`. Each type gets a loop of its own, which
    /// the compiler vectorises.
    pub fn decode<T>(self, bytes: &[u8], out: &mut [T], convert: impl Fn(f64) -> T) {
        macro_rules! each {
            ($size:literal, $little:expr) => {{
                let pairs = out.iter_mut().zip(bytes.as_chunks::<$size>().0);
                if self.big_endian {
                    for (out, &(mut bytes)) in pairs {
                        bytes.reverse();
                        *out = convert($little(bytes) as f64);
                    }
                } else {
                    for (out, &bytes) in pairs {
                        *out = convert($little(bytes) as f64);
                    }
                }
            }};
        }
        match self.scalar {
            Scalar::I8 => each!(1, i8::from_le_bytes),
            Scalar::U8 => each!(1, u8::from_le_bytes),
            Scalar::I16 => each!(2, i16::from_le_bytes),
            Scalar::U16 => each!(2, u16::from_le_bytes),
            Scalar::I24 => each!(3, |[a, b, c]: [u8; 3]| i32::from_le_bytes([0, a, b, c]) >> 8),
            Scalar::U24 => each!(3, |[a, b, c]: [u8; 3]| u32::from_le_bytes([a, b, c, 0])),
            Scalar::I32 => each!(4, i32::from_le_bytes),
            Scalar::U32 => each!(4, u32::from_le_bytes),
            Scalar::I64 => each!(8, i64::from_le_bytes),
            Scalar::U64 => each!(8, u64::from_le_bytes),
            Scalar::F16 => each!(2, |bytes| half(u16::from_le_bytes(bytes))),
            Scalar::F32 => each!(4, f32::from_le_bytes),
            Scalar::F64 => each!(8, f64::from_le_bytes),
        }
    }

    /// Every whole number in `bytes`.
    pub fn all(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.size()];
        self.decode(bytes, &mut values, |value| value);
        values
    }

    /// The number at `offset`.
    pub fn at(self, bytes: &[u8], offset: usize) -> Result<f64> {
        let mut value = [0.0];
        self.decode(
            bytes.get(offset..offset + self.size()).ok_or_else(Error::cut_off)?,
            &mut value,
            |value| value,
        );
        Ok(value[0])
    }

    /// Reads `count` numbers onto the end of `out`, which grows only as they arrive.
    pub fn append<T: Copy + Default>(
        self,
        reader: &mut dyn Read,
        count: usize,
        out: &mut Vec<T>,
        convert: impl Fn(f64) -> T + Copy,
    ) -> Result<()> {
        let step = BLOCK / self.size();
        let mut block = vec![0; count.min(step) * self.size()];
        for done in (0..count).step_by(step) {
            let (start, more) = (out.len(), step.min(count - done));
            let bytes = &mut block[..more * self.size()];
            reader.read_exact(bytes)?;
            limits::reserve(out, more)?;
            out.resize(start + more, T::default());
            self.decode(bytes, &mut out[start..], convert);
        }
        Ok(())
    }

    /// Reads `count` samples onto the end of `out`.
    pub fn append_samples(
        self,
        reader: &mut dyn Read,
        count: usize,
        out: &mut Vec<f32>,
    ) -> Result<()> {
        self.append(reader, count, out, |value| value as f32)
    }
}

/// The next `N` bytes.
pub(crate) fn read_array<const N: usize>(reader: &mut dyn Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// The next `count` bytes of a header or of text, in a buffer that grows only as they arrive.
pub(crate) fn read_bytes(reader: &mut dyn Read, count: u64) -> Result<Vec<u8>> {
    let count = limits::at_most(count, limits::TEXT_BYTES, "bytes of header or text")?;
    let mut bytes = Vec::new();
    reader.take(count as u64).read_to_end(&mut bytes)?;
    if bytes.len() < count { Err(Error::cut_off()) } else { Ok(bytes) }
}

/// UTF-8 where it is valid, and otherwise Windows-1252, which covers Latin-1.
pub(crate) fn text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// A fixed-width field, which ends at a NUL or is padded with spaces.
pub(crate) fn field(bytes: &[u8]) -> String {
    text(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).trim().to_owned()
}
