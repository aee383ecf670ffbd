//! The tokens of both engines' SQL.
//!
//! They disagree on backslashes, `#` and `$`, so the lexer watches for signs of which one it has.

use super::charset::Charset;
use super::escape;
use super::source::{Source, truncated};
use crate::{Position, Result};

/// The starts of the dump programs' own messages, which `2>&1` or a terminal mixes into a dump.
pub(super) const CHATTER: [&str; 5] =
    ["mysqldump: ", "mariadb-dump: ", "pg_dump: ", "Warning: ", "Enter password:"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    /// A keyword, a bare name or a number.
    Word,
    /// In backticks or double quotes.
    Quoted,
    String,
    Symbol(u8),
    /// A `--` comment between statements, where the dump programs say what they are doing.
    Comment,
    /// A line for `psql` itself, after its backslash.
    Command,
    Delimiter,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Engine {
    Unknown,
    MySql,
    Postgres,
}

#[derive(Clone, Copy, PartialEq)]
enum LineEnding {
    Lf,
    CrLf,
    Cr,
}

/// What a backslash means between quotes.
#[derive(Clone, Copy, PartialEq)]
enum Backslash {
    Escapes,
    Literal,
}

pub(super) struct Lexer<'a> {
    pub(super) source: Source<'a>,
    pub(super) token: Token,
    /// The token's text, without quotes and escapes.
    pub(super) text: Vec<u8>,
    pub(super) start: Position,
    pub(super) engine: Engine,
    /// What the dump has declared.
    pub(super) charset: Option<Charset>,
    /// Whether plain strings have escapes. Every dump in which they do not says so.
    pub(super) has_escapes: bool,
    /// What ends a statement. It is never empty.
    pub(super) delimiter: Vec<u8>,
    /// How the last line ended. If that was converted, so were the line breaks in strings.
    ending: LineEnding,
    /// Inside `/*! */`, which is code to MySQL.
    in_conditional_comment: bool,
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

impl<'a> Lexer<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        Self {
            start: source.position,
            source,
            token: Token::Delimiter,
            text: Vec::new(),
            engine: Engine::Unknown,
            charset: None,
            has_escapes: true,
            delimiter: b";".to_vec(),
            ending: LineEnding::Lf,
            in_conditional_comment: false,
        }
    }

    pub(super) fn is(&self, keyword: &str) -> bool {
        self.token == Token::Word && self.text.eq_ignore_ascii_case(keyword.as_bytes())
    }

    pub(super) fn is_any(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(keyword))
    }

    pub(super) fn at_statement_end(&self) -> bool {
        matches!(self.token, Token::Delimiter | Token::End)
    }

    /// Passes the token if it is this keyword.
    pub(super) fn keyword(&mut self, keyword: &str) -> Result<bool> {
        self.pass_if(self.is(keyword))
    }

    /// Passes the token if it is this symbol.
    pub(super) fn symbol(&mut self, symbol: u8) -> Result<bool> {
        self.pass_if(self.token == Token::Symbol(symbol))
    }

    fn pass_if(&mut self, wanted: bool) -> Result<bool> {
        if wanted {
            self.advance()?;
        }
        Ok(wanted)
    }

    pub(super) fn lossy(&self) -> String {
        String::from_utf8_lossy(&self.text).into_owned()
    }

    /// Takes the rest of the line as the text of a command.
    pub(super) fn command(&mut self) -> Result<()> {
        self.token = Token::Command;
        self.source.rest_of_line(&mut self.text)
    }

    /// Takes a weak sign of the engine, which counts only if there has been no other.
    pub(super) fn guess_engine(&mut self, engine: Engine) {
        if self.engine == Engine::Unknown {
            self.engine = engine;
        }
    }

    pub(super) fn advance(&mut self) -> Result<()> {
        let between = matches!(self.token, Token::Delimiter | Token::Comment | Token::Command);
        self.token = loop {
            if let Some(token) = self.scan(between)? {
                break token;
            }
        };
        Ok(())
    }

    /// Reads one token, or gives `None` after white space or a comment that says nothing.
    fn scan(&mut self, between_statements: bool) -> Result<Option<Token>> {
        self.text.clear();
        self.start = self.source.position;
        let Some(byte) = self.source.peek()? else { return Ok(Some(Token::End)) };
        if byte == self.delimiter[0] && self.source.eat(&self.delimiter)? {
            return Ok(Some(Token::Delimiter));
        }
        if is_word(byte) {
            return self.word(between_statements);
        }
        self.source.next()?;
        let mysql = self.engine == Engine::MySql;
        Ok(match byte {
            b'\r' | b'\n' => {
                self.ending = match byte {
                    b'\n' => LineEnding::Lf,
                    _ if self.source.eat(b"\n")? => LineEnding::CrLf,
                    _ => LineEnding::Cr,
                };
                None
            }
            // DOS programs end a file with Ctrl-Z.
            b' ' | b'\t' | 0x0c | 0x1a => None,
            b'\'' => {
                let backslash =
                    if self.has_escapes { Backslash::Escapes } else { Backslash::Literal };
                self.quoted(byte, backslash)?;
                Some(Token::String)
            }
            b'"' => {
                // This is a string to MySQL, and a name to PostgreSQL.
                let backslash = if mysql { Backslash::Escapes } else { Backslash::Literal };
                self.quoted(byte, backslash)?;
                Some(Token::Quoted)
            }
            b'`' if self.engine != Engine::Postgres => {
                self.engine = Engine::MySql;
                self.quoted(byte, Backslash::Literal)?;
                Some(Token::Quoted)
            }
            // To MySQL, `1--1` is arithmetic.
            b'-' if self.source.sees(b"-")?
                && (!mysql
                    || between_statements
                    || self.source.ahead(2)?.get(1) <= Some(&b' ')) =>
            {
                self.source.next()?;
                self.source.rest_of_line(&mut self.text)?;
                between_statements.then_some(Token::Comment)
            }
            b'#' if mysql || between_statements => {
                self.source.rest_of_line(&mut self.text)?;
                between_statements.then_some(Token::Comment)
            }
            b'\\' if between_statements => {
                self.command()?;
                Some(Token::Command)
            }
            b'/' if self.source.eat(b"*")? => {
                self.block_comment()?;
                None
            }
            b'*' if self.in_conditional_comment && self.source.eat(b"/")? => {
                self.in_conditional_comment = false;
                None
            }
            b'$' if !mysql => Some(self.dollar_quoted()?),
            _ => Some(Token::Symbol(byte)),
        })
    }

    fn word(&mut self, between_statements: bool) -> Result<Option<Token>> {
        if between_statements {
            for chatter in CHATTER {
                if self.source.eat(chatter.as_bytes())? {
                    self.source.rest_of_line(&mut self.text)?;
                    return Ok(None);
                }
            }
        }
        // A name can hold `$`, but `END$$` is a word and a delimiter.
        let dollar = self.delimiter[0] != b'$';
        self.source.take_while(&mut self.text, |byte| is_word(byte) || dollar && byte == b'$')?;
        if matches!(self.text[..], [b'E' | b'e']) && self.source.eat(b"'")? {
            self.guess_engine(Engine::Postgres);
            self.text.clear();
            self.quoted(b'\'', Backslash::Escapes)?;
            return Ok(Some(Token::String));
        }
        Ok(Some(Token::Word))
    }

    /// Reads on from an opening quote. A doubled quote stands for one.
    fn quoted(&mut self, quote: u8, backslash: Backslash) -> Result<()> {
        let escapes = backslash == Backslash::Escapes;
        let charset = self.charset.unwrap_or(Charset::UTF_8);
        loop {
            let plain =
                |byte| ![quote, b'\\', b'\r'].contains(&byte) && !charset.is_lead_byte(byte);
            self.source.take_while(&mut self.text, plain)?;
            match self.source.next()? {
                None => return Err(truncated(self.start, "string")),
                Some(byte) if byte == quote && !self.source.eat(&[quote])? => return Ok(()),
                Some(b'\\') if escapes && self.engine != Engine::Postgres => {
                    escape::mysql(&mut self.source, &mut self.text)?;
                }
                Some(b'\\') if escapes => match escape::unicode(&mut self.source)? {
                    Some(character) => charset.encode(character, &mut self.text),
                    None => escape::postgres(&mut self.source, &mut self.text)?,
                },
                Some(b'\r') => self.carriage_return()?,
                Some(byte) => {
                    self.text.push(byte);
                    // The second byte is taken unseen, since it may look like a backslash. It is never
                    // below `0`, so a stray lead byte does not swallow the closing quote.
                    if charset.is_lead_byte(byte) && self.source.peek()? >= Some(b'0') {
                        self.text.extend(self.source.next()?);
                    }
                }
            }
        }
    }

    /// Handles an unescaped carriage return in a string. If it is how the file ends its lines, it
    /// came from a conversion of line ends, which is undone.
    fn carriage_return(&mut self) -> Result<()> {
        match self.ending {
            LineEnding::CrLf if self.source.sees(b"\n")? => {}
            LineEnding::Cr => self.text.push(b'\n'),
            _ => self.text.push(b'\r'),
        }
        Ok(())
    }

    /// After a `$`, which may also start a parameter such as `$1`.
    fn dollar_quoted(&mut self) -> Result<Token> {
        let mut tag = Vec::new();
        if !self.source.peek()?.is_some_and(|byte| byte.is_ascii_digit()) {
            self.source.take_while(&mut tag, is_word)?;
        }
        if !self.source.eat(b"$")? {
            return Ok(Token::Symbol(b'$'));
        }
        tag.push(b'$');
        loop {
            self.source.take_while(&mut self.text, |byte| byte != b'$' && byte != b'\r')?;
            match self.source.next()? {
                None => return Err(truncated(self.start, "string")),
                Some(b'$') if self.source.eat(&tag)? => return Ok(Token::String),
                Some(b'\r') => self.carriage_return()?,
                Some(byte) => self.text.push(byte),
            }
        }
    }

    /// After a `/*`.
    fn block_comment(&mut self) -> Result<()> {
        if self.engine != Engine::Postgres && (self.source.eat(b"!")? || self.source.eat(b"M!")?) {
            self.engine = Engine::MySql;
            self.source.take_while(&mut self.text, |byte| byte.is_ascii_digit())?;
            // No server has this version: MariaDB hides a command for its client behind it.
            if self.text != b"999999" {
                self.in_conditional_comment = true;
                return Ok(());
            }
        }
        let nests = self.engine == Engine::Postgres;
        let mut depth = 1_u64;
        while depth > 0 {
            match self.source.next()? {
                None => return Err(truncated(self.start, "comment")),
                Some(b'*') if self.source.eat(b"/")? => depth -= 1,
                Some(b'/') if nests && self.source.eat(b"*")? => depth += 1,
                Some(_) => {}
            }
        }
        Ok(())
    }
}
