//! The `rdfshelf` command. Results go to standard output, and messages to standard error.

mod arguments;
mod draft;
mod inspect;
mod maintenance;
mod map;
mod options;
mod query;
mod schema;
mod serve;
mod table;
mod target;
mod terminal;
mod toolkit;
mod transfer;

use std::process::ExitCode;

use arguments::Command;
use clap::Parser;
use rdfshelf::{Location, Result};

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
        Command::Map(map) => map.run(),
        Command::Maintenance(command) => command.run(),
        Command::Unlock(store) => inspect::unlock(&store),
        Command::Toolkit(command) => command.run(),
    }
}

/// Removes the passwords of any PostgreSQL URLs among the arguments from `message`. A URL in the
/// wrong position would otherwise be quoted whole, as a file name or as an unexpected argument.
fn without_passwords(mut message: String) -> String {
    for argument in std::env::args_os() {
        let argument = argument.to_string_lossy();
        if let Some(start) = argument.find("postgres://").or(argument.find("postgresql://")) {
            let url = &argument[start..];
            message = message.replace(url, &Location::new(url).to_string());
        }
    }
    message
}

fn main() -> ExitCode {
    let command = Command::try_parse().unwrap_or_else(|error| {
        let safe = without_passwords(error.to_string());
        if safe == error.to_string() {
            error.exit();
        }
        terminal::say(format_args!("{}", safe.trim_end()));
        std::process::exit(error.exit_code())
    });
    match run(command) {
        Err(error) if !terminal::is_closed_output(&error) => {
            terminal::say(format_args!("error: {}", without_passwords(error.to_string())));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
