//! `fcnet streams`.

use std::collections::BTreeMap;

use anyhow::Result;
use clap::Args;
use fcnet::internal::wording::counted;
use fcnet_live::lsl::{Signal, Stream, survey};

use super::OPEN_NETWORK;
use crate::console;

#[derive(Args)]
#[command(after_help = format!("Example:\n  fcnet streams\n\n{OPEN_NETWORK}"))]
pub struct Arguments {}

pub fn run() -> Result<()> {
    let streams: Vec<String> = survey()?.iter().map(describe).collect();
    Ok(console::print(&streams.join("\n"))?)
}

fn describe(stream: &Stream) -> String {
    let Stream { name, kind, source_id, host, rate, .. } = stream;
    let pace = if *rate > 0.0 { format!("at {rate} Hz") } else { "at no steady rate".into() };
    let id =
        if source_id.is_empty() { "no source id".into() } else { format!("source id {source_id}") };
    let mut lines = vec![
        name.clone(),
        format!("{kind}, {} {pace}, from {host}, {id}", counted(stream.channels, "channel")),
    ];
    match &stream.signal {
        Some(Ok(signal)) => lines.extend(findings(signal)),
        Some(Err(cause)) => lines.push(cause.to_string()),
        None => {}
    }
    lines.join("\n  ") + "\n"
}

fn findings(signal: &Signal) -> Vec<String> {
    let mut lines = vec![match signal.rate {
        Some(rate) => format!("samples come at {rate:.0} Hz"),
        None => "no samples came".into(),
    }];
    if !signal.has_unit {
        lines.push("it states no unit, so it is taken as µV".into());
    }
    let mut by_quality = BTreeMap::<_, Vec<String>>::new();
    for electrode in &signal.electrodes {
        let size = electrode.microvolts.map(|size| format!(" ({size:.0} µV)")).unwrap_or_default();
        by_quality.entry(electrode.quality).or_default().push(format!("{}{size}", electrode.name));
    }
    lines.extend(
        by_quality.iter().map(|(quality, names)| format!("{quality}: {}", names.join(", "))),
    );
    if !signal.others.is_empty() {
        lines.push(format!("not EEG: {}", signal.others.join(", ")));
    }
    lines
}
