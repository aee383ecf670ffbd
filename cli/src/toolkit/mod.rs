//! The commands that need no store: `generate`, `bench` and `completions`.

mod bench;
mod generate;
mod random;

use std::io::Write;

use clap::{CommandFactory, Subcommand};
use clap_complete::Shell;
use rdfshelf::Result;

use crate::{arguments, terminal};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print synthetic data as N-Triples; the same flags always give the same bytes
    #[command(after_help = "Example:\n  rdfshelf generate --instances 1000 --skewed > data.nt")]
    Generate(generate::Generate),
    /// Compare backends, layouts and schemas, on generated data or your own
    #[command(after_help = "Example:\n  rdfshelf bench --data library.ttl --queries titles.rq")]
    Bench(Box<bench::Bench>),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  rdfshelf completions bash > rdfshelf.bash")]
    Completions {
        /// The shell that will read the script
        shell: Shell,
    },
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Generate(generate) => generate.run(),
            Self::Bench(bench) => bench.run(),
            Self::Completions { shell } => completions(shell),
        }
    }
}

fn completions(shell: Shell) -> Result<()> {
    // The generator panics if a write fails, as one to a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut arguments::Command::command(), "rdfshelf", &mut script);
    let mut out = terminal::output();
    out.write_all(&script)?;
    Ok(out.flush()?)
}
