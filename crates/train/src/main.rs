//! The `fcnet` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(fcnet_cli::Program::default().run(std::env::args_os()))
}
