//! To come.

#[derive(clap::Args)]
pub(crate) struct Serve {}

impl Serve {
    pub(crate) fn run(self) -> rdfshelf::Result<()> {
        Ok(())
    }
}
