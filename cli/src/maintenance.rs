//! `check`, `backup` and `compact`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{fs, process};

use indicatif::HumanBytes;
use rdfshelf::{Error, ErrorKind, Location, Result, Store};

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
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Check(store) => check(&store),
            Self::Backup { store, to } => backup(&store.open_to_read()?, &Location::new(to)),
            Self::Compact(store) => compact(&store),
        }
    }
}

fn check(arguments: &StoreArguments) -> Result<()> {
    let (checked, location) = (arguments.open_to_read()?.check()?, arguments.location());
    if checked.is_sound() {
        say(format_args!("{location} is sound; {}", counted(checked.unused, "unused term")));
        return Ok(());
    }
    // A reader that has left must not turn the verdict into success.
    let mut out = terminal::output();
    _ = writeln!(out, "{}", checked.problems.join("\n")).and_then(|()| out.flush());
    let problems = counted(checked.problems.len() as u64, "problem");
    Err(Error::new(ErrorKind::Corrupt, format!("{location} has {problems}")))
}

fn backup(store: &Store, to: &Location) -> Result<()> {
    match to.path() {
        Some(path) => {
            backup_by_way_of_a_draft(store, to, path).map_err(|error| error.within(to))?
        }
        None => store.backup(to)?,
    }
    say(format_args!("Backed up to {to}"));
    Ok(())
}

/// The copy is made in a folder beside `path` and then moved, so its name never has half of one.
fn backup_by_way_of_a_draft(store: &Store, to: &Location, path: &Path) -> Result<()> {
    let taken = || Error::new(ErrorKind::Invalid, "it exists, and a backup replaces nothing");
    let name = path.file_name().filter(|_| path.symlink_metadata().is_err()).ok_or_else(taken)?;
    let folder = path.with_file_name(format!(".rdfshelf-backup-{}", process::id()));
    fs::create_dir(&folder)?;
    let draft = folder.join(name);
    let spelled = to.to_string();
    let scheme = spelled.strip_suffix(&*path.to_string_lossy()).unwrap_or_default();
    let location = Location::new([scheme.as_ref(), draft.as_os_str()].join("".as_ref()));
    let outcome = store.backup(location).and_then(|()| {
        // A link refuses to replace a file. Folders, and some file systems, have no links.
        match fs::hard_link(&draft, path) {
            Err(_) if path.symlink_metadata().is_ok() => return Err(taken()),
            Err(_) => fs::rename(&draft, path)?,
            Ok(()) => {}
        }
        if cfg!(unix) {
            fs::File::open(folder.join(".."))?.sync_all()?;
        }
        Ok(())
    });
    let removed = fs::remove_dir_all(folder);
    outcome.and(removed.map_err(Error::from))
}

fn compact(arguments: &StoreArguments) -> Result<()> {
    let location = arguments.location();
    let size = || location.path().and_then(|path| size_of(path).ok()).map(HumanBytes);
    let before = size();
    let dropped = arguments.open_existing()?.compact()?.dropped;
    let sizes = before.zip(size()).map(|(before, after)| format!("; from {before} to {after}"));
    say(format_args!("Dropped {}{}", counted(dropped, "unused term"), sizes.unwrap_or_default()));
    Ok(())
}

fn size_of(path: &Path) -> io::Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.len());
    }
    fs::read_dir(path)?.map(|entry| size_of(&entry?.path())).sum()
}
