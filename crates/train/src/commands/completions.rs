//! `fcnet completions`.

use std::io::Write;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, Args, Command, CommandFactory};
use clap_complete::Shell;
use fcnet::{Device, Model};

const EXAMPLES: &str = "\
Examples:
  source <(fcnet completions bash)                                  in ~/.bashrc
  source <(fcnet completions zsh)                                   in ~/.zshrc, after compinit
  fcnet completions fish > ~/.config/fish/completions/fcnet.fish
  fcnet completions powershell | Out-String | Invoke-Expression     in $PROFILE";

#[derive(Args)]
#[group(skip)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The shell to write for
    shell: Shell,
}

pub fn run(arguments: &Arguments, models: &[Model]) -> Result<()> {
    let with_names = |command| with_names(command, models);
    let mut command = with_names(crate::Cli::command()).mut_subcommands(with_names);
    // Through memory, as the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "fcnet", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

/// Offers the names that the real parser leaves to the study, which has better messages for them.
fn with_names(command: Command, models: &[Model]) -> Command {
    command.mut_args(|argument: Arg| {
        let names: Vec<&'static str> = match argument.get_long() {
            Some("model") => models.iter().map(|model| model.name).collect(),
            Some("device") => Device::NAMES.into(),
            _ => return argument,
        };
        argument.value_parser(PossibleValuesParser::new(names))
    })
}
