//! `advise` and `schema`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use rdfshelf::{Advice, Document, ErrorKind, Result, Schema};

use crate::options::StoreArguments;
use crate::terminal::{self, counted, say};
use crate::transfer::Reading;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print property tables that suit a store or an RDF file
    #[command(
        mut_arg("store", |store| store.value_name("STORE|FILE").help("A store, an RDF file, or - for standard input")),
        after_help = "Example:\n  rdfshelf advise library.ttl > schema.ttl"
    )]
    Advise(Advise),
    /// Show a store's property tables, or replace them
    #[command(after_help = "Example:\n  rdfshelf schema books.redb --apply schema.ttl")]
    Schema(Change),
}

#[derive(Args)]
pub(crate) struct Advise {
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    source: StoreArguments,
}

#[derive(Args)]
pub(crate) struct Change {
    /// Move the statements into the tables of this schema, or of the advised one
    #[arg(long, value_name = "FILE|auto")]
    apply: Option<PathBuf>,
    /// Move all statements back into the statement tables
    #[arg(long, conflicts_with = "apply")]
    clear: bool,
    #[command(flatten)]
    store: StoreArguments,
}

/// The schema that an argument asks for.
pub(crate) enum Choice {
    Advised,
    Given(Schema),
}

impl Choice {
    pub(crate) fn read(argument: &Path) -> Result<Self> {
        if argument.as_os_str() == "auto" {
            return Ok(Self::Advised);
        }
        Schema::read(Document::file(argument)?).map(Self::Given)
    }
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Advise(advise) => print(advise.advice()?),
            Self::Schema(change) => change.run(),
        }
    }
}

fn print(turtle: impl std::fmt::Display) -> Result<()> {
    let mut out = terminal::output();
    write!(out, "{turtle}")?;
    Ok(out.flush()?)
}

impl Advise {
    fn advice(&self) -> Result<Advice> {
        let path = &self.source.store;
        let for_file = || Advice::for_documents(self.reading.document(path)?);
        // A pipe is always read as RDF. Testing whether it holds a store would consume its first
        // bytes.
        if path.as_os_str() == "-" || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
        {
            return for_file();
        }
        match self.source.open_to_read() {
            Err(error)
                if path.is_file()
                    && matches!(error.kind(), ErrorKind::NotAStore | ErrorKind::NotFound) =>
            {
                for_file()
            }
            store => store?.snapshot()?.advise(),
        }
    }
}

impl Change {
    fn run(self) -> Result<()> {
        let choice = match &self.apply {
            Some(argument) => Choice::read(argument)?,
            None if self.clear => Choice::Given(Schema::default()),
            None => return print(self.store.open_to_read()?.schema()?),
        };
        let store = self.store.open_existing()?;
        let tables = store.write(|txn| {
            let schema = match choice {
                Choice::Advised => txn.advise()?.schema().clone(),
                Choice::Given(schema) => schema,
            };
            txn.set_schema(&schema).map(|()| schema.tables().len())
        })?;
        store.close()?;
        say(format_args!("The store has {}", counted(tables as u64, "property table")));
        Ok(())
    }
}
