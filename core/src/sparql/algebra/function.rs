//! The names of functions and aggregates.

use std::fmt;

use oxrdf::NamedNode;

/// A function that takes the values of all its arguments.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Function {
    IsIri,
    IsBlank,
    IsLiteral,
    IsNumeric,
    Str,
    Lang,
    Datatype,
    Iri,
    BNode,
    StrDt,
    StrLang,
    Uuid,
    StrUuid,
    StrLen,
    SubStr,
    UCase,
    LCase,
    StrStarts,
    StrEnds,
    Contains,
    StrBefore,
    StrAfter,
    EncodeForUri,
    Concat,
    LangMatches,
    Regex,
    Replace,
    Abs,
    Round,
    Ceil,
    Floor,
    Rand,
    Now,
    Year,
    Month,
    Day,
    Hours,
    Minutes,
    Seconds,
    Timezone,
    Tz,
    /// From SEP-0002.
    Adjust,
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
    /// A cast, an operator of RDQL, a function of the application's, or one that does not exist.
    Custom(NamedNode),
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Custom(iri) => iri.fmt(f),
            Self::EncodeForUri => f.write_str("ENCODE_FOR_URI"),
            keyword => f.write_str(&format!("{keyword:?}").to_uppercase()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AggregateFunction {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    GroupConcat {
        separator: Option<String>,
    },
    Sample,
    /// One of the application's, or one that does not exist.
    Custom(NamedNode),
}
