//! BCI2000's `.dat`: a text header of states and parameters, then for each sample the channels and a
//! vector of state bits (<https://www.bci2000.org>, "Technical Reference: BCI2000 File Format").

use std::io::Read;

use fcnet_signal::{Event, Recording};

use crate::error::listed;
use crate::reading::Reading;
use crate::support::binary::{BLOCK, Scalar, read_bytes, text};
use crate::support::events;
use crate::support::layout::transpose;
use crate::support::triggers::Held;
use crate::unit::Stated;
use crate::{Error, Loaded, Result, Unit, limits, registry};

/// The states in which the stimulus and the cursor tasks keep their cues, in order of preference.
const CUE_STATES: [&str; 2] = ["StimulusCode", "TargetCode"];

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"BCI2000V=") || head.starts_with(b"HeaderLen=")
}

/// The word after `name=` in the header's first line.
fn setting<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let at = line.to_ascii_lowercase().find(&format!("{}=", name.to_ascii_lowercase()))?;
    line[at + name.len() + 1..].split_whitespace().next()
}

fn size(line: &str, name: &str) -> Result<u64> {
    let size = setting(line, name).and_then(|word| word.parse::<u32>().ok());
    size.map(u64::from).ok_or_else(|| Error::damaged(format!("its header gives no {name}")))
}

/// Some bits of the vector that follows each sample.
struct State {
    name: String,
    first_bit: usize,
    bits: usize,
}

impl State {
    /// From a line of name, length in bits, initial value, byte and bit.
    fn parse(line: &str) -> Option<Self> {
        let [name, bits, _, byte, bit] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let number = |word: &str| word.parse::<u16>().ok().map(usize::from);
        let bits = number(bits).filter(|bits| (1..=32).contains(bits))?;
        Some(Self { name: name.into(), first_bit: number(byte)? * 8 + number(bit)?, bits })
    }

    fn value(&self, vector: &[u8]) -> i64 {
        let bytes = &vector[self.first_bit / 8..(self.first_bit + self.bits).div_ceil(8)];
        let joined = bytes.iter().rev().fold(0, |joined, &byte| joined << 8 | i64::from(byte));
        joined >> (self.first_bit % 8) & ((1 << self.bits) - 1)
    }
}

/// A word of the header, in which `%20` is a space and a lone `%` is nothing.
fn unescaped(word: &str) -> String {
    let mut pieces = word.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let code = piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.extend(code);
        bytes.extend(piece[if code.is_some() { 2 } else { 0 }..].bytes());
    }
    text(&bytes)
}

struct Header(String);

impl Header {
    /// The words after `name=` in a line of section, type, name and values.
    fn parameter(&self, name: &str) -> Vec<&str> {
        let values = self.0.lines().find_map(|line| {
            let mut words = line.split_whitespace().skip(2);
            let is_named = words.next()?.strip_suffix('=')? == name;
            is_named.then(|| words.take_while(|word| !word.starts_with("//")).collect())
        });
        values.unwrap_or_default()
    }

    /// A list's entries, which follow their count or their labels in braces.
    fn list(&self, name: &str) -> Vec<&str> {
        let words = self.parameter(name);
        let (start, count) = match words.first() {
            Some(&"{") => {
                let close = words.iter().position(|word| *word == "}").unwrap_or(1);
                (close + 1, close - 1)
            }
            count => (1, count.and_then(|count| count.parse().ok()).unwrap_or(0)),
        };
        words.into_iter().skip(start).take(count).collect()
    }

    fn rate(&self) -> Option<f64> {
        let (number, unit) = quantity(self.parameter("SamplingRate").first()?)?;
        Some(if unit.eq_ignore_ascii_case("khz") { number * 1e3 } else { number })
    }

    /// For each channel its offset in stored steps, and the µV in a step.
    fn calibration(&self, count: usize) -> Option<Vec<(f64, f64)>> {
        let (offsets, gains) = (self.list("SourceChOffset"), self.list("SourceChGain"));
        let of_channel = |index: usize| {
            let (gain, unit) = quantity(gains.get(index)?)?;
            let unit = if unit.is_empty() {
                Unit::Microvolt
            } else {
                unit.parse().unwrap_or(Unit::Microvolt)
            };
            let offset = offsets.get(index).and_then(|word| quantity(word));
            Some((offset.map_or(0.0, |(offset, _)| offset), gain * unit.microvolts()))
        };
        (0..count).map(of_channel).collect()
    }

    /// The states that may hold the cues, and fit into a vector of `bytes`.
    fn cue_states(&self, bytes: usize, reading: &mut Reading) -> Result<Vec<State>> {
        let lines = self.0.lines().skip(2).take_while(|line| !line.starts_with('['));
        let mut states: Vec<State> = lines.filter_map(State::parse).collect();
        states.retain(|state| state.first_bit + state.bits <= bytes * 8);
        let names = listed(states.iter().map(|state| &state.name));
        let mut take = |name: &str| {
            let at = states.iter().position(|state| state.name.eq_ignore_ascii_case(name))?;
            Some(states.swap_remove(at))
        };
        let Some(wanted) = &reading.options.marker else {
            return Ok(CUE_STATES.into_iter().filter_map(take).collect());
        };
        let state = take(wanted);
        if state.is_none() && !reading.has_used("--marker") {
            let remedy = format!("give --marker one of: {names}");
            return Err(Error::content(format!("it has no state \"{wanted}\""), remedy));
        }
        reading.mark_used("--marker");
        Ok(Vec::from_iter(state))
    }
}

/// A finite number and the unit that follows it, as in `256Hz` or `0.1muV`.
fn quantity(word: &str) -> Option<(f64, &str)> {
    let digits = word.trim_end_matches(char::is_alphabetic);
    let number = digits.parse().ok().filter(|number: &f64| number.is_finite())?;
    Some((number, &word[digits.len()..]))
}

/// The events of the first state that has any.
fn cues(
    states: &[State],
    codes: &[Vec<Held>],
    rate: f64,
    reading: &mut Reading,
) -> Result<Vec<Event>> {
    let mut in_use = states.iter().zip(codes).filter(|(_, codes)| codes.len() > 1);
    let Some((state, codes)) = in_use.next() else { return Ok(Vec::new()) };
    if let Some((other, _)) = in_use.next() {
        let (name, other) = (&state.name, &other.name);
        reading
            .warn(format!("events come from the state {name}; --marker {other} chooses that one"));
    }
    let mut list = Vec::new();
    for held in codes.iter().filter(|held| held.code != 0 || reading.options.zero_is_event) {
        let (onset, duration) = (held.start as f64 / rate, held.length as f64 / rate);
        events::push(&mut list, Event::new(onset, duration, held.code.to_string()))?;
    }
    Ok(list)
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let start = text(&registry::head(&reading.bytes_at)?);
    let line = start.lines().next().unwrap_or_default();
    let count = limits::channels(size(line, "SourceCh")?)?;
    let (header_bytes, state_bytes) = (size(line, "HeaderLen")?, size(line, "StatevectorLen")?);
    let encoding = match setting(line, "DataFormat").unwrap_or("int16") {
        "int16" => Scalar::I16.little(),
        "int32" => Scalar::I32.little(),
        "float32" => Scalar::F32.little(),
        other => return Err(Error::damaged(format!("its header gives \"{other}\" as its format"))),
    };
    let (mut file, length) = reading.open()?;
    let header = Header(text(&read_bytes(&mut file, header_bytes)?));
    let rate = header.rate().ok_or_else(|| Error::damaged("its header gives no SamplingRate"))?;

    let calibration = header.calibration(count);
    if calibration.is_none() {
        reading.warn("its header gives no SourceChGain, so the stored numbers are used");
    }
    let unit = calibration.as_ref().map_or(Stated::Nothing, |_| Stated::Voltage(Unit::Microvolt));
    let names = header.list("ChannelNames");
    let channel = |index: usize| {
        reading.channel(index, &unescaped(names.get(index).unwrap_or(&"")), None, unit)
    };
    let (channels, factors): (Vec<_>, Vec<_>) = (0..count).map(channel).unzip();
    let states = header.cue_states(state_bytes as usize, reading)?;

    let (signal_bytes, body) = (count * encoding.size(), length.saturating_sub(header_bytes));
    let frame = signal_bytes + state_bytes as usize;
    let samples = (body / frame as u64) as usize;
    if samples == 0 {
        return Err(Error::damaged("it ends before its first sample does"));
    }
    // The header has no count of samples, so only a broken last one shows a cut.
    if !body.is_multiple_of(frame as u64) {
        reading.warn("the file is cut off within a sample, which is left out");
    }
    let (mut data, mut codes) = (Vec::new(), vec![Vec::<Held>::new(); states.len()]);
    limits::reserve(&mut data, limits::values(&[samples, count])?)?;
    data.resize(samples * count, 0.0);
    let step = (BLOCK / frame).clamp(1, samples);
    let mut block = vec![0; step * frame];
    for (out, first) in data.chunks_mut(step * count).zip((0..).step_by(step)) {
        let block = &mut block[..out.len() / count * frame];
        file.read_exact(block)?;
        for ((bytes, out), start) in block.chunks(frame).zip(out.chunks_mut(count)).zip(first..) {
            encoding.decode(&bytes[..signal_bytes], out, |value| value as f32);
            for (state, codes) in states.iter().zip(&mut codes) {
                let code = state.value(&bytes[signal_bytes..]);
                match codes.last_mut() {
                    Some(last) if last.code == code => last.length += 1,
                    _ => codes.push(Held { start, length: 1, code }),
                }
                limits::at_most(codes.len() as u64, limits::ITEMS, "events")?;
            }
        }
    }
    transpose(&mut data, count);
    for (index, row) in data.chunks_mut(samples).enumerate() {
        let (offset, gain) = calibration.as_ref().map_or((0.0, factors[index]), |all| all[index]);
        row.iter_mut().for_each(|value| *value = ((f64::from(*value) - offset) * gain) as f32);
    }
    let recording = Recording::new(channels, rate, data)?;
    let list = cues(&states, &codes, rate, reading)?;
    Ok(Loaded::recording("BCI2000", recording.with_events(list)))
}
