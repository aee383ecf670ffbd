//! `map`: printing the mapping that shows a database's own tables as RDF, and saving one in its
//! store.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use rdfshelf::{Document, Error, ErrorKind, Mapping, Result};

use crate::options::StoreArguments;
use crate::terminal::{self, counted, say};

#[derive(Args)]
pub(crate) struct Map {
    /// What the names of classes, rows and properties start with
    #[arg(long, value_name = "IRI", default_value = "http://example.org/", conflicts_with_all = ["save", "saved", "clear"])]
    base: String,
    /// Save the mapping of this file in the store, for all commands to use
    #[arg(long, value_name = "FILE", group = "action")]
    save: Option<PathBuf>,
    /// Print the saved mapping
    #[arg(long, group = "action")]
    saved: bool,
    /// Remove the saved mapping; no row is changed
    #[arg(long, group = "action")]
    clear: bool,
    #[command(flatten)]
    store: StoreArguments,
}

impl Map {
    pub(crate) fn run(self) -> Result<()> {
        let mapping = match &self.save {
            Some(path) => Mapping::read(Document::file(path)?)?,
            None if self.clear => Mapping::default(),
            None => return self.print(),
        };
        // Open with the new mapping, so that a saved one which no longer fits the tables is not
        // used.
        let options = self.store.options()?.mapping(mapping.clone());
        let store = options.open(self.store.location())?;
        store.set_mapping(&mapping)?;
        store.close()?;
        say(format_args!(
            "The store has {}",
            counted(mapping.tables().len() as u64, "mapped table")
        ));
        Ok(())
    }

    fn print(&self) -> Result<()> {
        let location = self.store.location();
        let mapping = if self.saved {
            self.store.open_to_read()?.mapping()?
        } else {
            self.store.options()?.direct_mapping(&location, &self.base)?
        };
        if mapping.tables().is_empty() && !self.saved {
            let message = "this database has no tables of an application's own";
            return Err(Error::new(ErrorKind::NotFound, message).within(location));
        }
        let mut out = terminal::output();
        write!(out, "{mapping}")?;
        Ok(out.flush()?)
    }
}
