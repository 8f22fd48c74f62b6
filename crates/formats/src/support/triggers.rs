//! Events from the codes in a trigger channel.

use fcnet_signal::{ChannelKind, Event, Recording};

use crate::limits;
use crate::reading::Reading;

/// Channels that sum the separate trigger lines beside them.
const COMBINED: &[&str] = &["status", "sti101", "sti 014"];
/// The lines of a port switch within this many seconds of each other, or within one sample.
const SETTLING: f64 = 0.002;

/// A code that is held over successive samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Held {
    pub start: usize,
    pub length: usize,
    pub code: i64,
}

/// The codes in `values`, 0 among them, unless they change too often to be codes.
pub(crate) fn held_codes(values: &[f32]) -> Option<Vec<Held>> {
    let most = (values.len() / 2).clamp(1000, limits::ITEMS as usize);
    let (mut all, mut start, mut events) = (Vec::<Held>::new(), 0, 0);
    for alike in values.chunk_by(|a, b| a == b) {
        let code = alike[0].round() as i64;
        match all.last_mut() {
            Some(last) if last.code == code => last.length += alike.len(),
            _ => {
                events += usize::from(code != 0);
                all.push(Held { start, length: alike.len(), code });
            }
        }
        start += alike.len();
        if events > most {
            return None;
        }
    }
    Some(all)
}

/// Removes the codes that a port shows for an instant while its lines switch one after another.
/// Gives how many there were.
pub(crate) fn settle(codes: &mut Vec<Held>, rate: f64) -> usize {
    let instant = ((SETTLING * rate) as usize).max(1);
    let (mut settled, before) = (Vec::<Held>::new(), codes.len());
    for at in 0..codes.len() {
        let held = codes[at];
        let (Some(last), Some(next)) = (settled.last_mut(), codes.get_mut(at + 1)) else {
            settled.push(held);
            continue;
        };
        // On the way from one code to another, only the bits in which they differ can be astray.
        let is_between = (held.code ^ last.code) & !(last.code ^ next.code) == 0;
        let outlasts = |other: &Held| other.code != 0 && other.length > held.length;
        if held.code == 0 || held.length > instant || !is_between {
            settled.push(held);
        } else if outlasts(next) {
            (next.start, next.length) = (held.start, next.length + held.length);
        } else if outlasts(last) && next.code == 0 {
            last.length += held.length;
        } else {
            settled.push(held);
        }
    }
    *codes = settled;
    before - codes.len()
}

/// What to say of `count` codes that [`settle`] removed from `name`.
pub(crate) fn settled_warning(name: &str, count: usize) -> String {
    format!(
        "{name} shows a passing code {count} times while its bits settle; only the settled codes are events"
    )
}

/// Whether the code on the first sample is a cue like the later ones. If not, it is the port's
/// level at rest, or the rest of something that began before the recording.
fn begins_with_cue(codes: &[Held], is_status: bool) -> bool {
    let [first, second, ..] = codes else { return false };
    let later = || codes[1..].iter().filter(|held| held.code == first.code).map(|held| held.length);
    let (Some(shortest), Some(longest)) = (later().min(), later().max()) else { return false };
    let is_whole = (first.length + 1) * 5 >= shortest * 4 && first.length <= 2 * longest;
    // A BioSemi port with nothing attached rests at codes other than 0.
    is_whole && (second.code == 0 || !is_status)
}

fn of_channel(recording: &Recording, row: usize, reading: &mut Reading) -> Vec<Event> {
    let name = &recording.channels()[row].name;
    let Some(mut codes) = held_codes(recording.row(row)) else {
        reading
            .warn(format!("{name} changes too often to hold event codes, so it gives no events"));
        return Vec::new();
    };
    let passing = settle(&mut codes, recording.rate());
    if passing > 0 {
        reading.warn(settled_warning(name, passing));
    }
    let first = codes[0].code;
    if first != 0 && !begins_with_cue(&codes, name.eq_ignore_ascii_case("status")) {
        if codes.get(1).is_some_and(|next| next.code == 0) {
            reading.warn(format!(
                "{name} is already at {first} on the first sample, unlike its later cues, so that gives no event"
            ));
        }
        codes.remove(0);
    }
    let cues = codes.iter().filter(|held| held.code != 0 || reading.options.zero_is_event);
    cues.map(|held| Event::new(recording.time_of(held.start), 0.0, held.code.to_string())).collect()
}

/// One event for each code other than 0 that a trigger channel takes.
pub(crate) fn events(recording: &Recording, reading: &mut Reading) -> Vec<Event> {
    let channels = recording.channels();
    let mut rows: Vec<usize> =
        (0..channels.len()).filter(|&row| channels[row].kind == ChannelKind::Trigger).collect();
    let named = rows.iter().find(|&&row| reading.is_marker(&channels[row].name));
    let combined =
        rows.iter().find(|&&row| COMBINED.contains(&channels[row].name.to_lowercase().as_str()));
    if let Some(&row) = named.or(combined) {
        rows = vec![row];
    }
    let mut events = Vec::new();
    for row in rows {
        let more = of_channel(recording, row, reading);
        if (events.len() + more.len()) as u64 <= limits::ITEMS {
            events.extend(more);
        } else {
            reading.warn(format!("{} has too many events, so it gives none", channels[row].name));
        }
    }
    events
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(values: &[u8]) -> Vec<(usize, i64)> {
        let values: Vec<f32> = values.iter().map(|&value| value.into()).collect();
        let mut codes = held_codes(&values).unwrap();
        settle(&mut codes, 100.0);
        codes.iter().filter(|held| held.code != 0).map(|held| (held.start, held.code)).collect()
    }

    #[test]
    fn bits_that_switch_late_make_no_event() {
        assert_eq!(settled(&[0, 1, 3, 3, 3, 0, 0, 3, 3, 2, 0]), [(1, 3), (7, 3)]);
        assert_eq!(settled(&[0, 1, 1, 3, 2, 2, 0]), [(1, 1), (3, 2)]);
    }

    #[test]
    fn short_codes_that_no_port_passes_through_stay() {
        assert_eq!(
            settled(&[0, 1, 0, 4, 3, 3, 0, 1, 3, 0]),
            [(1, 1), (3, 4), (4, 3), (7, 1), (8, 3)]
        );
    }
}
