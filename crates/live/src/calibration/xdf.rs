//! Writing a signal and its markers as XDF while they arrive (<https://github.com/sccn/xdf>).
//!
//! The format is a row of chunks that each stand alone, so a file that is cut off still opens.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use crate::lsl::{CUE_STREAM, Inlet};
use crate::source::{Block, Source};

/// Samples wait no longer than this many seconds before they are written.
const FLUSH_SECONDS: f64 = 0.25;

const FILE_HEADER: u16 = 1;
const STREAM_HEADER: u16 = 2;
const SAMPLES: u16 = 3;
const CLOCK_OFFSET: u16 = 4;
const STREAM_FOOTER: u16 = 6;

const SIGNAL: u32 = 1;
const MARKERS: u32 = 2;

pub(super) struct XdfFile {
    file: File,
    /// The bytes up to the end of the last whole chunk.
    length: u64,
    width: usize,
    /// The samples that are not yet written, and how many they are.
    waiting: (Vec<u8>, u32),
    flushed_at: f64,
    tallies: [Tally; 2],
}

/// What a stream's footer says.
#[derive(Default, Clone, Copy)]
struct Tally {
    first: Option<f64>,
    last: f64,
    samples: u64,
}

impl XdfFile {
    /// Fails if `path` exists.
    pub fn create(path: &Path, inlet: &Inlet) -> io::Result<Self> {
        let now = inlet.now();
        let mut start = b"XDF:".to_vec();
        start.extend(chunk(FILE_HEADER, &[info("<version>1.0</version>").as_bytes()]));
        for (stream, header) in [(SIGNAL, signal_header(inlet)), (MARKERS, marker_header())] {
            let id = stream.to_le_bytes();
            start.extend(chunk(STREAM_HEADER, &[&id, header.as_bytes()]));
            // The stamps are on our clock already.
            start.extend(chunk(CLOCK_OFFSET, &[&id, &now.to_le_bytes(), &0_f64.to_le_bytes()]));
        }
        let mut file = Self {
            file: File::create_new(path)?,
            length: 0,
            width: inlet.layout().channels.len(),
            waiting: (Vec::new(), 0),
            flushed_at: now,
            tallies: Default::default(),
        };
        file.append(&start).inspect_err(|_| drop(std::fs::remove_file(path)))?;
        Ok(file)
    }

    pub fn has_samples(&self) -> bool {
        self.tallies[0].samples > 0
    }

    pub fn add_samples(&mut self, block: &Block) {
        for (frame, &stamp) in block.frames.chunks(self.width).zip(&block.stamps) {
            self.waiting.0.extend(self.tallies[0].stamped(stamp));
            self.waiting.0.extend(frame.iter().flat_map(|value| value.to_le_bytes()));
            self.waiting.1 += 1;
        }
    }

    pub fn add_marker(&mut self, marker: &str, stamp: f64) -> io::Result<()> {
        let stamp = self.tallies[1].stamped(stamp);
        let (id, length) = (MARKERS.to_le_bytes(), count(marker.len() as u32));
        self.append(&chunk(SAMPLES, &[&id, &count(1), &stamp, &length, marker.as_bytes()]))
    }

    /// Writes the waiting samples, if they have waited long enough by `now`.
    pub fn flush_if_due(&mut self, now: f64) -> io::Result<()> {
        if now - self.flushed_at < FLUSH_SECONDS {
            return Ok(());
        }
        self.flushed_at = now;
        self.flush()
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.flush()?;
        for (stream, Tally { first, last, samples }) in
            [SIGNAL, MARKERS].into_iter().zip(self.tallies)
        {
            let footer = info(&format!(
                "<first_timestamp>{}</first_timestamp><last_timestamp>{last}</last_timestamp><sample_count>{samples}</sample_count>",
                first.unwrap_or(last)
            ));
            self.append(&chunk(STREAM_FOOTER, &[&stream.to_le_bytes(), footer.as_bytes()]))?;
        }
        self.file.sync_all()
    }

    fn flush(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.waiting) {
            (_, 0) => Ok(()),
            (bytes, samples) => {
                self.append(&chunk(SAMPLES, &[&SIGNAL.to_le_bytes(), &count(samples), &bytes]))
            }
        }
    }

    /// Half a chunk is taken back, since not every reader passes over one.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes).inspect_err(|_| drop(self.file.set_len(self.length)))?;
        self.length += bytes.len() as u64;
        Ok(())
    }
}

impl Tally {
    /// Counts a sample, and gives the bytes that precede its values.
    fn stamped(&mut self, stamp: f64) -> Vec<u8> {
        *self = Self { first: self.first.or(Some(stamp)), last: stamp, samples: self.samples + 1 };
        [&[8][..], &stamp.to_le_bytes()].concat()
    }
}

/// A count, after its own width in bytes.
fn count(value: u32) -> Vec<u8> {
    [&[4][..], &value.to_le_bytes()].concat()
}

fn chunk(tag: u16, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [&count(content.len() as u32 + 2)[..], &tag.to_le_bytes(), &content].concat()
}

fn info(content: &str) -> String {
    format!("<?xml version=\"1.0\"?><info>{content}</info>")
}

fn element(name: &str, text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(is_forbidden, " ").replace('&', "&amp;");
    format!("<{name}>{}</{name}>", text.replace('<', "&lt;").replace('>', "&gt;"))
}

fn header(
    [name, kind, format]: [&str; 3],
    channels: usize,
    rate: f64,
    description: &str,
) -> String {
    let fields = [
        element("name", name),
        element("type", kind),
        element("channel_count", &channels.to_string()),
        element("nominal_srate", &rate.to_string()),
        element("channel_format", format),
    ];
    info(&format!("{}<desc>{description}</desc>", fields.concat()))
}

fn signal_header(inlet: &Inlet) -> String {
    let layout = inlet.layout();
    let mut channels = String::new();
    for (channel, kind) in layout.channels.iter().zip(inlet.channel_types()) {
        channels += &format!("<channel>{}", element("label", &channel.name));
        channels += &element("type", &kind);
        if channel.unit_known {
            channels += &element("unit", "microvolts");
        }
        channels += "</channel>";
    }
    let description = format!("<channels>{channels}</channels>");
    header([inlet.name(), "EEG", "float32"], layout.channels.len(), layout.rate, &description)
}

fn marker_header() -> String {
    header([CUE_STREAM, "Markers", "string"], 1, 0.0, "")
}
