//! `twopage man`: the manual pages, made from the same text as `--help`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_mangen::Man;

use super::Status;
use crate::{Cli, output};

/// Print the manual page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage man | man -l -
  twopage man build | man -l -
  twopage man --dir ~/.local/share/man/man1")]
pub struct Args {
    /// The command whose page to print [default: twopage's own]
    command: Option<String>,

    /// Write all the pages into this folder
    #[arg(long, value_name = "FOLDER", conflicts_with = "command")]
    dir: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Status> {
    let mut root = Cli::command().disable_help_subcommand(true);
    if let Some(dir) = &args.dir {
        std::fs::create_dir_all(dir)
            .and_then(|()| clap_mangen::generate_to(root, dir))
            .with_context(|| format!("cannot write the manual pages into {}", dir.display()))?;
        return Ok(Status::Done);
    }
    root.build();
    let command = match &args.command {
        None => &root,
        Some(name) => root.find_subcommand(name).with_context(|| {
            format!("there is no command \"{name}\"; `twopage --help` lists them")
        })?,
    };
    let mut page = Vec::new();
    Man::new(command.clone()).render(&mut page)?;
    output::print(page)?;
    Ok(Status::Done)
}
