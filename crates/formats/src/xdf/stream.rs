//! The chunks of an XDF file, sorted into streams.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use roxmltree::{Document, Node, ParsingOptions};

use super::clock::{Offset, synchronise};
use crate::reading::Reading;
use crate::support::binary::{Scalar, read_array, read_bytes, text};
use crate::{Error, Result, limits};

const HEADER: u16 = 2;
const SAMPLES: u16 = 3;
const CLOCK_OFFSET: u16 = 4;

#[derive(Default, Clone)]
pub(super) struct Description {
    pub label: String,
    pub kind: String,
    pub unit: String,
}

pub(super) struct Stream {
    id: u32,
    pub name: String,
    /// What tells two devices of one name apart.
    pub source_id: String,
    /// Its content, such as `EEG` or `Markers`, in lower case.
    pub kind: String,
    /// Samples per second; 0 if they come irregularly.
    pub rate: f64,
    /// How its numbers are stored, unless it carries text.
    pub scalar: Option<Scalar>,
    pub channel_count: usize,
    /// The channels that the header describes, which may be none.
    pub described: Vec<Description>,
    pub samples: u64,
    /// Where each chunk's samples are, and how many.
    chunks: Vec<(Range<u64>, u64)>,
    offsets: Vec<Offset>,
}

/// A count that is preceded by its own width in bytes.
fn read_count(reader: &mut dyn Read) -> Result<u64> {
    match read_array::<1>(reader)? {
        [1] => Ok(read_array::<1>(reader)?[0].into()),
        [4] => Ok(u32::from_le_bytes(read_array(reader)?).into()),
        [8] => Ok(u64::from_le_bytes(read_array(reader)?)),
        _ => Err(Error::damaged("a length is unreadable")),
    }
}

fn read_time(reader: &mut dyn Read) -> Result<f64> {
    let time = f64::from_le_bytes(read_array(reader)?);
    if time.abs() < 1e15 {
        Ok(time)
    } else {
        Err(Error::damaged(format!("a time stamp is {time:e}")))
    }
}

fn child<'a, 'x>(node: Node<'a, 'x>, name: &str) -> Option<Node<'a, 'x>> {
    node.children().find(|child| child.has_tag_name(name))
}

fn child_text(node: Node, name: &str) -> String {
    child(node, name).and_then(|child| child.text()).unwrap_or_default().trim().to_owned()
}

/// How deeply the elements nest, judged before the parser, which recurses, sees them.
fn depth(xml: &str) -> u64 {
    let step = |tag: &str| match tag.split_once('>').map_or(tag, |(tag, _)| tag) {
        tag if tag.starts_with('/') => -1,
        tag if tag.starts_with(['?', '!']) || tag.ends_with('/') => 0,
        _ => 1,
    };
    let depths = xml.split('<').skip(1).scan(0_u64, |depth, tag| {
        *depth = depth.saturating_add_signed(step(tag));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

impl Stream {
    fn from_header(id: u32, xml: &str) -> Result<Self> {
        let damaged = |what: &str| Error::damaged(format!("the header of stream {id} {what}"));
        limits::at_most(depth(xml), limits::NESTING, "levels of nesting")?;
        let options =
            ParsingOptions { nodes_limit: limits::ITEMS as u32, ..ParsingOptions::default() };
        let document =
            Document::parse_with_options(xml.trim_matches(['\0', ' ', '\n', '\r']), options);
        let document = document.map_err(|error| damaged(&format!("is not XML ({error})")))?;
        let info = document.root_element();
        let scalar = match child_text(info, "channel_format").as_str() {
            "string" => None,
            "int8" => Some(Scalar::I8),
            "int16" => Some(Scalar::I16),
            "int32" => Some(Scalar::I32),
            "int64" => Some(Scalar::I64),
            "float32" => Some(Scalar::F32),
            "double64" => Some(Scalar::F64),
            _ => return Err(damaged("names no known channel format")),
        };
        let rate = child_text(info, "nominal_srate")
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|rate| *rate == 0.0 || (1e-6..1e9).contains(rate));
        let channels = child(info, "desc")
            .and_then(|desc| child(desc, "channels"))
            .into_iter()
            .flat_map(|list| list.children());
        let describe = |channel| {
            let label = Some(child_text(channel, "label")).filter(|label| !label.is_empty());
            let label = label.unwrap_or_else(|| child_text(channel, "name"));
            Description {
                label,
                kind: child_text(channel, "type"),
                unit: child_text(channel, "unit"),
            }
        };
        Ok(Self {
            id,
            name: child_text(info, "name"),
            source_id: child_text(info, "source_id"),
            kind: child_text(info, "type").to_lowercase(),
            rate: rate.ok_or_else(|| damaged("gives no rate"))?,
            scalar,
            channel_count: child_text(info, "channel_count")
                .parse()
                .map_err(|_| damaged("gives no channel count"))?,
            described: channels.filter(|node| node.has_tag_name("channel")).map(describe).collect(),
            samples: 0,
            chunks: Vec::new(),
            offsets: Vec::new(),
        })
    }

    /// Lets `read_values` read each sample, and gives their times on the recorder's clock.
    fn each_sample(
        &self,
        file: &mut BufReader<File>,
        mut read_values: impl FnMut(&mut dyn Read) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let (mut stamps, mut last) = (Vec::new(), 0.0);
        limits::reserve(&mut stamps, self.samples as usize)?;
        let mut position = file.stream_position()?;
        for (bytes, count) in &self.chunks {
            file.seek_relative(bytes.start as i64 - position as i64)?;
            let mut chunk = file.take(bytes.end - bytes.start);
            for _ in 0..*count {
                // A stamp is left out where it follows from the rate.
                last = match read_array::<1>(&mut chunk)? {
                    [0] => last + if self.rate > 0.0 { 1.0 / self.rate } else { 0.0 },
                    _ => read_time(&mut chunk)?,
                };
                stamps.push(last);
                read_values(&mut chunk)?;
            }
            position = bytes.end - chunk.limit();
        }
        synchronise(&mut stamps, &self.offsets);
        if stamps.iter().all(|stamp| stamp.is_finite()) {
            Ok(stamps)
        } else {
            Err(Error::damaged("its clock offsets are impossible"))
        }
    }

    /// The times, and the values as `[samples, channels]`.
    pub fn numbers(
        &self,
        file: &mut BufReader<File>,
        scalar: Scalar,
    ) -> Result<(Vec<f64>, Vec<f32>)> {
        let channels = limits::channels(self.channel_count as u64)?;
        let (mut data, mut frame) = (Vec::new(), vec![0; channels * scalar.size()]);
        limits::reserve(&mut data, limits::values(&[self.samples as usize, channels])?)?;
        let stamps = self.each_sample(file, |chunk| {
            chunk.read_exact(&mut frame)?;
            let start = data.len();
            data.resize(start + channels, 0.0);
            scalar.little().decode(&frame, &mut data[start..], |value| value as f32);
            Ok(())
        })?;
        Ok((stamps, data))
    }

    /// Each marker's time and its first channel as text.
    pub fn markers(&self, file: &mut BufReader<File>) -> Result<Vec<(f64, String)>> {
        limits::at_most(self.samples, limits::ITEMS, "markers")?;
        let mut labels = Vec::new();
        let stamps = self.each_sample(file, |chunk| {
            for channel in 0..self.channel_count {
                let length = self
                    .scalar
                    .map_or_else(|| read_count(chunk), |scalar| Ok(scalar.size() as u64))?;
                let bytes = read_bytes(chunk, length)?;
                match self.scalar {
                    _ if channel > 0 => {}
                    Some(Scalar::F32) => {
                        labels.push((Scalar::F32.little().at(&bytes, 0)? as f32).to_string())
                    }
                    Some(scalar) => labels.push(scalar.little().at(&bytes, 0)?.to_string()),
                    None => labels.push(text(&bytes).trim().to_owned()),
                }
            }
            Ok(())
        })?;
        Ok(stamps.into_iter().zip(labels).collect())
    }
}

/// Notes one chunk, of which `content` is what follows the length and `end` the end in the file.
fn note_chunk(
    streams: &mut Vec<Stream>,
    content: &mut std::io::Take<&mut BufReader<File>>,
    end: u64,
) -> Result<()> {
    let tag = u16::from_le_bytes(read_array(content)?);
    if ![HEADER, SAMPLES, CLOCK_OFFSET].contains(&tag) {
        return Ok(());
    }
    let id = u32::from_le_bytes(read_array(content)?);
    if tag == HEADER {
        limits::at_most(streams.len() as u64 + 1, limits::CHANNELS, "streams")?;
        let length = content.limit();
        streams.push(Stream::from_header(id, &text(&read_bytes(content, length)?))?);
        return Ok(());
    }
    let stream = streams.iter_mut().find(|stream| stream.id == id);
    let stream = stream.ok_or_else(|| Error::damaged(format!("stream {id} has no header")))?;
    if tag == CLOCK_OFFSET {
        stream.offsets.push(Offset { time: read_time(content)?, value: read_time(content)? });
        return Ok(());
    }
    let count = read_count(content)?;
    let least = (stream.channel_count as u64)
        .saturating_mul(stream.scalar.map_or(2, Scalar::size) as u64)
        .saturating_add(1);
    if count.saturating_mul(least) > content.limit() {
        return Err(Error::damaged(format!(
            "a chunk of stream {id} is too short for its {count} samples"
        )));
    }
    stream.samples += count;
    stream.chunks.push((end - content.limit()..end, count));
    Ok(())
}

/// Lists the streams without reading their samples.
pub(super) fn scan(
    file: &mut BufReader<File>,
    length: u64,
    reading: &mut Reading,
) -> Result<Vec<Stream>> {
    let (mut streams, mut position) = (Vec::new(), file.seek(SeekFrom::Start(4))?);
    while position < length {
        let mut prefix = file.take(9);
        let size = read_count(&mut prefix);
        let start = position + 9 - prefix.limit();
        // A recorder that crashed leaves half a chunk, and all before it is good.
        if start == length || size.as_ref().is_ok_and(|&size| size > length - start) {
            reading.warn(format!(
                "the file is cut off; its last {} bytes are left out",
                length - position
            ));
            break;
        }
        let size = size?;
        position = start + size;
        let mut content = file.take(size);
        note_chunk(&mut streams, &mut content, position)?;
        let unread = content.limit();
        file.seek_relative(unread as i64)?;
    }
    Ok(streams)
}
