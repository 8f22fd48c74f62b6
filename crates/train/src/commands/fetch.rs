//! `fcnet fetch`, and the progress bar of every download.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use clap::Args;
use fcnet::datasets::{DataSettings, Dataset, DownloadProgress, List, Store};
use indicatif::{ProgressBar, ProgressStyle};

use crate::console;

#[derive(Args)]
#[command(after_help = "Example:\n  fcnet fetch eegmmidb --subjects 1-12")]
pub struct Arguments {
    /// A public dataset (see `fcnet list`)
    dataset: String,
    /// Subjects by number, as in 1,3-5; by default, all
    #[arg(long, value_name = "LIST")]
    subjects: Option<List>,
    /// Sessions by number
    #[arg(long, value_name = "LIST")]
    sessions: Option<List>,
    /// Runs by number; eegmmidb's default is 4,8,12
    #[arg(long, value_name = "LIST")]
    runs: Option<List>,
    /// Download into this folder instead of the cache
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Show only warnings and errors on standard error
    #[arg(long)]
    quiet: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    console::set_quiet(arguments.quiet);
    let mut settings = DataSettings::new(&arguments.dataset);
    settings.subjects = arguments.subjects;
    settings.sessions = arguments.sessions;
    settings.runs = arguments.runs;
    settings.data_dir = arguments.data_dir;
    let fetched =
        fcnet::datasets::fetch(&settings, &Store::from_env(), &Bar::new(arguments.quiet))?;

    let mut text: String =
        fetched.files.iter().map(|file| format!("{}\n", file.display())).collect();
    text += &format!(
        "{} downloaded, {} already here\n",
        fetched.downloaded,
        fetched.files.len() - fetched.downloaded
    );
    if let Some(Dataset { licence: Some(licence), citation: Some(citation), .. }) =
        Dataset::named(&arguments.dataset)
    {
        text += &format!("licence: {licence}\ncite: {citation}\n");
    }
    Ok(console::print(&text)?)
}

/// A bar for the file in transfer. Without a terminal it draws nothing, and the log has a line
/// for each file.
pub struct Bar {
    quiet: bool,
    current: Mutex<Option<ProgressBar>>,
}

impl Bar {
    pub fn new(quiet: bool) -> Self {
        Self { quiet, current: Mutex::new(None) }
    }
}

impl DownloadProgress for Bar {
    fn advance(&self, name: &str, done: u64, total: Option<u64>) {
        if self.quiet {
            return;
        }
        let start = || {
            let template = match total {
                Some(_) => "{msg} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left",
                None => "{msg} {decimal_bytes}",
            };
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            let bar = ProgressBar::new(total.unwrap_or(0))
                .with_style(style)
                .with_message(name.to_owned())
                .with_position(done);
            // What an earlier attempt brought says nothing of the speed.
            bar.reset_eta();
            bar
        };
        self.current
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert_with(start)
            .set_position(done);
    }

    fn finish(&self) {
        if let Some(bar) = self.current.lock().unwrap_or_else(PoisonError::into_inner).take() {
            bar.finish_and_clear();
        }
    }
}
