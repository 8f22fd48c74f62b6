//! Loads every subject of some data and prints what came and how long it took.
//!
//! The arguments are lines of TOML with the data and preprocessing flags as keys:
//!
//! ```text
//! cargo run -p fcnet-datasets --example load -- 'data = "eegmmidb"' 'data-dir = "eegmmidb"' 'band = "8:30"'
//! ```

use std::time::Instant;

use fcnet_datasets::{SignalSettings, Source};
use rayon::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).without_time().init();
    let settings = std::env::args().skip(1).collect::<Vec<_>>().join("\n");
    let started = Instant::now();
    let source = Source::open(&toml::from_str(&settings)?)?;
    let preprocessing = source.resolve(&toml::from_str(&settings)?, &SignalSettings::default())?;
    let load = |subject: &String| source.load(subject, &preprocessing).map(|trials| trials.shape());
    let shapes: Vec<[usize; 3]> =
        source.subjects().par_iter().map(load).collect::<Result<_, _>>()?;
    let seconds = started.elapsed().as_secs_f64();
    for (subject, [trials, channels, samples]) in source.subjects().iter().zip(&shapes) {
        println!("subject {subject}: {trials} trials of {channels} channels and {samples} samples");
    }
    println!("{} trials in {seconds:.4} s", shapes.iter().map(|shape| shape[0]).sum::<usize>());
    Ok(())
}
