//! The first pass: the statements that define and fill tables. All others are passed over.
//!
//! A table may only look like Jena's, or belong to a store that is not wanted. So what is wrong
//! with one is kept with it, and reported when it is used.

use super::charset::Charset;
use super::lexer::{Engine, Lexer, Token};
use super::settings::Settings;
use super::shape::{ColumnOrder, DeclaredColumn, TailType};
use super::source::{Source, truncated};
use super::tables::{SqlDump, TableName};
use super::values::RowValues;
use crate::{Error, Position, Result};

struct Script<'a> {
    lexer: Lexer<'a>,
    settings: Settings,
    dump: SqlDump,
    values: RowValues,
}

pub(super) fn read(source: Source<'_>) -> Result<SqlDump> {
    let mut script = Script {
        lexer: Lexer::new(source),
        settings: Settings::default(),
        dump: SqlDump::new(),
        values: RowValues::default(),
    };
    loop {
        script.lexer.advance()?;
        match script.lexer.token {
            Token::End => break,
            Token::Delimiter => {}
            Token::Command => script.settings.command(&mut script.lexer)?,
            Token::Comment => {
                if let Some((schema, table)) = script.settings.comment(&mut script.lexer) {
                    script.dump.mention(script.qualify(schema, table));
                }
            }
            _ => script.statement()?,
        }
    }
    script.settings.finish(script.lexer.start)?;
    script.dump.flush()?;
    Ok(script.dump)
}

impl Script<'_> {
    fn statement(&mut self) -> Result<()> {
        let lexer = &mut self.lexer;
        let start = lexer.start;
        if lexer.is("delimiter") {
            lexer.engine = Engine::MySql;
            lexer.command()?;
            let mut words = lexer.text.split(u8::is_ascii_whitespace);
            let delimiter = words.find(|word| !word.is_empty()).filter(|word| word.len() <= 16);
            let unusable = || Error::syntax(start, "DELIMITER needs 1 to 16 characters");
            lexer.delimiter = delimiter.ok_or_else(unusable)?.to_vec();
            return Ok(());
        } else if lexer.keyword("copy")? {
            return self.copy(start);
        } else if lexer.keyword("insert")? || lexer.keyword("replace")? {
            self.insert()?;
        } else if lexer.keyword("create")? {
            self.create()?;
        } else if lexer.keyword("set")? {
            self.settings.set(lexer)?;
        } else if lexer.keyword("use")? {
            self.settings.database = lexer.lossy();
        } else if lexer.keyword("unlock")? {
            self.settings.awaits_unlock = false;
        } else if lexer.keyword("lock")? && lexer.keyword("tables")? {
            lexer.guess_engine(Engine::MySql);
            self.settings.awaits_unlock = true;
            self.table()?;
        }
        self.skip_statement(start)
    }

    /// Goes to the end of the statement that began at `start`.
    fn skip_statement(&mut self, start: Position) -> Result<()> {
        let lexer = &mut self.lexer;
        // PostgreSQL's rules hold whole statements in parentheses, and its functions in blocks.
        let mut parentheses = 0_u64;
        let mut blocks = 0_u64;
        let mut after_begin = false;
        loop {
            match lexer.token {
                Token::End => return Err(truncated(start, "statement")),
                Token::Delimiter if parentheses + blocks == 0 || lexer.engine == Engine::MySql => {
                    return Ok(());
                }
                Token::Symbol(b'(') => parentheses += 1,
                Token::Symbol(b')') => parentheses = parentheses.saturating_sub(1),
                _ if after_begin && lexer.is("atomic") || blocks > 0 && lexer.is("case") => {
                    blocks += 1;
                }
                _ if lexer.is("end") => blocks = blocks.saturating_sub(1),
                _ => {}
            }
            after_begin = lexer.is("begin");
            lexer.advance()?;
        }
    }

    fn identifier(&mut self) -> Result<Option<String>> {
        let name = match self.lexer.token {
            // PostgreSQL folds a name without quotes to lower case.
            Token::Word if self.lexer.engine != Engine::MySql => self.lexer.lossy().to_lowercase(),
            Token::Word | Token::Quoted => self.lexer.lossy(),
            _ => return Ok(None),
        };
        self.lexer.advance()?;
        Ok(Some(name))
    }

    fn qualify(&self, qualifier: Option<String>, table: String) -> TableName {
        let Settings { database, schema, .. } = &self.settings;
        let place = match (self.lexer.engine, qualifier.as_ref()) {
            (Engine::MySql, qualifier) => qualifier.unwrap_or(database).clone(),
            (_, qualifier) => {
                let schema = qualifier.unwrap_or(schema);
                let schema = if schema.is_empty() { "public" } else { schema };
                if database.is_empty() { schema.to_owned() } else { format!("{database}.{schema}") }
            }
        };
        TableName { place, table }
    }

    /// Reads a table's name, and gives its number if it may be Jena's.
    fn table(&mut self) -> Result<Option<usize>> {
        let mut qualifier = None;
        let mut table = self.identifier()?;
        while self.lexer.symbol(b'.')? {
            qualifier = table;
            table = self.identifier()?;
        }
        Ok(table.and_then(|table| self.dump.mention(self.qualify(qualifier, table))))
    }

    /// Reads the columns in parentheses, if there are any.
    fn columns(&mut self) -> Result<Option<Vec<DeclaredColumn>>> {
        const CONSTRAINTS: [&str; 8] =
            ["primary", "unique", "key", "index", "constraint", "check", "foreign", "fulltext"];
        if !self.lexer.symbol(b'(')? {
            return Ok(None);
        }
        let mut columns = Vec::new();
        loop {
            if !self.lexer.is_any(&CONSTRAINTS)
                && let Some(name) = self.identifier()?
            {
                let type_name = self.lexer.lossy().to_lowercase();
                columns.push(DeclaredColumn { name: name.to_lowercase(), type_name });
            }
            // Passes the rest of the definition, which may have parentheses of its own.
            let mut depth = 0_u64;
            while !self.lexer.at_statement_end() {
                match self.lexer.token {
                    Token::Symbol(b',' | b')') if depth == 0 => break,
                    Token::Symbol(b'(') => depth += 1,
                    Token::Symbol(b')') => depth -= 1,
                    _ => {}
                }
                self.lexer.advance()?;
            }
            if !self.lexer.symbol(b',')? {
                self.lexer.symbol(b')')?;
                return Ok(Some(columns));
            }
        }
    }

    fn skip_keywords(&mut self, keywords: &[&str]) -> Result<()> {
        while self.lexer.is_any(keywords) {
            self.lexer.advance()?;
        }
        Ok(())
    }

    fn create(&mut self) -> Result<()> {
        self.skip_keywords(&["or", "replace", "unlogged"])?;
        if !self.lexer.keyword("table")? {
            return Ok(());
        }
        self.skip_keywords(&["if", "not", "exists"])?;
        let Some(number) = self.table()? else { return Ok(()) };
        let start = self.lexer.start;
        let Some(columns) = self.columns()? else { return Ok(()) };
        let table = self.dump.table_mut(number);
        table.declared = table.order_of(&columns, start);
        let tail = columns.iter().find(|column| column.name == "tail");
        table.tail = tail.map(|column| TailType::named(&column.type_name));
        // MySQL's table options follow the columns.
        let lexer = &mut self.lexer;
        while !lexer.at_statement_end() {
            if lexer.keyword("charset")? || lexer.keyword("character")? && lexer.keyword("set")? {
                lexer.symbol(b'=')?;
                table.charset = Charset::named(&lexer.lossy(), Engine::MySql);
            } else if lexer.keyword("engine")? || lexer.keyword("type")? {
                lexer.guess_engine(Engine::MySql);
            } else if !lexer.at_statement_end() {
                lexer.advance()?;
            }
        }
        Ok(())
    }

    /// Reads the column list of an `INSERT` or `COPY`, and gives the order of the values in a row.
    fn order(&mut self, number: usize) -> Result<Option<ColumnOrder>> {
        let start = self.lexer.start;
        let columns = self.columns()?;
        let table = self.dump.table_mut(number);
        Ok(match columns {
            Some(columns) => table.order_of(&columns, start),
            None => Some(table.declared.clone().unwrap_or_else(|| table.shape.usual_order())),
        })
    }

    fn insert(&mut self) -> Result<()> {
        self.skip_keywords(&["low_priority", "delayed", "high_priority", "ignore", "into"])?;
        let Some(number) = self.table()? else { return Ok(()) };
        let Some(order) = self.order(number)? else { return Ok(()) };
        self.skip_keywords(&["overriding", "system", "value"])?;
        self.lexer.keyword("values")?;
        let expected = loop {
            let start = self.lexer.start;
            if !self.values.read_tuple(&mut self.lexer)? {
                break "expected a row of strings, numbers and NULLs";
            }
            self.dump.add(number, &order, &self.values, start, &self.lexer)?;
            if self.lexer.at_statement_end() || self.lexer.is("on") {
                return Ok(());
            } else if !self.lexer.symbol(b',')? {
                break "expected `,` or `;` after a row";
            }
        };
        self.dump.table_mut(number).note_fault(self.lexer.start, expected);
        Ok(())
    }

    fn copy(&mut self, start: Position) -> Result<()> {
        self.lexer.guess_engine(Engine::Postgres);
        let number = self.table()?;
        let mut order = match number {
            Some(number) => self.order(number)?,
            None => self.columns()?.and(None),
        };
        let inline = self.lexer.keyword("from")? && self.lexer.keyword("stdin")?;
        if let Some(number) = number
            && !(inline && self.lexer.at_statement_end())
        {
            let message = "expected `FROM stdin;`, as pg_dump writes it";
            self.dump.table_mut(number).note_fault(self.lexer.start, message);
            order = None;
        }
        self.skip_statement(start)?;
        if !inline {
            return Ok(());
        }
        // The rows of any table must be read here, since they are not SQL.
        self.lexer.source.rest_of_line(&mut self.lexer.text)?;
        let charset = self.lexer.charset.unwrap_or(Charset::UTF_8);
        while let Some(position) = self.values.read_line(&mut self.lexer.source, charset, start)? {
            if let (Some(number), Some(order)) = (number, &order) {
                self.dump.add(number, order, &self.values, position, &self.lexer)?;
            }
        }
        Ok(())
    }
}
