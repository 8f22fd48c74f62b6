//! Reads each file named on the command line, and prints what it holds and how long that took.

use std::process::ExitCode;
use std::time::Instant;

use fcnet_formats::{Contents, ReadOptions, read};

fn main() -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    for path in std::env::args_os().skip(1) {
        let start = Instant::now();
        match read(path.as_ref(), &ReadOptions::default()) {
            Ok(loaded) => {
                let seconds = start.elapsed().as_secs_f64();
                let (shape, rate, events) = match &loaded.contents {
                    Contents::Recording(it) => {
                        (vec![it.channels().len(), it.samples()], it.rate(), it.events().len())
                    }
                    Contents::Epochs(it) => {
                        (it.trials.shape().to_vec(), it.trials.rate(), it.trials.len())
                    }
                };
                println!(
                    "{seconds:.6} s\t{}\t{shape:?} at {rate} Hz\t{events} events\t{}",
                    loaded.format,
                    path.display()
                );
                loaded.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            }
            Err(error) => {
                eprintln!("error: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
