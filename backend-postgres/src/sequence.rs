//! Consecutive ids from a sequence that other programs draw from at the same time.

use std::ops::Range;

use rdfshelf_core::storage::Table;
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::dialect::quoted;
use crate::session::Session;
use crate::values::integer;

/// Draws `count` consecutive ids from `sequence`, whose name is quoted already.
///
/// Jumping ahead with `setval` could hand out an id that another session has just drawn. So we draw
/// every id, and see whether anyone came between.
pub(crate) fn reserve(session: &mut Session, sequence: &str, count: u64) -> Result<Range<i64>> {
    let refuse = |kind, why| Error::new(kind, format!("the sequence {sequence} {why}"));
    // No sequence has more to give than this, and drawing them would never end.
    let count = i32::try_from(count).map_err(|_| refuse(ErrorKind::Limit, "has too few ids"))?;
    let sql = "SELECT min(id), max(id)
               FROM (SELECT nextval($1::regclass) AS id FROM generate_series(1, $2)) AS drawn";
    // Try twice without a lock. If others drew in between both times, lock them out.
    for keep_others_out in [false, false, true] {
        if keep_others_out {
            // Altering a sequence is the only way to lock it, which lasts until we commit.
            session.queue(&format!("ALTER SEQUENCE {sequence} NO CYCLE"), &[])?;
        }
        let drawn = session.query(sql, &[sequence.into(), i64::from(count).into()])?;
        let first = integer(&drawn, 0, 0);
        let last = integer(&drawn, 0, 1);
        match first.checked_add(count.into()) {
            Some(end) if count == 0 || end - 1 == last => return Ok(first..end),
            _ => {}
        }
    }
    Err(refuse(ErrorKind::Invalid, "does not count in steps of 1"))
}

/// The last id that has been drawn. A role that may only read the table gets the greatest in use.
pub(crate) fn last(session: &mut Session, sequence: &str, table: &Table) -> Result<i64> {
    let sql = format!(
        "SELECT CASE WHEN has_sequence_privilege($1, 'SELECT, USAGE')
            THEN pg_sequence_last_value($1::regclass) ELSE (SELECT max({})::int8 FROM {}) END",
        quoted(&table.columns[0].name),
        quoted(&table.name)
    );
    Ok(integer(&session.query(&sql, &[sequence.into()])?, 0, 0))
}
