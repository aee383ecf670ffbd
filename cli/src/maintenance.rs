//! To come.

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(crate) fn run(self) -> rdfshelf::Result<()> {
        match self {}
    }
}
