//! The `rdfshelf` command. Results go to standard output, and messages to standard error.

mod arguments;
mod inspect;
mod maintenance;
mod options;
mod query;
mod schema;
mod serve;
mod table;
mod terminal;
mod transfer;

use std::error::Error as _;
use std::io;
use std::process::ExitCode;

use arguments::Command;
use clap::Parser;
use rdfshelf::{Error, Result};

fn run(command: Command) -> Result<()> {
    match command {
        Command::Load(load) => load.run(),
        Command::Dump(dump) => dump.run(),
        Command::Copy(copy) => copy.run(),
        Command::Find(find) => find.run(),
        Command::Query(query) => query.run(),
        Command::Update(update) => update.run(),
        Command::Serve(serve) => serve.run(),
        Command::Graphs(store) => inspect::graphs(&store),
        Command::Info(store) => inspect::info(&store),
        Command::Schema(command) => command.run(),
        Command::Maintenance(command) => command.run(),
        Command::Unlock(store) => inspect::unlock(&store),
    }
}

/// Whether the reader of our output has had enough, as `head` soon has.
fn is_closed_pipe(error: &Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

fn main() -> ExitCode {
    match run(Command::parse()) {
        Err(error) if !is_closed_pipe(&error) => {
            terminal::say(format_args!("error: {error}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
