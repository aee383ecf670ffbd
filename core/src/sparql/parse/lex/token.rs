//! The tokens of SPARQL, and its keywords.

use std::sync::LazyLock;

use foldhash::HashMap;

use crate::sparql::parse::built_in::BUILT_INS;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub(crate) kind: TokenKind,
    /// Offsets in the text, with any quotes, brackets or sigil.
    pub(crate) start: u32,
    pub(crate) end: u32,
    /// For an opening bracket, the number of the token that closes it, or else of the last token.
    pub(crate) closer: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TokenKind {
    Iri,
    PrefixedName,
    BlankLabel,
    Variable,
    /// In single or double quotes.
    String,
    /// In three of either.
    LongString,
    Language,
    /// A number includes its sign.
    Integer,
    Decimal,
    Double,
    Keyword(Keyword),
    /// A function, by its place in [`BUILT_INS`].
    BuiltIn(u8),
    /// The `a` that stands for `rdf:type`.
    A,
    Symbol(Symbol),
    /// Text that is no token. The lexer stops there, and the parser reports it when it gets that far.
    Invalid(LexError),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum LexError {
    Character,
    Word,
    UnclosedString,
    UnnamedVariable,
    /// A bracket past the limit on nesting.
    TooDeep,
    /// `<<`, `{|`, `~`, `@en--ltr` and the like.
    Sparql12,
}

/// An enum whose variants each have a spelling.
macro_rules! spelled {
    ($name:ident { $($variant:ident $spelling:literal,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum $name {
            $($variant,)*
        }

        impl $name {
            const ALL: &[(Self, &str)] = &[$((Self::$variant, $spelling),)*];

            pub(crate) fn spelling(self) -> &'static str {
                Self::ALL[self as usize].1
            }
        }

        impl From<$name> for TokenKind {
            fn from(variant: $name) -> Self {
                Self::$name(variant)
            }
        }
    };
}

spelled!(Symbol {
    OpenBrace "{", CloseBrace "}", OpenParen "(", CloseParen ")", OpenSquare "[", CloseSquare "]",
    Dot ".", Comma ",", Semicolon ";", Carets "^^",
    Or "||", And "&&", Bang "!",
    Equal "=", NotEqual "!=", Less "<", LessOrEqual "<=", Greater ">", GreaterOrEqual ">=",
    Plus "+", Minus "-", Star "*", Slash "/",
    Bar "|", Caret "^", Question "?",
});

spelled!(Keyword {
    Base "BASE", Prefix "PREFIX", Version "VERSION",
    Select "SELECT", Construct "CONSTRUCT", Describe "DESCRIBE", Ask "ASK",
    Distinct "DISTINCT", Reduced "REDUCED", As "AS", From "FROM", Named "NAMED", Where "WHERE",
    Group "GROUP", By "BY", Having "HAVING", Order "ORDER", Asc "ASC", Desc "DESC",
    Limit "LIMIT", Offset "OFFSET", Values "VALUES", Undef "UNDEF",
    Optional "OPTIONAL", Union "UNION", Minus "MINUS", Graph "GRAPH", Service "SERVICE",
    Silent "SILENT", Filter "FILTER", Bind "BIND",
    True "TRUE", False "FALSE", Not "NOT", In "IN", Exists "EXISTS", Bound "BOUND",
    Count "COUNT", Sum "SUM", Min "MIN", Max "MAX", Avg "AVG", Sample "SAMPLE",
    GroupConcat "GROUP_CONCAT", Separator "SEPARATOR",
    Insert "INSERT", Delete "DELETE", Data "DATA", With "WITH", Using "USING",
    Load "LOAD", Into "INTO", Clear "CLEAR", Drop "DROP", Create "CREATE",
    Add "ADD", Move "MOVE", Copy "COPY", To "TO", Default "DEFAULT", All "ALL",
});

/// No keyword is longer.
pub(super) const LONGEST_KEYWORD: usize = 16;

/// Every keyword and function in upper case, with its token.
pub(crate) fn words() -> impl Iterator<Item = (&'static str, TokenKind)> {
    let keywords = Keyword::ALL.iter().map(|&(keyword, spelling)| (spelling, keyword.into()));
    let functions =
        BUILT_INS.iter().zip(0..).map(|(it, place)| (it.name, TokenKind::BuiltIn(place)));
    keywords.chain(functions)
}

/// The token that a word is. All but `a` may be in any case.
pub(super) fn word(text: &[u8]) -> Option<TokenKind> {
    static WORDS: LazyLock<HashMap<&[u8], TokenKind>> =
        LazyLock::new(|| words().map(|(spelling, kind)| (spelling.as_bytes(), kind)).collect());
    if text == b"a" {
        return Some(TokenKind::A);
    }
    let mut buffer = [0; LONGEST_KEYWORD];
    let upper = buffer.get_mut(..text.len())?;
    upper.copy_from_slice(text);
    upper.make_ascii_uppercase();
    WORDS.get(&*upper).copied()
}
