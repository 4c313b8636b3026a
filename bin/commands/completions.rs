//! `twopage completions`: a shell's completion script.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use super::Status;
use crate::{Cli, output};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage completions bash > ~/.local/share/bash-completion/completions/twopage
  twopage completions fish > ~/.config/fish/completions/twopage.fish")]
pub struct Args {
    /// The shell to complete for
    shell: Shell,
}

pub fn run(args: &Args) -> Result<Status> {
    // The generator panics if a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "twopage", &mut script);
    output::print(script)?;
    Ok(Status::Done)
}
