//! An LSL stream as a [`Source`].

use std::thread::{self, JoinHandle};
use std::time::Duration;

use fcnet_core::{Error, Result};
use fcnet_formats::Unit;
use fcnet_signal::{Channel, ChannelKind};
use labstream::{Buffer, Chunk, StreamInfo};
use tracing::{info, warn};

use super::gaps::Gaps;
use super::search;
use crate::source::{Block, Layout, Renames, Source};

const CONNECTING: Duration = Duration::from_secs(5);
/// A pull returns as soon as there is a sample, and otherwise after this long.
const WAIT: Duration = Duration::from_millis(20);
const BUFFER_SECONDS: f64 = 30.0;
const CHUNK: usize = 1024;
/// Fresh samples whose stamps are this many seconds from now were not stamped by LSL's clock.
const FOREIGN: f64 = 2.0;
/// Rates that differ by more than this share move the rhythms out of their bands.
const RATE_TOLERANCE: f64 = 0.02;

/// A stream that is read, and found again when its source restarts.
pub struct Inlet {
    /// The name or source id that it was chosen by.
    wanted: String,
    stream: StreamInfo,
    layout: Layout,
    /// What turns each channel's numbers into µV.
    factors: Vec<f32>,
    connection: Option<Connection>,
    search: Option<JoinHandle<Option<Connection>>>,
    first_stamp: Option<f64>,
    has_doubted_rate: bool,
}

struct Connection {
    inlet: labstream::Inlet,
    labelled: StreamInfo,
    chunk: Chunk<f32>,
    gaps: Gaps,
    /// What to add to stamps from a foreign clock; unknown until the first sample.
    shift: Option<f64>,
    latest_stamp: f64,
}

impl Inlet {
    /// Finds the stream whose name or source id is `wanted`. A `unit` overrides the stream's own.
    pub fn open(wanted: &str, unit: Option<Unit>, renames: Option<&Renames>) -> Result<Self> {
        let stream = search::choose(&search::all()?, wanted)?;
        let mut inlet = Self::of(&stream, wanted, unit)?;
        if let Some(renames) = renames {
            renames.apply(&mut inlet.layout.channels, &inlet.layout.name)?;
        }
        if !inlet.layout.channels.iter().any(|channel| channel.unit_known) {
            info!(
                "{} states no unit, so it is taken as µV; --unit gives another",
                inlet.layout.name
            );
        }
        Ok(inlet)
    }

    pub(super) fn of(stream: &StreamInfo, wanted: &str, unit: Option<Unit>) -> Result<Self> {
        let name = format!("the stream \"{}\"", search::plain(stream.name()));
        let connection = Connection::open(stream).map_err(|cause| {
            Error::Refused(format!(
                "cannot read {name} on {}: {cause}\n  check that it still runs, and let TCP ports 16572 to 16604 through its firewall",
                stream.hostname()
            ))
        })?;
        let stream = connection.labelled.clone();
        let (channels, factors) = stream.channels().iter().map(|it| described(it, unit)).unzip();
        Ok(Self {
            wanted: wanted.into(),
            layout: Layout { name, channels, rate: stream.rate() },
            stream,
            factors,
            connection: Some(connection),
            search: None,
            first_stamp: None,
            has_doubted_rate: false,
        })
    }

    /// The stream's own word for each channel's type, which may be empty.
    pub(crate) fn channel_types(&self) -> Vec<String> {
        self.stream.channels().into_iter().map(|channel| channel.kind).collect()
    }

    /// The stream's own name.
    pub(crate) fn name(&self) -> &str {
        self.stream.name()
    }

    /// Searches on another thread, so that the caller can go on saying that there is no signal.
    fn reconnect(&mut self) -> Result<()> {
        let (wanted, host) = (self.wanted.clone(), self.stream.hostname().to_owned());
        self.search.get_or_insert_with(|| {
            thread::spawn(move || {
                let mut found = search::all().ok()?;
                found.retain(|stream| search::plain(stream.hostname()) == host);
                Connection::open(&search::choose(&found, &wanted).ok()?).ok()
            })
        });
        thread::sleep(WAIT);
        let finished = self.search.take_if(|search| search.is_finished());
        let Some(connection) = finished.and_then(|search| search.join().ok()?) else {
            return Ok(());
        };
        let (now, before) = (&connection.labelled, &self.stream);
        if now.channels() != before.channels() || now.rate() != before.rate() {
            return Err(Error::Refused(format!(
                "{} came back with other channels, units or rate\n  restore its settings, or start again",
                self.layout.name
            )));
        }
        info!("{} is back", self.layout.name);
        self.connection = Some(connection);
        Ok(())
    }

    fn check_rate(&mut self, measured: Option<f64>) {
        let Layout { name, rate, .. } = &self.layout;
        let is_off = |measured: &f64| (measured / rate - 1.0).abs() > RATE_TOLERANCE;
        if let Some(measured) = measured.filter(is_off).filter(|_| !self.has_doubted_rate) {
            warn!(
                "{name} states {rate} Hz, and its samples come at {measured:.1} Hz\n  correct the rate in its program, or look for lost samples"
            );
            self.has_doubted_rate = true;
        }
    }
}

/// A channel, and the factor that turns its numbers into µV.
fn described(channel: &labstream::Channel, given: Option<Unit>) -> (Channel, f32) {
    let kinds = [&channel.label, &channel.kind].map(|word| ChannelKind::from_label(word));
    let kind = kinds.into_iter().find(|&kind| kind != ChannelKind::Eeg).unwrap_or(ChannelKind::Eeg);
    let named = Channel::new(&channel.label, kind);
    match given.or(fcnet_formats::stream_unit(&channel.unit)) {
        Some(unit) if kind != ChannelKind::Trigger => (named, unit.microvolts() as f32),
        _ => (named.without_unit(), 1.0),
    }
}

impl Source for Inlet {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn pull(&mut self) -> Result<Option<Vec<Block>>> {
        let Some(connection) = &mut self.connection else {
            self.reconnect()?;
            return Ok(Some(Vec::new()));
        };
        let mut blocks = connection.drain(&self.factors);
        let shift = connection.shift_for(&blocks, &self.layout.name);
        for block in &mut blocks {
            block.stamps.iter_mut().for_each(|stamp| *stamp += shift);
            let first = *self.first_stamp.get_or_insert(block.stamps[0]);
            block.onset = block.onset.map(|_| block.stamps[0] - first);
        }
        let measured = connection.gaps.measured_rate();
        if connection.inlet.is_finished() {
            warn!("{} has stopped; waiting for it to come back", self.layout.name);
            self.connection = None;
        }
        self.check_rate(measured);
        Ok(Some(blocks))
    }

    fn now(&self) -> f64 {
        labstream::clock()
    }
}

impl Connection {
    fn open(stream: &StreamInfo) -> Result<Self, labstream::Error> {
        // Only the full description has the channels' labels.
        let labelled = stream.fetch(CONNECTING)?;
        if (labelled.channel_count(), labelled.rate()) != (stream.channel_count(), stream.rate()) {
            return Err(labstream::Error::Invalid("its two descriptions disagree"));
        }
        // LSL's own recovery would hide a restart, and needs a source id.
        let builder = labstream::Inlet::builder(stream).recover(false);
        let inlet = builder.buffer(Buffer::Seconds(BUFFER_SECONDS)).open(CONNECTING)?;
        inlet.wait_for_time_correction(CONNECTING);
        Ok(Self {
            inlet,
            labelled,
            chunk: Chunk::new(stream.channel_count(), CHUNK),
            gaps: Gaps::new(stream.rate()),
            shift: None,
            latest_stamp: f64::NEG_INFINITY,
        })
    }

    /// All that has arrived, with the sender's own stamps. Any onset only marks a gap.
    fn drain(&mut self, factors: &[f32]) -> Vec<Block> {
        let (mut blocks, mut wait) = (Vec::<Block>::new(), WAIT);
        loop {
            self.chunk.clear();
            let count = self.inlet.pull_chunk(&mut self.chunk, wait).unwrap_or(0);
            // A sample without a time cannot be placed, so it is lost like any other.
            for (stamp, frame) in self.chunk.iter().filter(|(stamp, _)| stamp.abs() < 1e15) {
                let breaks = self.gaps.breaks_before(stamp);
                if breaks || blocks.is_empty() {
                    blocks.push(Block { onset: breaks.then_some(stamp), ..Block::default() });
                }
                let block = blocks.last_mut().expect("there is a block by now");
                block
                    .frames
                    .extend(frame.iter().zip(factors).map(|(value, factor)| value * factor));
                block.stamps.push(stamp);
            }
            if count < CHUNK {
                return blocks;
            }
            wait = Duration::ZERO;
        }
    }

    /// What brings the stamps of `blocks` onto our clock. Dejittering would smear a gap over seconds,
    /// so only the clocks' offset is corrected.
    fn shift_for(&mut self, blocks: &[Block], name: &str) -> f64 {
        let Some(&newest) = blocks.last().and_then(|block| block.stamps.last()) else { return 0.0 };
        let correction = self.inlet.time_correction().unwrap_or(0.0);
        let age = labstream::clock() - (newest + correction);
        let went_back = newest < std::mem::replace(&mut self.latest_stamp, newest) - FOREIGN;
        // Old stamps can later be a mere delay, but those from the future cannot.
        let kept = self.shift.filter(|shift| !went_back && age - shift > -FOREIGN);
        let shift = kept.unwrap_or(if age.abs() > FOREIGN { age } else { 0.0 });
        if kept.is_none() && shift != 0.0 {
            warn!(
                "{name} is not stamped by LSL's clock, so its samples are timed from their arrival"
            );
        }
        *self.shift.insert(shift) + correction
    }
}
