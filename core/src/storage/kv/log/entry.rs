//! The bytes of the log: one entry of the directory for each commit.

use super::{Action, Write};
use crate::Result;
use crate::storage::bytes::{Input, malformed, put_text, put_varint};
use crate::storage::kv::directory::{self, Directory, LOG};
use crate::storage::kv::header::{Commit, Header};
use crate::storage::kv::page::{self, Cutter};
use crate::storage::kv::{Reader, Writer};
use crate::storage::{Rows, Table};

const PUT: u8 = 0;
const REMOVE: u8 = 1;

fn name(version: u64) -> String {
    format!("{version:016x}")
}

pub(super) struct LogEntry {
    pub(super) commit: Commit,
    pub(super) writes: Vec<Write>,
}

/// The entry that follows `previous`, unless the log has gone on from another commit.
pub(super) fn read(
    engine: &dyn Reader,
    directory: &Directory,
    previous: Commit,
) -> Result<Option<LogEntry>> {
    let version = previous.version.wrapping_add(1);
    let Some(content) = directory::get(engine, LOG, &name(version))? else { return Ok(None) };
    let mut input = Input(&content);
    if input.varint()? != previous.nonce {
        return Ok(None);
    }
    let commit = Commit { version, nonce: input.varint()? };
    let mut writes = Vec::new();
    while !input.0.is_empty() {
        let action = match input.byte()? {
            PUT => Action::Put,
            REMOVE => Action::Remove,
            _ => return Err(malformed()),
        };
        let table = directory.table(engine, input.text()?)?.ok_or_else(malformed)?;
        let rows = page::decode(input.bytes()?, table.table.columns.len())?;
        let checked = table.table.check_rows(&table.table.all_columns(), rows.width(), &rows);
        checked.map_err(|_| malformed())?;
        writes.push(Write { table, action, rows });
    }
    Ok(Some(LogEntry { commit, writes }))
}

/// Appends the entry of `commit`, which follows `previous`.
pub(in crate::storage::kv) fn append(
    engine: &mut dyn Writer,
    previous: Commit,
    commit: Commit,
    writes: &[Write],
) -> Result<()> {
    let mut content = Vec::new();
    put_varint(&mut content, previous.nonce);
    put_varint(&mut content, commit.nonce);
    for Write { table, action, rows } in writes {
        put_write(&mut content, &table.table, *action, rows);
    }
    directory::put(engine, LOG, &name(commit.version), content)
}

fn put_write(out: &mut Vec<u8>, table: &Table, action: Action, rows: &Rows) {
    let mut cutter = Cutter::new(rows, 0..rows.len(), rows.width(), None);
    while !cutter.is_done() {
        let page = cutter.next_page(usize::MAX);
        out.push(if action == Action::Put { PUT } else { REMOVE });
        put_text(out, &table.name);
        put_varint(out, page.content.len() as u64);
        out.extend(page.content);
    }
}

/// Removes the entries that `header` counts, once their changes are in the pages.
pub(in crate::storage::kv) fn remove_all(engine: &mut dyn Writer, header: Header) -> Result<()> {
    (header.base.version..header.last.version)
        .try_for_each(|before| directory::remove(engine, LOG, &name(before + 1)))
}
