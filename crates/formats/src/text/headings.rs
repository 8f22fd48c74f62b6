//! Where a table's samples begin, and what the rows above them say.

use fcnet_signal::ChannelKind;

use super::dialect::{Sample, filled, is_comment};
use super::{is_missing, key, seconds_in, split_heading, time_heading};
use crate::support::timeline::median;
use crate::unit::Stated;

const TIMES: &[&str] =
    &["time", "timestamp", "timestamps", "times", "t", "elapsed", "elapsedtime", "lsltimestamp"];
/// In order of preference.
#[rustfmt::skip]
pub(super) const MARKERS: &[&str] = &[
    "marker", "markers", "markervalueint", "markerchannel", "marker0", "event", "events", "eventid",
    "eventcode", "eventtype", "trigger", "triggers", "trig", "trg", "stim", "stimulus", "sti014",
    "label", "labels", "class", "cue", "annotation", "annotations", "trialtype", "condition",
    "target", "status", "elements",
];

/// OpenViBE heads its time column `Time:512Hz`.
pub(super) fn as_time(heading: &str) -> Option<Option<f64>> {
    time_heading(heading.split(':').next().unwrap_or_default(), TIMES)
}

/// The position of the first row of samples, if the table has any.
pub(super) fn first_samples(sample: &Sample) -> Option<usize> {
    let rows = &sample.rows;
    let numbers: Vec<usize> = rows
        .iter()
        .map(|row| row.iter().filter(|cell| sample.decimal.time(cell).is_some()).count())
        .collect();
    let usual = Some(median(numbers.iter().map(|&count| count as f64)).ceil() as usize)
        .filter(|&usual| usual > 0)?;
    // Titles hold numbers and dates too, and channels may go by number.
    let may_be_samples = |at: usize| {
        let names_a_column =
            |cell: &String| as_time(cell).is_some() || MARKERS[..2].contains(&key(cell).as_str());
        numbers[at] > 0 && !is_comment(&rows[at]) && !rows[at].iter().any(names_a_column)
    };
    // pandas heads its columns 0, 1, 2.
    let is_numbering = |at: usize| {
        let counts_up = |from: usize| {
            rows[at]
                .iter()
                .filter(|cell| !cell.is_empty())
                .zip(from..)
                .all(|(cell, n)| *cell == n.to_string())
        };
        numbers[at] > 2 && (counts_up(0) || counts_up(1))
    };
    let is_full =
        |at: usize| numbers[at] * 4 >= usual * 3 && may_be_samples(at) && !is_numbering(at);
    let mut first = (1..rows.len()).find(|&at| is_full(at - 1) && is_full(at))? - 1;
    // Below a row of words, a row with holes or a slip in it is still one of samples.
    let words = (0..first).rfind(|&at| {
        filled(&rows[at]) >= usual
            && numbers[at] * 2 < filled(&rows[at])
            && !rows[at].iter().any(|cell| !cell.is_empty() && is_missing(cell))
    });
    while words.is_some_and(|words| first > words + 1)
        && rows[first - 1].len() >= usual
        && may_be_samples(first - 1)
    {
        first -= 1;
    }
    Some(first)
}

/// Whether samples begin and go on, as they do not in other text that has some numbers in it.
pub(super) fn is_mostly_samples(sample: &Sample) -> bool {
    let numbers =
        |row: &[String]| row.iter().filter(|cell| sample.decimal.time(cell).is_some()).count();
    first_samples(sample).is_some_and(|first| {
        let rows = &sample.rows[first..];
        let numeric = rows.iter().filter(|row| numbers(row) > 0 && numbers(row) * 3 >= filled(row));
        numeric.count() * 5 >= rows.len() * 4
    })
}

/// Whether the row above the samples names several electrodes.
pub(super) fn names_electrodes(sample: &Sample) -> bool {
    let above = &sample.rows[..first_samples(sample).unwrap_or(0)];
    above.iter().rev().take(2).any(|row| row.iter().filter(|cell| is_site(cell)).count() > 1)
}

fn is_units(row: &[String]) -> bool {
    let is_unit = |cell: &&String| {
        let cell = cell.trim_matches(['(', ')', '[', ']']);
        matches!(Stated::parse(cell), Stated::Voltage(_)) || seconds_in(cell).is_some()
    };
    row.iter().filter(is_unit).count() * 2 > filled(row)
}

/// The headings and units above the samples. Either is empty where the table has no such row.
pub(super) fn headings(above: &[Vec<String>], width: usize) -> (Vec<String>, Vec<String>) {
    let (mut headings, mut units) = (Vec::new(), Vec::new());
    for row in above
        .iter()
        .rev()
        .filter(|row| filled(row) * 2 > width || filled(row) + 1 == width && row[0].is_empty())
    {
        if is_units(row) && units.is_empty() {
            units =
                row.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']']).to_owned()).collect();
        } else if row.iter().any(|cell| cell.contains(char::is_alphanumeric)) {
            headings.clone_from(row);
            break;
        }
    }
    if let Some(first) = headings.first_mut() {
        // NumPy writes its headings as a comment.
        *first = first.trim_start_matches(['#', '%', ' ']).to_owned();
    }
    (headings, units)
}

/// Whether a heading has the form of an electrode's site, such as `C3` or `FCz`.
pub(super) fn is_site(heading: &str) -> bool {
    let name = fcnet_signal::tidy_channel_name(split_heading(heading).0);
    name.len() <= 6
        && name.ends_with(|c: char| c == 'z' || c.is_ascii_digit())
        && ChannelKind::from_label(&name) == ChannelKind::Eeg
}

/// The lines of titles among the rows `above` the samples, in lower case.
pub(super) fn titles(above: &[Vec<String>], headings: &[String]) -> Vec<String> {
    let is_title =
        |row: &&Vec<String>| row.len() != headings.len() || row.last() != headings.last();
    above
        .iter()
        .filter(is_title)
        .map(|row| row.join(" ").to_lowercase().replace('_', " "))
        .collect()
}

/// The positive number that follows one of `names` in a title, as in `Sample Rate = 250 Hz`.
pub(super) fn stated(titles: &[String], names: &[&str], sample: &Sample) -> Option<f64> {
    let number_at = |text: &str| {
        let filler = |c: char| " :=()[]hz".contains(c);
        // Emotiv gives each stream's rate, as in "eeg_128;mot_32".
        let text = text.trim_start_matches(filler).trim_start_matches("eeg ");
        let digits = text.split(|c: char| !c.is_ascii_digit() && c != '.' && c != ',').next()?;
        let kilo = text[digits.len()..].trim_start().starts_with("khz");
        Some(sample.decimal.parse(digits)? * if kilo { 1e3 } else { 1.0 }).filter(|&it| it > 0.0)
    };
    let in_title =
        |line: &String| names.iter().find_map(|name| number_at(line.split_once(name)?.1));
    titles.iter().find_map(in_title)
}

/// A rate that the rows above the samples state, in a title or as OpenViBE's `Time:512Hz`.
pub(super) fn stated_rate(titles: &[String], headings: &[String], sample: &Sample) -> Option<f64> {
    const NAMES: &[&str] = &[
        "sample rate",
        "sampling rate",
        "sampling frequency",
        "samplerate",
        "samplingrate",
        "srate",
        "sfreq",
        "sampling:",
    ];
    let is_time = |heading: &String| heading.starts_with("time:") && heading.ends_with("hz");
    let times: Vec<String> = headings.iter().map(|it| it.to_lowercase()).filter(is_time).collect();
    stated(titles, NAMES, sample).or_else(|| stated(&times, &["time:"], sample))
}
