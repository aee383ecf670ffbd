//! Letting other programs write to our tables: sequences for their ids, and triggers that tell of them.
//!
//! A trigger fires once for a statement, and not at all in our own sessions, so it costs us nothing.

use rdfshelf_core::Result;
use rdfshelf_core::storage::{Guests, Table, Value};

use crate::dialect::quoted;
use crate::pool::{AdvisoryLock, SCHEMA};
use crate::session::Session;
use crate::values::{integer, text};

const TRIGGER: &str = "rdfshelf_guest";

/// Our own sessions turn this setting on, so that the triggers do not fire for them.
pub(crate) const HOST_SETTING: &str = "rdfshelf.host";

/// A string constant that means the same under any settings.
fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', r"\\").replace('\'', "''"))
}

/// Each table's trigger has a function of its own. `pg_dump --clean` could not drop a shared one
/// while a table that is newer than the dump still used it.
fn function_of(table: &str) -> String {
    format!("rdfshelf_{table}")
}

/// SQL that drops a table's trigger function. The trigger itself goes with the table.
pub(crate) fn forget(table: &str) -> String {
    format!("DROP FUNCTION IF EXISTS {}()", quoted(&function_of(table)))
}

/// Those of `tables` that have no working trigger of ours.
pub(crate) fn unwatched<'a>(session: &mut Session, tables: &[&'a str]) -> Result<Vec<&'a str>> {
    let sql = format!(
        "SELECT relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
         WHERE tgname = '{TRIGGER}' AND tgenabled IN ('O', 'A') AND relnamespace = {SCHEMA}"
    );
    let found = session.query(&sql, &[])?;
    let is_watched = |table: &str| (0..found.len()).any(|row| text(&found, row, 0) == table);
    Ok(tables.iter().copied().filter(|table| !is_watched(table)).collect())
}

/// `last_ids` has the last id that each of the numbered tables has given out.
pub(crate) fn admit(session: &mut Session, guests: &Guests<'_>, last_ids: &[i64]) -> Result<()> {
    for (table, &last_id) in guests.numbered.iter().zip(last_ids) {
        add_sequence(session, table, last_id)?;
    }
    let function_body = function_body(guests);
    for table in guests.tables {
        define_function(session, &function_of(table), &function_body)?;
    }
    for table in unwatched(session, guests.tables)? {
        let sql = format!(
            "CREATE OR REPLACE TRIGGER {TRIGGER} BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON {}
             WHEN (current_setting('{HOST_SETTING}', true) IS DISTINCT FROM 'on')
             EXECUTE FUNCTION {}()",
            quoted(table),
            quoted(&function_of(table))
        );
        session.query_unprepared(&sql)?;
    }
    Ok(())
}

fn function_body(guests: &Guests<'_>) -> String {
    let constant = |cell| match cell {
        Value::Integer(integer) => integer.to_string(),
        Value::Text(text) => literal(text),
        Value::Null | Value::Real(_) | Value::Blob(_) => "NULL".to_owned(),
    };
    let action = match guests.refusal {
        Some(message) => format!("RAISE USING MESSAGE = {}", literal(message)),
        None => {
            let cells: Vec<_> = guests.entry.cells(0).map(constant).collect();
            let register = quoted(&guests.register.name);
            let rest = format!(".{register} VALUES ({}) ON CONFLICT DO NOTHING", cells.join(", "));
            // Neither the guest's search path nor the schema's present name can be relied on.
            format!("EXECUTE 'INSERT INTO ' || quote_ident(TG_TABLE_SCHEMA) || {}", literal(&rest))
        }
    };
    // A session of an earlier release lacks the setting. It is recognised by the writer's lock.
    format!(
        "BEGIN
            IF NOT EXISTS (SELECT FROM pg_catalog.pg_locks
                WHERE pid = pg_backend_pid() AND locktype = 'advisory' AND classid = {})
            THEN {action}; END IF;
            RETURN NULL;
        END",
        AdvisoryLock::Writer as i32
    )
}

/// Only its owner can replace a function, so one that is right already is left alone.
fn define_function(session: &mut Session, name: &str, function_body: &str) -> Result<()> {
    let sql = format!(
        "SELECT FROM pg_proc WHERE proname = $1 AND pronamespace = {SCHEMA} AND prosrc = $2"
    );
    if session.query(&sql, &[name.into(), function_body.into()])?.is_empty() {
        session.query_unprepared(&format!(
            "CREATE OR REPLACE FUNCTION {}() RETURNS trigger LANGUAGE plpgsql AS {}",
            quoted(name),
            literal(function_body)
        ))?;
    }
    Ok(())
}

/// Makes the first column of a table what `serial` would have made it, if it has no sequence.
fn add_sequence(session: &mut Session, table: &Table, last_id: i64) -> Result<()> {
    let name = quoted(&table.name);
    let column = &table.columns[0].name;
    let sql = "SELECT pg_get_serial_sequence($1, $2) IS NOT NULL";
    if integer(&session.query(sql, &[(&*name).into(), (&**column).into()])?, 0, 0) != 0 {
        return Ok(());
    }
    let sequence = quoted(&format!("{}_{column}_seq", table.name));
    let column = quoted(column);
    let block = format!(
        "DECLARE writer text; BEGIN
            CREATE SEQUENCE {sequence} OWNED BY {name}.{column};
            PERFORM setval({regclass}, last) FROM (SELECT greatest(max({column}), {last_id}) FROM {name})
                AS ids (last) WHERE last > 0;
            FOR writer IN SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
                FROM pg_class, aclexplode(relacl)
                WHERE oid = {relation}::regclass AND privilege_type = 'INSERT'
            LOOP EXECUTE 'GRANT USAGE ON SEQUENCE ' || {regclass} || ' TO ' || writer; END LOOP;
            {set_default}
        END",
        regclass = literal(&sequence),
        relation = literal(&name),
        // Setting the default needs a lock that would wait for every snapshot. Jena draws its ids
        // itself and does not need the default, so it is skipped if the lock is not free.
        set_default = format_args!(
            "BEGIN
                LOCK TABLE {name} NOWAIT;
                ALTER TABLE {name} ALTER {column} SET DEFAULT nextval({});
            EXCEPTION WHEN lock_not_available THEN NULL; END;",
            literal(&sequence)
        ),
    );
    session.query_unprepared(&format!("DO {}", literal(&block))).map(drop)
}
