//! Waiting for a writer that has the file open by itself, as another process would.

use std::time::Duration;

use rdfshelf_core::storage::Interrupt;
use rdfshelf_core::{ErrorKind, Options, Result};
use rdfshelf_redb::Redb;

#[test]
fn an_interrupt_ends_the_wait_with_its_own_error() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let options = Options::new().wait(Duration::from_secs(600));
    let open = || options.open(Redb::file(folder.path().join("store.redb")));
    let first = open()?;
    let second = open()?;

    let holding = first.transaction()?;
    let deadline = Interrupt::after(Duration::from_millis(50));
    assert_eq!(second.transaction().err().map(|error| error.kind()), Some(ErrorKind::Timeout));
    drop(deadline);
    drop(holding);
    assert!(second.create_graph(rdfshelf_core::model::NamedNodeRef::new("urn:g")?)?);
    Ok(())
}
