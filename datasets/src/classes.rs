//! From the labels in a file to class positions.

use std::collections::BTreeMap;

use fcnet_formats::shell_word;
use fcnet_signal::label_key;

use crate::error::listing;
use crate::part::Cue;
use crate::{DataSettings, Error, List, Result};

/// Which labels make trials, and of which class.
#[derive(Debug, Clone, Default)]
pub(crate) struct ClassMap {
    pub names: Vec<String>,
    /// A label and its position in `names`.
    labels: Vec<(String, usize)>,
}

impl ClassMap {
    /// From `--events` and `--classes`; without either, each of `defaults` is a label and its class.
    pub fn new(settings: &DataSettings, defaults: &[String]) -> Result<Self> {
        let pairs = settings.events.as_ref().map(parse_events).transpose()?.unwrap_or_default();
        let wanted: Vec<&String> = match &settings.classes {
            Some(classes) => classes.0.iter().collect(),
            None if pairs.is_empty() => defaults.iter().collect(),
            None => pairs.iter().map(|(_, class)| class).collect(),
        };
        let mut map = Self::default();
        for name in wanted {
            let exact = pairs.iter().any(|(_, class)| class == name);
            let is_class =
                |class: &String| if exact { class == name } else { same_label(class, name) };
            let mut labels: Vec<&String> =
                pairs.iter().filter(|pair| is_class(&pair.1)).map(|pair| &pair.0).collect();
            if labels.is_empty() && !pairs.is_empty() {
                return Err(Error::Usage(format!(
                    "--classes names \"{name}\", which --events does not\n  --events has: {}",
                    listing(pairs.iter().map(|(_, class)| class))
                )));
            }
            if labels.is_empty() {
                labels.push(name);
            }
            if !map.names.contains(name) {
                map.labels.extend(labels.into_iter().map(|label| (label.clone(), map.names.len())));
                map.names.push(name.clone());
            }
        }
        if let [only] = &map.names[..] {
            return Err(Error::Usage(format!(
                "there is a single class, \"{only}\", and a decoder needs at least two\n  name two or more with --classes or --events"
            )));
        }
        Ok(map)
    }

    /// From labels and their classes, however few.
    pub fn of_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut map = Self::default();
        for (label, class) in pairs {
            let known = map.names.iter().position(|name| *name == class);
            map.labels.push((label, known.unwrap_or(map.names.len())));
            map.names.extend(known.is_none().then_some(class));
        }
        map
    }

    /// For a dataset whose cues are labelled with their classes.
    pub fn of_named(
        settings: &DataSettings,
        dataset: &str,
        classes: &[&str],
        defaults: &[&str],
    ) -> Result<Self> {
        let mut asked =
            settings.classes.iter().flat_map(|list| &list.0).filter(|_| settings.events.is_none());
        if let Some(unknown) =
            asked.find(|name| !classes.iter().any(|class| same_label(class, name)))
        {
            return Err(Error::Usage(format!(
                "{dataset} has no class \"{unknown}\"\n  it has: {}",
                listing(classes)
            )));
        }
        Self::new(settings, &List::from_iter(defaults).0)
    }

    /// The class of `cue`, if it makes a trial. An exact match wins over another spelling.
    pub fn class_of(&self, cue: &Cue) -> Option<usize> {
        let find =
            |matches: &dyn Fn(&str) -> bool| self.labels.iter().find(|(label, _)| matches(label));
        find(&|label| label == cue.label)
            .or_else(|| {
                find(&|label| cue.meaning.is_some_and(|meaning| same_label(label, meaning)))
            })
            .or_else(|| find(&|label| same_label(label, &cue.label)))
            // BrainVision's markers are "Stimulus/S  1", of which people know the second half.
            .or_else(|| {
                find(&|label| {
                    cue.label.split_once('/').is_some_and(|(_, rest)| same_label(label, rest))
                })
            })
            // An epoch of EEGLAB's has the codes of all its events at the cue.
            .or_else(|| {
                let codes = || cue.label.split(['/', ':']);
                let are_codes = codes().all(|code| code.parse::<u32>().is_ok());
                find(&|label| are_codes && codes().any(|code| code == label))
            })
            .map(|(_, class)| *class)
    }

    /// `cues`, and for each label of ours such as `beep@-3` a cue of that name 3 s before each `beep`.
    pub fn with_moved_cues(&self, mut cues: Vec<Cue>) -> Vec<Cue> {
        let own = cues.len();
        for (label, _) in &self.labels {
            let Some((anchor, seconds)) = label.rsplit_once('@') else { continue };
            let Some(seconds) = seconds.trim().parse().ok().filter(|s: &f64| s.is_finite()) else {
                continue;
            };
            let anchor = Self::of_pairs([(anchor.to_owned(), String::new())]);
            let moved: Vec<Cue> = (cues[..own].iter())
                .filter(|cue| anchor.class_of(cue).is_some())
                .filter_map(|cue| {
                    let onset = Some(cue.onset? + seconds);
                    Some(Cue { label: label.clone(), meaning: None, onset, ..cue.clone() })
                })
                .collect();
            cues.extend(moved);
        }
        if cues.len() > own {
            cues.sort_by(|a, b| a.onset.unwrap_or(0.0).total_cmp(&b.onset.unwrap_or(0.0)));
        }
        cues
    }

    /// The labels that make trials of `class`.
    pub fn labels_of(&self, class: usize) -> impl Iterator<Item = &str> {
        self.labels.iter().filter(move |(_, of)| *of == class).map(|(label, _)| label.as_str())
    }
}

/// The labels on offer and how to choose among them: the end of a refusal.
pub(crate) fn offer<'a>(cues: impl Iterator<Item = &'a Cue>) -> String {
    let mut counts = BTreeMap::<&str, usize>::new();
    cues.for_each(|cue| *counts.entry(&cue.label).or_default() += 1);
    let present = listing(counts.iter().map(|(label, count)| format!("{label} ({count})")));
    let mut labels = distinct_spellings(counts.keys().map(|label| label.to_string()));
    // The example should work, so it names labels that can be classes.
    labels.sort_by_key(|label| (!is_housekeeping(label), counts[&**label] > 1));
    let [.., first, second] = &labels[..] else {
        return format!("  it has: {present}\n  a decoder needs trials of at least two classes");
    };
    let example = events_flag(&[(first, "left"), (second, "right")]);
    format!("  it has: {present}\n  name the classes with {example}")
}

/// `--events` for these labels and classes, as it must be typed. An empty class is left out.
pub(crate) fn events_flag(pairs: &[(&str, &str)]) -> String {
    let escaped = |text: &str| text.replace(',', "\\,");
    let item = |&(label, class): &(&str, &str)| match class {
        "" => escaped(label),
        class => format!("{}={}", escaped(label), escaped(class)),
    };
    let value = pairs.iter().map(item).collect::<Vec<_>>().join(",");
    // After a space, a value that begins with a minus would be taken for a flag.
    format!("--events{}{}", if value.starts_with('-') { "=" } else { " " }, shell_word(&value))
}

/// Whether recorders and toolboxes write this label by themselves.
pub(crate) fn is_housekeeping(label: &str) -> bool {
    const BEGINNINGS: &[&str] = &[
        "bad",
        "edge",
        "boundary",
        "new segment",
        "new run",
        "recording",
        "comment/",
        "/muse/",
        "unlabelled",
    ];
    BEGINNINGS.iter().any(|word| label.to_lowercase().starts_with(word))
}

/// The first spelling of each of `labels`, in their order.
pub(crate) fn distinct_spellings(labels: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    labels.into_iter().filter(|label| seen.insert(label_key(label))).collect()
}

/// `list`, with the items joined again that are the pieces of one of `labels` which has commas.
pub(crate) fn with_commas_kept(list: &List, labels: &[&str]) -> List {
    let keys: std::collections::HashSet<String> = labels.iter().map(|it| label_key(it)).collect();
    let most = labels.iter().map(|label| label.matches(',').count()).max().unwrap_or(0) + 1;
    let names_a_label = |item: &String| {
        let label = item.rsplit_once('=').map_or(&**item, |(label, _)| label);
        let anchor = label.rsplit_once('@').map_or(label, |(anchor, _)| anchor);
        [&**item, label, anchor].into_iter().any(|text| keys.contains(&label_key(text)))
    };
    let (mut items, mut rest) = (Vec::new(), &list.0[..]);
    while !rest.is_empty() {
        let joined = |count: usize| rest[..count].join(",");
        let count =
            (1..=most.min(rest.len())).find(|&count| names_a_label(&joined(count))).unwrap_or(1);
        items.push(joined(count));
        rest = &rest[count..];
    }
    List(items)
}

/// `label=class` pairs; a bare label is its own class.
pub(crate) fn parse_events(events: &List) -> Result<Vec<(String, String)>> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    for item in &events.0 {
        let (label, class) = item.rsplit_once('=').unwrap_or((item, item));
        let (label, class) = (label.trim(), class.trim());
        if label.is_empty() || class.is_empty() {
            return Err(Error::Usage(format!(
                "--events has \"{item}\"; write the file's label, then the class: T1=left"
            )));
        }
        if let Some((_, other)) = pairs.iter().find(|pair| pair.0 == label && pair.1 != class) {
            return Err(Error::Usage(format!(
                "--events gives \"{label}\" two classes, {other} and {class}"
            )));
        }
        pairs.push((label.into(), class.into()));
    }
    Ok(pairs)
}

/// Equal but for case, spaces, Unicode spelling and the way in which a number is written.
pub(crate) fn same_label(a: &str, b: &str) -> bool {
    a == b || label_key(a) == label_key(b)
}

/// Whether `labels`, which may be `label=class` pairs, ask for the marker 0.
pub(crate) fn names_zero<'a>(mut labels: impl Iterator<Item = &'a String>) -> bool {
    labels.any(|item| same_label(item.split(['=', '@']).next().unwrap_or_default(), "0"))
}
