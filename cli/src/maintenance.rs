//! `check`, `backup`, `compact` and `upgrade`.

use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;
use rdfshelf::{Error, ErrorKind, Location, Result, Store, Upgraded};

use crate::draft::{self, Draft, Published};
use crate::inspect::size_on_disk;
use crate::options::StoreArguments;
use crate::terminal::{self, counted, say};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Verify checksums, indexes, references and the catalog, and print what is wrong
    #[command(after_help = "Example:\n  rdfshelf check books.redb")]
    Check(StoreArguments),
    /// Make an exact copy of a store, even while it is being written
    #[command(after_help = "Example:\n  rdfshelf backup books.redb monday.redb")]
    Backup {
        #[command(flatten)]
        store: StoreArguments,
        /// The copy, which must not exist; it is named as STORE is, and may have another backend
        #[arg(help_heading = None::<&str>)]
        to: PathBuf,
    },
    /// Drop unused terms and give free space back to the file system
    #[command(after_help = "Example:\n  rdfshelf compact books.redb")]
    Compact(StoreArguments),
    /// Move a store to the newest format, which earlier releases cannot open
    #[command(after_help = "Example:\n  rdfshelf upgrade books.redb")]
    Upgrade(StoreArguments),
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Check(store) => check(&store),
            Self::Backup { store, to } => backup(&store, &Location::new(to)),
            Self::Compact(store) => compact(&store),
            Self::Upgrade(store) => upgrade(&store),
        }
    }
}

fn check(arguments: &StoreArguments) -> Result<()> {
    let checked = arguments.open_to_read()?.check()?;
    let location = arguments.location();
    if checked.is_sound() {
        say(format_args!("{location} is sound; {}", counted(checked.unused, "unused term")));
        return Ok(());
    }
    // A failure to print is ignored. Returned, a closed pipe would make the command exit with
    // success.
    let mut out = terminal::output();
    _ = writeln!(out, "{}", checked.problems.join("\n")).and_then(|()| out.flush());
    let problems = counted(checked.problems.len() as u64, "problem");
    Err(Error::new(ErrorKind::Corrupt, format!("{location} has {problems}")))
}

fn backup(from: &StoreArguments, to: &Location) -> Result<()> {
    let store = from.open_to_read()?;
    match to.path() {
        Some(path) => backup_to_path(&store, &from.location(), to, path)?,
        None => store.backup(to)?,
    }
    say(format_args!("Backed up to {to}"));
    Ok(())
}

fn backup_to_path(store: &Store, from: &Location, to: &Location, path: &Path) -> Result<()> {
    let refuse = |why: &str| Err(Error::new(ErrorKind::Invalid, why).within(to));
    let taken = "it exists, and a backup replaces nothing";
    if path.file_name().is_none() || path.symlink_metadata().is_ok() {
        return refuse(taken);
    }
    if let Some(log) = draft::log_beside(path) {
        return refuse(&format!(
            "{} is the log of an earlier database of this name, and would damage the copy; \
             stop every program that uses that database, and move the log away with it",
            log.display()
        ));
    }
    let draft = Draft::new(to, path, Some(from))?;
    store.backup(&draft)?;
    match draft.publish()? {
        Published::Yes => Ok(()),
        Published::NameTaken => refuse(taken),
    }
}

fn compact(arguments: &StoreArguments) -> Result<()> {
    let location = arguments.location();
    let size = || location.path().map(size_on_disk).map(HumanBytes);
    let before = size();
    let store = arguments.open_existing()?;
    let dropped = store.compact()?.dropped;
    store.close()?;
    let sizes = before.zip(size()).map(|(before, after)| format!("; from {before} to {after}"));
    say(format_args!("Dropped {}{}", counted(dropped, "unused term"), sizes.unwrap_or_default()));
    Ok(())
}

fn upgrade(arguments: &StoreArguments) -> Result<()> {
    let location = arguments.location();
    let store = arguments.open_existing()?;
    let Upgraded { from, to, .. } = store.upgrade()?;
    if from == to {
        store.close()?;
        say(format_args!("{location} has format {to}, the newest on its backend"));
        return Ok(());
    }
    store.flush()?;
    say(format_args!("Upgraded {location} from format {from} to format {to}"));
    // The upgrade stands, whether or not its old pages can be given back.
    if let Err(error) = store.compact().and_then(|_| store.close()) {
        say(format_args!("warning: it still has to be compacted: {error}"));
    }
    Ok(())
}
