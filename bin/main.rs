//! The `twopage` command: its arguments and its exit status.

mod advice;
mod commands;
mod console;
mod input_args;
mod inputs;
mod new_index;
mod open;
mod output;
mod reader;
mod report;
mod sinks;
mod stream;
mod system;
mod units;
mod update;
mod urls;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use commands::{Command, Status};
use console::Console;

/// A persistent hash index in one memory-mapped file. Every lookup touches at most two pages.
#[derive(Parser)]
#[command(
    name = "twopage",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  twopage build elements.tsv -o elements.tp
  twopage get elements.tp Fe
  twopage put elements.tp Uue Ununennium
  twopage dump elements.tp --format csv

Exit status:
  0  done, or found
  1  a key was absent, or verify found damage
  2  an error"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print no progress, summaries or notices, only errors and warnings of lost data
    #[arg(
        short,
        long,
        global = true,
        help_heading = "Messages",
        display_order = 900
    )]
    quiet: bool,
}

const FAILURE: u8 = 2;

fn main() -> ExitCode {
    let handled = system::handle_interrupts();
    let parsed = (Cli::command().try_get_matches())
        .and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let console = Console::new(parsed.as_ref().is_ok_and(|(cli, _)| cli.quiet));
    let result = match parsed {
        Ok((cli, matches)) => handled
            .and_then(|()| urls::refuse_misplaced(&matches))
            .and_then(|()| cli.command.run(&console)),
        Err(usage) if usage.use_stderr() => {
            let _ = match urls::hide_in(&usage, std::env::args_os()) {
                Some(message) => std::io::stderr().write_all(message.as_bytes()),
                None => usage.print(),
            };
            return ExitCode::from(FAILURE);
        }
        Err(help) => help
            .print()
            .map(|()| Status::Done)
            .map_err(|error| output::located(error).into()),
    };
    console.clear_progress();
    match result {
        Ok(Status::Done) => ExitCode::SUCCESS,
        Ok(Status::Negative) => ExitCode::from(1),
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console.warn(advice::message(&error));
            ExitCode::from(FAILURE)
        }
    }
}
