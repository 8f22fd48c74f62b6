//! The commands that work on a running signal, and the flags that they share.

pub mod calibrate;
pub mod decode;
pub mod replay;
pub mod streams;

use std::path::PathBuf;

use clap::Args;
use fcnet::datasets::{NewDataSettings, Onsets, Unit};
use fcnet_live::{Page, Renames};

use crate::console;

const OPEN_NETWORK: &str = "\
Lab Streaming Layer is open to everyone on your local network. fcnet is no medical device.";

#[derive(Args)]
#[group(skip)]
struct ChannelFlags {
    /// Other names for the channels, as in A1=C3,A2=C4, or one for each, as in C3,Cz,C4
    #[arg(long, value_name = "LIST")]
    rename: Option<Renames>,
    /// The unit of a signal that states none, or a wrong one: V, mV, uV (the default) or nV
    #[arg(long)]
    unit: Option<Unit>,
}

/// What a recording may not say of itself.
#[derive(Args)]
#[group(id = "file_flags")]
#[command(next_help_heading = "The recording")]
struct FileFlags {
    /// A table of onsets and labels that replaces the recording's own events
    #[arg(long, value_name = "FILE")]
    events_table: Option<PathBuf>,
    /// How that table's onsets count: s, ms or samples from the first sample, or clock
    #[arg(long, value_name = "UNIT")]
    onsets: Option<Onsets>,
    /// The sampling rate of a file that states none
    #[arg(long, value_name = "HZ")]
    file_rate: Option<f64>,
    /// The column, channel or stream that holds the event codes
    #[arg(long, value_name = "NAME")]
    marker: Option<String>,
}

impl FileFlags {
    fn settings(&self, channels: &ChannelFlags, stream: Option<&String>) -> NewDataSettings {
        let mut settings = NewDataSettings::default();
        settings.events_table.clone_from(&self.events_table);
        settings.onsets = self.onsets;
        settings.file_rate = self.file_rate;
        settings.marker.clone_from(&self.marker);
        settings.unit = channels.unit;
        settings.stream = stream.cloned();
        settings
    }
}

fn serve_page(port: u16, title: &str) -> fcnet::Result<Page> {
    let page = Page::serve(port, title)?;
    console::note(&format!("page: {}", page.address()));
    Ok(page)
}
