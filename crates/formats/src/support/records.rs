//! The data records that EDF, BDF and GDF share: each holds a stretch of every signal in turn.

use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;

use fcnet_signal::{Channel, ChannelKind, Recording, Resampler, Segment};

use super::binary::{BLOCK, Scalar};
use crate::error::listed;
use crate::reading::Reading;
use crate::unit::Stated;
use crate::{Error, Result, limits};

/// Slow channels are brought up to the fastest; a header may not use that to swell a small file.
const MOST_SWELLING: usize = 64;

/// One signal as the header describes it.
pub(crate) struct Signal {
    pub label: String,
    pub unit: Stated,
    pub physical: [f64; 2],
    pub digital: [f64; 2],
    pub per_record: usize,
    pub scalar: Scalar,
    /// Whether its bytes are annotations rather than samples.
    pub is_text: bool,
}

/// The header's account of the records.
pub(crate) struct Layout {
    pub signals: Vec<Signal>,
    pub records: usize,
    pub seconds: f64,
}

/// A signal on its way into a row of the recording.
struct Row {
    /// Its place in a record.
    bytes: Range<usize>,
    scalar: Scalar,
    per_record: usize,
    gain: f64,
    offset: f64,
}

/// The samples of every record, with the slow channels not yet resampled.
pub(crate) struct Decoded {
    channels: Vec<Channel>,
    rows: Vec<Row>,
    data: Vec<f32>,
    records: usize,
    per_record: usize,
    rate: f64,
}

impl Signal {
    fn bytes(&self) -> usize {
        self.per_record * self.scalar.size()
    }

    /// Gain and offset from stored numbers to the physical unit.
    fn calibration(&self) -> Option<(f64, f64)> {
        let gain = (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0]);
        let offset = self.physical[0] - gain * self.digital[0];
        (gain.is_finite() && gain != 0.0 && offset.is_finite()).then_some((gain, offset))
    }
}

impl Layout {
    /// Checks the `declared` number of records against the bytes that follow the header. A recorder
    /// that was not stopped properly declares none.
    pub fn new(signals: Vec<Signal>, declared: i64, seconds: f64, available: u64) -> Result<Self> {
        let mut layout = Self { signals, records: 0, seconds };
        if !layout.signals.iter().any(|signal| !signal.is_text && signal.per_record > 0) {
            return Err(Error::content(
                "it holds no signal",
                "name the recording that these annotations belong to",
            ));
        }
        if !(seconds.is_finite() && seconds > 0.0) {
            return Err(Error::damaged(format!("its records last {seconds} s")));
        }
        let present = available / layout.record_bytes() as u64;
        if declared > 0 && declared as u64 > present {
            return Err(Error::damaged(format!(
                "it is cut off after {present} of its {declared} records"
            )));
        }
        if present == 0 {
            return Err(Error::damaged("it ends before its first record does"));
        }
        layout.records = limits::at_most(
            if declared > 0 { declared as u64 } else { present },
            limits::VALUES,
            "records",
        )?;
        Ok(layout)
    }

    pub fn record_bytes(&self) -> usize {
        self.signals.iter().map(Signal::bytes).sum()
    }

    /// Reads the records, handing each text signal's bytes to `on_text` with its record's number.
    pub fn decode(
        &self,
        file: &mut dyn Read,
        reading: &mut Reading,
        mut on_text: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<Decoded> {
        let (mut channels, mut rows, mut texts, mut uncalibrated) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut record_bytes = 0;
        for signal in self.signals.iter().filter(|signal| signal.per_record > 0) {
            let bytes = record_bytes..record_bytes + signal.bytes();
            record_bytes = bytes.end;
            if signal.is_text {
                texts.push(bytes);
                continue;
            }
            let (channel, factor) = reading.channel(rows.len(), &signal.label, None, signal.unit);
            let (gain, offset) = signal.calibration().unwrap_or_else(|| {
                uncalibrated.push(&signal.label);
                (1.0, 0.0)
            });
            let Signal { scalar, per_record, .. } = *signal;
            rows.push(Row {
                bytes,
                scalar,
                per_record,
                gain: gain * factor,
                offset: offset * factor,
            });
            channels.push(channel);
        }
        if !uncalibrated.is_empty() {
            reading.warn(format!(
                "the header gives no range for {}, so the stored numbers are used",
                listed(uncalibrated)
            ));
        }

        let per_record = rows.iter().map(|row| row.per_record).max().unwrap_or(1);
        let total = limits::values(&[rows.len(), self.records, per_record])?;
        if rows.len() * per_record
            > MOST_SWELLING * rows.iter().map(|row| row.per_record).sum::<usize>()
        {
            return Err(Error::unsupported(
                format!(
                    "its fastest channel has over {MOST_SWELLING} times the channels' mean rate"
                ),
                "export it without that channel",
            ));
        }
        // Trying first turns a lack of memory into an error; `vec!` then gets pages that are already zero.
        limits::reserve(&mut Vec::<f32>::new(), total)?;
        let mut data = vec![0.0; total];
        let step = (BLOCK / record_bytes).clamp(1, self.records);
        let mut block = vec![0; step * record_bytes];
        for first in (0..self.records).step_by(step) {
            let block = &mut block[..step.min(self.records - first) * record_bytes];
            file.read_exact(block)?;
            for ((row, channel), out) in
                rows.iter().zip(&channels).zip(data.chunks_exact_mut(total / rows.len()))
            {
                // Whether a trigger's codes are its stored or its physical values shows only later.
                let (gain, offset) = if channel.kind == ChannelKind::Trigger {
                    (1.0, 0.0)
                } else {
                    (row.gain, row.offset)
                };
                let outs = out[first * row.per_record..].chunks_exact_mut(row.per_record);
                for (record, out) in block.chunks_exact(record_bytes).zip(outs) {
                    row.scalar.little().decode(&record[row.bytes.clone()], out, |value| {
                        (value * gain + offset) as f32
                    });
                }
            }
            for (index, record) in block.chunks_exact(record_bytes).enumerate() {
                texts
                    .iter()
                    .try_for_each(|bytes| on_text(first + index, &record[bytes.clone()]))?;
            }
        }
        Ok(Decoded {
            channels,
            rows,
            data,
            records: self.records,
            per_record,
            rate: per_record as f64 / self.seconds,
        })
    }
}

impl Decoded {
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Brings every channel to the highest rate. `stretches` has the first record and the time of
    /// each uninterrupted stretch.
    pub fn finish(
        mut self,
        stretches: &[(usize, f64)],
        reading: &mut Reading,
    ) -> Result<Recording> {
        let ends = stretches.iter().skip(1).map(|next| next.0).chain([self.records]);
        let spans: Vec<Range<usize>> =
            stretches.iter().zip(ends).map(|(stretch, end)| stretch.0..end).collect();
        let (mut slow, mut resamplers) = (Vec::new(), HashMap::new());
        let outs = self.data.chunks_exact_mut(self.records * self.per_record);
        for ((row, channel), out) in self.rows.iter().zip(&self.channels).zip(outs) {
            let is_trigger = channel.kind == ChannelKind::Trigger;
            if is_trigger {
                row.to_codes(&mut out[..self.records * row.per_record], channel);
            }
            if row.per_record == self.per_record {
                continue;
            }
            slow.push(&channel.name);
            let stored = out[..self.records * row.per_record].to_vec();
            for span in &spans {
                let from = &stored[span.start * row.per_record..span.end * row.per_record];
                let to = &mut out[span.start * self.per_record..span.end * self.per_record];
                if is_trigger {
                    to.iter_mut()
                        .enumerate()
                        .for_each(|(at, code)| *code = from[at * row.per_record / self.per_record]);
                    continue;
                }
                // Plans for long rows are large, so only a few are kept.
                if resamplers.len() > 1 {
                    resamplers.retain(|&lengths, _| lengths == (from.len(), to.len()));
                }
                let plan = resamplers.entry((from.len(), to.len()));
                plan.or_insert_with(|| Resampler::new(from.len(), to.len())).resample(from, to);
            }
        }
        if !slow.is_empty() {
            reading.warn(format!(
                "slower channels are resampled to {} Hz: {}",
                self.rate,
                listed(slow)
            ));
        }
        let segments = stretches
            .iter()
            .map(|&(record, onset)| Segment::new(record * self.per_record, onset))
            .collect();
        Ok(Recording::new(self.channels, self.rate, self.data)?.with_segments(segments)?)
    }
}

impl Row {
    /// Turns a trigger's stored numbers into codes. Toolboxes scale codes like any signal, while
    /// amplifiers store them bare under a range that means nothing: the range counts if it gives
    /// whole numbers and keeps the codes apart.
    fn to_codes(&self, values: &mut [f32], channel: &Channel) {
        let physical = |value: f32| f64::from(value) * self.gain + self.offset;
        let tolerance = self.gain.abs().clamp(1e-3, 0.5) * 1.001;
        let whole = values
            .iter()
            .all(|&value| (physical(value) - physical(value).round()).abs() <= tolerance);
        let apart = values.windows(2).all(|pair| {
            pair[0] == pair[1] || physical(pair[0]).round() != physical(pair[1]).round()
        });
        let is_status = channel.name.eq_ignore_ascii_case("status");
        // A BDF Status channel often carries the range of the EEG, which may fit by chance.
        let range_of_eeg = is_status && self.scalar == Scalar::I24 && self.gain.abs() > 0.01;
        if whole && apart && !range_of_eeg {
            values.iter_mut().for_each(|value| *value = physical(*value).round() as f32);
        }
        if is_status {
            // BioSemi keeps the amplifier's own state above the sixteen trigger bits.
            values.iter_mut().for_each(|value| *value = (*value as i32 & 0xFFFF) as f32);
        }
    }
}
