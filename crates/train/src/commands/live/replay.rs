//! `fcnet replay`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use fcnet::datasets::{Expectation, NewDataSettings, read_continuous};
use fcnet::{Error, Preprocessing};
use fcnet_live::lsl::{broadcast, broadcast_simulated};

use super::{ChannelFlags, FileFlags, OPEN_NETWORK};
use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet replay session2.edf --name headset
  fcnet replay simulated          a simulated person, who follows the cues of fcnet calibrate";

#[derive(Args)]
#[group(skip)]
#[command(after_help = format!("{EXAMPLES}\n\n{OPEN_NETWORK}"))]
pub struct Arguments {
    /// A recording, which is played once, or `simulated`, which plays until it is stopped
    file: PathBuf,
    /// The stream's name; the markers go to NAME-markers
    #[arg(long, default_value = "fcnet-replay")]
    name: String,
    /// The stream to take from an XDF file; by default, the largest EEG stream
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    #[command(flatten)]
    channels: ChannelFlags,
    #[command(flatten)]
    reading: FileFlags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { file, name, stream, channels, reading } = arguments;
    let settings = reading.settings(channels, stream.as_ref());
    if file.as_os_str() == "simulated" {
        if settings != NewDataSettings::default() || channels.rename.is_some() {
            Err(Error::Usage("simulated is no file, so only --name applies to it".into()))?;
        }
        console::catch_interrupts();
        return Ok(broadcast_simulated(name, console::is_interrupted)?);
    }
    let anything = Expectation::new(Preprocessing::none(), 0, vec![String::new()]);
    let (mut recording, _) = read_continuous(file, &settings, &anything)?;
    if let Some(renames) = &channels.rename {
        renames.apply(recording.channels_mut(), &file.display().to_string())?;
    }
    console::catch_interrupts();
    Ok(broadcast(&recording, name, console::is_interrupted)?)
}
