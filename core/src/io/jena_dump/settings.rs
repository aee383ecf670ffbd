//! What a dump's comments, commands and `SET`s say about the rest of it.
//!
//! A dump that is cut between statements is valid SQL. But the dump programs open things that they
//! later close, so a closing line that is still awaited at the end shows the cut.

use super::charset::Charset;
use super::lexer::{Engine, Lexer, Token};
use crate::error::excerpt;
use crate::{Error, Position, Result};

#[derive(Default)]
pub(super) struct Settings {
    pub(super) database: String,
    /// Of the tables whose names give none.
    pub(super) schema: String,
    has_postgres_header: bool,
    /// pg_dump ends with a comment that says so.
    awaits_footer: bool,
    /// mysqldump saves the SQL mode at its start, and restores it at its end.
    awaits_sql_mode: bool,
    /// mysqldump locks a table around its rows.
    pub(super) awaits_unlock: bool,
}

impl Settings {
    /// Returns the schema and name of a table whose data the comment announces. In a dump with
    /// only `INSERT`s, that is the one trace of an empty table.
    pub(super) fn comment(&mut self, lexer: &mut Lexer<'_>) -> Option<(Option<String>, String)> {
        let text = lexer.lossy();
        let text = text.trim();
        if text == "PostgreSQL database dump" {
            lexer.engine = Engine::Postgres;
            self.has_postgres_header = true;
        } else if text == "PostgreSQL database dump complete" {
            self.has_postgres_header = false;
            self.awaits_footer = false;
        } else if ["MySQL dump", "MariaDB dump", "phpMyAdmin"].iter().any(|by| text.starts_with(by))
        {
            lexer.guess_engine(Engine::MySql);
        } else if let Some(name) = text.strip_prefix("Dumping data for table ") {
            return Some((None, name.trim_matches(['`', '"', '\'']).to_owned()));
        }
        let (name, rest) = text.strip_prefix("Data for Name: ")?.split_once(';')?;
        let schema = rest.split(';').find_map(|part| part.strip_prefix(" Schema: "));
        Some((schema.map(str::to_owned), name.to_owned()))
    }

    /// Reads a line for `psql`, such as `\connect`.
    pub(super) fn command(&mut self, lexer: &mut Lexer<'_>) -> Result<()> {
        let text = lexer.lossy();
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            // `\connect - user` stays in the same database.
            ["connect" | "c", "-", ..] => {}
            ["connect" | "c", "-reuse-previous=on", name, ..] | ["connect" | "c", name, ..] => {
                self.database = name.replace("dbname=", "").replace(['"', '\''], "");
                self.schema.clear();
            }
            ["encoding", name] => declare_charset(lexer, name, Engine::Postgres)?,
            _ => {}
        }
        Ok(())
    }

    /// Reads the start of what follows `SET`.
    pub(super) fn set(&mut self, lexer: &mut Lexer<'_>) -> Result<()> {
        _ = lexer.keyword("session")? || lexer.keyword("local")?;
        let is_user_variable = lexer.symbol(b'@')?;
        if lexer.token != Token::Word {
            return Ok(());
        }
        let name = lexer.lossy().to_ascii_lowercase();
        lexer.advance()?;
        _ = lexer.symbol(b'=')? || lexer.keyword("to")? || lexer.keyword("set")?;
        let value = lexer.lossy();
        match (is_user_variable, name.as_str()) {
            (true, "old_sql_mode") => self.awaits_sql_mode = true,
            (false, "sql_mode") if lexer.symbol(b'@')? => {
                self.awaits_sql_mode &= !lexer.is("old_sql_mode");
            }
            (false, "names" | "character") => {
                lexer.guess_engine(Engine::MySql);
                declare_charset(lexer, &value, lexer.engine)?;
            }
            (false, "client_encoding") => {
                lexer.engine = Engine::Postgres;
                declare_charset(lexer, &value, Engine::Postgres)?;
            }
            (false, "standard_conforming_strings") => {
                lexer.engine = Engine::Postgres;
                lexer.has_escapes = !["on", "true"].contains(&value.to_lowercase().as_str());
            }
            (false, "search_path") => self.schema = value,
            // Releases of pg_dump too old to write the footer do not write this either.
            (false, "client_min_messages") => self.awaits_footer |= self.has_postgres_header,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn finish(&self, end: Position) -> Result<()> {
        let missing = if self.awaits_footer {
            "-- PostgreSQL database dump complete"
        } else if self.awaits_unlock {
            "UNLOCK TABLES;"
        } else if self.awaits_sql_mode {
            "SET SQL_MODE=@OLD_SQL_MODE;"
        } else {
            return Ok(());
        };
        Err(Error::syntax(end, format!("the dump is truncated: it lacks the closing `{missing}`")))
    }
}

/// Sets the character set of the rest of the dump.
fn declare_charset(lexer: &mut Lexer<'_>, name: &str, engine: Engine) -> Result<()> {
    // Both leave each column's bytes as they are.
    if name.eq_ignore_ascii_case("binary") || name.eq_ignore_ascii_case("default") {
        lexer.charset = None;
        return Ok(());
    }
    lexer.charset = Some(Charset::named(name, engine).ok_or_else(|| {
        let name = excerpt(name);
        Error::syntax(lexer.start, format!("cannot read the character set {name:?}: dump in UTF-8"))
    })?);
    Ok(())
}
